"""The problems `k_best` and `all_different`, and their readers."""

from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part

MAX_COUNT = 10_000
MAX_MEMBERS = 500
# Past this an engine's tolerances no longer tell a whole number from the next.
LARGEST_BOUND = 1e9


@dataclass(frozen=True)
class RankingProblem:
    """The `count` best integer points of `linear` that are not `forbidden`."""

    linear: LinearPart
    count: int
    forbidden: Floats  # points by variables


@dataclass(frozen=True)
class AllDifferentProblem:
    """One integer point of each member, no two alike and none `forbidden`, with the best total objective."""

    members: tuple[LinearPart, ...]
    forbidden: Floats

    @property
    def maximize(self) -> bool:
        return self.members[0].maximize


def read_ranking_problem(fields: Fields) -> RankingProblem:
    linear = _read_integer_program(fields)
    count = int(fields.integers("count", {}, 1, minimum=1, maximum=MAX_COUNT))
    fields.require_size("count", count * linear.size)
    return RankingProblem(linear, count, read_points(fields, "forbidden", linear.size))


def read_all_different_problem(fields: Fields) -> AllDifferentProblem:
    maximize = fields.choice("sense", ("min", "max"), "min") == "max"
    entries = fields.children("members")
    if not 1 <= len(entries) <= MAX_MEMBERS:
        raise fields.error("members", f"Give from 1 to {MAX_MEMBERS} members, got {len(entries)}.")
    members: list[LinearPart] = []
    for entry in entries:
        if "sense" in entry.data:
            raise entry.error("sense", "All members share one sense. Give it beside `members`.")
        members.append(replace(_read_integer_program(entry), maximize=maximize))
        if members[-1].size != members[0].size:
            raise entry.error(
                "objective",
                f"Expected {members[0].size} entries, as in the first member, got {members[-1].size}.",
            )
    return AllDifferentProblem(tuple(members), read_points(fields, "forbidden", members[0].size))


def read_points(fields: Fields, name: str, size: int) -> Floats:
    """Read an optional list of integer points."""
    points = fields.raw(name, [])
    if (isinstance(points, list | tuple) or np.ndim(points) > 0) and not len(points):
        return np.zeros((0, size))
    return fields.integers(name, {"points": None, "variables": size}, minimum=-np.inf).astype(float)


def _read_integer_program(fields: Fields) -> LinearPart:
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
