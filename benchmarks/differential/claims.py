"""Judges a status, an objective and a bound by the exact optimum."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from math import inf
from typing import Any, Literal

from benchmarks.differential.oracle import Value

# "open": no proof, and it says so. "tolerance": a solution beats the exact optimum within the row tolerance.
Ending = Literal["right", "tolerance", "open", "skipped", "false", "exception", "crash"]

ROW_TOLERANCE = Fraction(1001, 10**9)
# A bound may pass the optimum by this share of it, and by ABSOLUTE.
RELATIVE, ABSOLUTE = 2e-7, 1e-9
# An objective this far below the optimum has leant on the row tolerance.
LEANING = 1e-5


def judge_claims(
    result: Mapping[str, Any], optimum_at: Callable[[Fraction], Value], sign: int, gap: float
) -> tuple[Ending, str]:
    """`optimum_at(slack)` is the least cost, and `sign` turns an objective into a cost."""
    status, optimum = result["status"], optimum_at(Fraction(0))
    said = f"{status} {result['objective']} (bound {result['bound']}) for {sign * float(optimum)}"
    cost = {"infeasible": inf, "unbounded": -inf}.get(status)
    bound = cost if result["bound"] is None else sign * result["bound"]
    cost = cost if result["objective"] is None else sign * result["objective"]
    if (bound is not None and _above(bound, optimum)) or (status == "optimal" and _above(cost, optimum, gap)):
        return "false", said
    if cost is not None and _above(optimum, cost, LEANING):
        return ("false" if _above(optimum_at(ROW_TOLERANCE), cost) else "tolerance"), said
    return ("open", said) if status in ("feasible", "unknown") else ("right", "")


def _above(value: Any, limit: Any, gap: float = 0.0) -> bool:
    if inf in (abs(value), abs(limit)):
        return bool(value > limit)
    return bool(value - limit > (gap + RELATIVE) * max(abs(value), abs(limit)) + ABSOLUTE)
