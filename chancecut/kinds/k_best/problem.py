"""The problem `k_best`, and its reader."""

from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part

MAX_COUNT = 10_000
# Past this an engine's tolerances no longer tell a whole number from the next.
LARGEST_BOUND = 1e9


@dataclass(frozen=True)
class RankingProblem:
    """The `count` best integer points of `linear` that are not `forbidden`."""

    linear: LinearPart
    count: int
    forbidden: Floats  # points by variables


def read_ranking_problem(fields: Fields) -> RankingProblem:
    linear = read_integer_program(fields)
    count = int(fields.integers("count", {}, 1, minimum=1, maximum=MAX_COUNT))
    fields.require_size("count", count * linear.size)
    return RankingProblem(linear, count, read_points(fields, "forbidden", linear.size))


def read_points(fields: Fields, name: str, size: int) -> Floats:
    """Read an optional list of integer points."""
    points = fields.raw(name, [])
    if (isinstance(points, list | tuple) or np.ndim(points) > 0) and not len(points):
        return np.zeros((0, size))
    return fields.integers(name, {"points": None, "variables": size}, minimum=-np.inf).astype(float)


def read_integer_program(fields: Fields) -> LinearPart:
    """Without a `type`, variables are integer if `upper` is given, and otherwise binary."""
    variables = fields.nested(fields.raw("variables", {}), "variables")
    given = [name for name in variables.data if variables.has(name)]
    linear = read_linear_part(fields, default_type="integer" if "upper" in given else "binary")
    for index in np.flatnonzero(~linear.integer)[:1]:
        raise variables.error("type", f'Variable {index} is continuous. Make it "binary" or "integer".')
    for name, bounds in (("lower", linear.lower), ("upper", linear.upper)):
        for index in np.flatnonzero(np.abs(bounds) > LARGEST_BOUND)[:1]:
            raise variables.error(
                name, f"Variable {index} needs a bound here, at most {LARGEST_BOUND:g} in size. Give it one."
            )
    return linear
