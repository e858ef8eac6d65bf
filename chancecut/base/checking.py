"""Building blocks of the independent checks. Nothing here knows a formulation or an engine."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Sparse
from chancecut.base.errors import CheckError
from chancecut.base.linear import LinearPart


@dataclass(frozen=True)
class Checked:
    """A solution that passed its check, as it is reported, and its objective in the user's sense."""

    objective: float
    solution: dict[str, Any]


# A row may fall short by a share of its limit, or of a floor where that is larger.
_tolerance = ContextVar("tolerance", default=(tolerances.ROW, 1.0))
# Solvers allow a row its residue, and the sum that checks it leaves another.
RESIDUES = 4 * tolerances.RESIDUE
# Residues below this share of the least tolerance are not worth computing.
NEGLIGIBLE = 1e-2


@contextmanager
def stricter(share: float, floor: float) -> Iterator[None]:
    """Within the block, rows hold to `share` of the larger of their limit and `floor`."""
    token = _tolerance.set((share, floor))
    try:
        yield
    finally:
        _tolerance.reset(token)


def falls_short(activity: Any, rhs: Any, terms: Any = 0.0) -> Booleans:
    """Where `activity >= rhs` fails by more than the tolerance. NaN fails.

    `terms` is the size of what was added up to the activity. It matters where large terms cancel.
    """
    share, floor = _tolerance.get()
    allowed = share * np.clip(np.abs(rhs), floor, tolerances.INFINITE_BOUND) + RESIDUES * terms
    return ~(np.asarray(activity) >= rhs - allowed)


def term_sizes(matrix: Sparse, x: Floats, shape: tuple[int, ...]) -> Any:
    """The `terms` of `matrix @ x` in this shape, or 0 where they are too small to matter."""
    largest = max(matrix.data.max(initial=0), -matrix.data.min(initial=0)) * np.abs(x).sum()
    if RESIDUES * largest < NEGLIGIBLE * math.prod(_tolerance.get()):
        return 0.0
    return (abs(matrix) @ np.abs(x)).reshape(shape)


def rows_fall_short(matrix: Sparse, x: Floats, rhs: Floats) -> Booleans:
    """`falls_short` for `matrix x >= rhs`. Each line of a two-dimensional `rhs` may face the same rows."""
    shape = (-1, *np.shape(rhs)[1:])
    return falls_short((matrix @ x).reshape(shape), rhs, term_sizes(matrix, x, shape))


def require_between(
    what: str, values: Any, lower: Any = -np.inf, upper: Any = np.inf, terms: Any = 0.0
) -> None:
    """Raise unless `lower <= values <= upper` within the tolerance."""
    values, lower, upper = np.broadcast_arrays(np.atleast_1d(values), lower, upper)
    wrong = falls_short(values, lower, terms) | falls_short(-values, -upper, terms) | ~np.isfinite(values)
    if wrong.any():
        place = tuple(int(index) for index in np.argwhere(wrong)[0])
        raise CheckError(
            f"{what}{list(place)} is {values[place]:.10g}, outside [{lower[place]:.10g}, {upper[place]:.10g}]"
        )


def require_meaningful(objective: float, terms: float) -> None:
    """Raise for a point so far out that its objective is no more than what rounding leaves of its terms."""
    if terms > tolerances.LARGEST_NUMBER and RESIDUES * terms > tolerances.ROW * abs(objective):
        raise CheckError(f"its objective is lost in rounding, since its terms reach {terms:.3g}")


def require_whole(what: str, values: Floats, where: Any = True) -> None:
    wrong = (values != np.round(values)) & where
    if wrong.any():
        place = tuple(int(index) for index in np.argwhere(wrong)[0])
        raise CheckError(f"{what}{list(place)} is {values[place]:.17g}, not a whole number")


def require_within_risk(probabilities: Floats, violated: Booleans, risk: float) -> float:
    """Return the weight of the violated scenarios, or raise if it is more than the risk allows."""
    weight = float(probabilities[violated].sum())
    if weight > risk + tolerances.RISK:
        raise CheckError(f"the violated scenarios weigh {weight:.10g}, more than the risk {risk:.10g}")
    return weight


def check_linear_part(part: LinearPart, x: Floats) -> Checked:
    """Check bounds, integrality and rows; the solution holds `x`, and `by_name` if variables have names."""
    require_between("x", x, part.lower, part.upper)
    require_whole("x", x, part.integer)
    require_between(
        "constraint", part.matrix @ x, part.row_lower, part.row_upper, abs(part.matrix) @ np.abs(x)
    )
    solution: dict[str, Any] = {"x": x}
    if part.names is not None:
        solution["by_name"] = dict(zip(part.names, x.tolist(), strict=True))
    objective = float(part.objective @ x)
    require_meaningful(objective, float(np.abs(part.objective) @ np.abs(x)))
    return Checked(objective, solution)
