"""A chance constraint on CVXPY expressions."""

import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from chancecut.base.errors import InputError
from chancecut.base.fields import Fields

SHOWN_LETTERS = 200
# The multiples of a constraint's `expr` that are at least 0 where it holds.
_SIGNS = {Inequality: (-1,), NonPos: (-1,), NonNeg: (1,), Equality: (1, -1), Zero: (1, -1)}
_ONE_AXIS = "Write all scenarios in one constraint, such as `demands <= x` for demands of scenarios by rows."


class Chance:
    """Constraints that hold jointly in all scenarios but some of total probability at most `risk`.

    Args:
        constraints: One affine constraint or a list of them. The first axis of each is the scenario.
        risk: From 0 up to but not 1: write 5% as 0.05.
        probabilities: One per scenario; equal by default.

    Raises:
        InputError: A constraint is not affine, or the constraints differ in their number of scenarios.

    Example:
        >>> stock = cp.Variable()
        >>> Chance(stock >= np.array([4, 6, 9, 5, 14]), risk=0.2)
        Chance(5 scenarios of 1 row, risk=0.2)
    """

    def __init__(self, constraints: Any, risk: float, probabilities: Sequence[float] | Any = None) -> None:
        self.constraints = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
        self.risk, self.probabilities = risk, probabilities
        if not self.constraints:
            raise InputError("/constraints", "This list is empty. Give at least one constraint.")
        for constraint in self.constraints:
            _vet(constraint)
        shapes = list(dict.fromkeys(constraint.shape for constraint in self.constraints))
        if len({shape[0] for shape in shapes}) > 1:
            raise InputError(
                "/constraints",
                f"The shapes {', '.join(map(str, shapes)):.200} differ in their first axis. "
                "Make that the scenario in each, with `.T` where needed.",
            )
        self.scenario_count: int = shapes[0][0]
        if len(self.constraints) > self.scenario_count:
            warnings.warn(
                f"This Chance has {len(self.constraints)} constraints, which hold jointly, and only "
                f"{self.scenario_count} scenarios. Is each constraint a scenario? {_ONE_AXIS}",
                stacklevel=2,
            )
        fields = Fields({"risk": risk, "probabilities": probabilities}, "")
        fields.risk()
        fields.probabilities(self.scenario_count)

    def __repr__(self) -> str:
        rows = sum(constraint.size for constraint in self.constraints) // self.scenario_count
        return f"Chance({self.scenario_count} scenarios of {rows} row{'s' * (rows > 1)}, risk={self.risk})"


def slacks(chance: Chance) -> list[Any]:
    """Expressions that are at least 0 where the constraints hold, with the scenario as their first axis."""
    return [
        constraint.expr if sign > 0 else -constraint.expr
        for constraint in chance.constraints
        for sign in _SIGNS[type(constraint)]
    ]


def shown(expression: Any) -> str:
    """Its text on one line. The middle goes first, since large constants stand there."""
    text, half = " ".join(str(expression).split()), SHOWN_LETTERS // 2
    return f"`{text}`" if len(text) <= SHOWN_LETTERS else f"`{text[:half]} ... {text[-half:]}`"


def innermost(expression: Any, is_wrong: Any) -> Any:
    """The smallest part of a wrong expression that is wrong too."""
    for part in expression.args:
        if is_wrong(part):
            return innermost(part, is_wrong)
    return expression


def _vet(constraint: Any) -> None:
    if not isinstance(constraint, cp.Constraint):
        raise InputError(
            "/constraints",
            f"Expected a CVXPY constraint, got {type(constraint).__name__}. "
            "Compare an expression of variables, as in `returns @ w >= -0.02`.",
        )
    if type(constraint) not in _SIGNS or constraint.expr.is_complex():
        raise InputError("/constraints", f"{shown(constraint)} is not a real <=, >= or ==. Use those.")
    if not constraint.expr.is_affine():
        culprit = innermost(constraint.expr, lambda part: not part.is_affine())
        raise InputError(
            "/constraints",
            f"{shown(culprit)} is not affine. Write it as a list of affine constraints: "
            "`abs(e) <= b` is `[e <= b, -e <= b]`, and `max(e, axis=1) <= b` is `e <= b`.",
        )
    if not constraint.shape or not constraint.size:
        raise InputError("/constraints", f"{shown(constraint)} has no axis of scenarios. {_ONE_AXIS}")
