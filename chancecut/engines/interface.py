"""What goes into a MIP engine and what comes out, the same for all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import Rows

# "undecided" is an engine's "infeasible or unbounded"; "limit" is any early end.
Ending = Literal["optimal", "infeasible", "unbounded", "undecided", "limit"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    time_limit: float = np.inf
    gap: float = 0.0
    threads: int = 1
    seed: int = 0
    node_limit: int | None = None
    start: Floats | None = None  # one value per column
    lean: bool = False  # spend little on the engine's own cuts and heuristics
    trusting: bool = False  # SCIP trusts a pseudocost after one strong branching, as suits slow LPs
    careful: bool = False  # tight tolerances and no presolve, for a model that has fooled the engine
    proves: bool = True  # False where only solutions are wanted, so that no bound needs confirming
    named: bool = False  # the user has named the engine, so it runs even where a proof needs none


@dataclass(frozen=True, kw_only=True)
class Hooks:
    should_stop: Callable[[], bool] = lambda: False
    on_solution: Callable[[Floats], object] | None = None
    on_bound: Callable[[float], None] | None = None
    # SCIP alone serves these two: valid rows for a fractional point, and rows that the model holds back.
    # A model may be searched more than once, so `lazy_rows` must return a violated row whenever it is asked.
    cuts: Callable[[Floats], Rows] | None = None
    lazy_rows: Callable[[Floats], Rows] | None = None


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    values: Floats | None = None
    bound: float = -np.inf
    nodes: int = 0
    engine: str = ""  # the one that gave the answer
