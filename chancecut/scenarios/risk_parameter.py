"""The field of a problem that says how much may be missed, as the frontier and `--risk` set it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats
from chancecut.base.fields import Fields

Wire = Mapping[str, Any]


@dataclass(frozen=True)
class RiskParameter:
    """`at(risk)` is the problem at that risk. `count` is the number of scenarios, if all weigh the same."""

    at: Callable[[float], Wire]
    count: int | None


def violations_within(risk: float, count: int) -> int:
    return int((risk + tolerances.RISK) * count)


def equal_count(weights: list[Floats]) -> int | None:
    counts = {len(part) if np.ptp(part) == 0 else None for part in weights}
    return counts.pop() if len(counts) == 1 else None


def chosen_constraints(request: Fields, count: int) -> list[int]:
    """Those of `count` chance constraints whose risk the request varies."""
    if count == 0:
        raise request.error("problem", "This problem has no chance constraint, so it has no risk to vary.")
    if request.has("constraint"):
        return [int(request.integers("constraint", {}, maximum=count - 1))]
    return list(range(count))


def risk_field(wire: Wire, request: Fields, scenarios: str) -> RiskParameter:
    """For a kind with one field `risk`. The field named `scenarios`, if given, lists them."""
    chosen_constraints(request, 1)
    known = wire.get(scenarios) is not None
    count = equal_count([Fields(wire).probabilities(len(wire[scenarios]))]) if known else None
    return RiskParameter(lambda risk: {**wire, "risk": risk}, count)


def count_field(wire: Wire, request: Fields, name: str, count: int) -> RiskParameter:
    """For a kind whose field `name` says how many of `count` requirements may be missed."""
    chosen_constraints(request, 1)
    return RiskParameter(lambda risk: {**wire, name: violations_within(risk, count)}, count)
