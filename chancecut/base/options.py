"""How a problem is to be solved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

ENGINES = ("scip", "cp-sat", "highs")
HOLDOUTS = ("random", "last")


@dataclass(frozen=True, kw_only=True)
class Options:
    time_limit: float = 300.0
    gap: float = 1e-4
    threads: int = 1
    seed: int = 0
    method: str = "auto"
    engine: str = "auto"
    cuts: tuple[str, ...] | None = None  # None lets the method choose; an empty tuple is "none"
    start: Mapping[str, Any] | None = None
    confidence: float | None = None  # None solves for the scenarios as they are
    holdout: str = "random"
