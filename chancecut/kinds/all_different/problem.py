"""The problem `all_different`, and its reader."""

from dataclasses import dataclass, replace

from chancecut.base.arrays import Floats
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart
from chancecut.kinds.k_best.problem import read_integer_program, read_points

MAX_MEMBERS = 500


@dataclass(frozen=True)
class AllDifferentProblem:
    """One integer point of each member, no two alike and none `forbidden`, with the best total objective."""

    members: tuple[LinearPart, ...]
    forbidden: Floats

    @property
    def maximize(self) -> bool:
        return self.members[0].maximize


def read_all_different_problem(fields: Fields) -> AllDifferentProblem:
    maximize = fields.choice("sense", ("min", "max"), "min") == "max"
    entries = fields.children("members")
    if not 1 <= len(entries) <= MAX_MEMBERS:
        raise fields.error("members", f"Give from 1 to {MAX_MEMBERS} members, got {len(entries)}.")
    members: list[LinearPart] = []
    for entry in entries:
        if "sense" in entry.data:
            raise entry.error("sense", "All members share one sense. Give it beside `members`.")
        members.append(replace(read_integer_program(entry), maximize=maximize))
        if members[-1].size != members[0].size:
            raise entry.error(
                "objective",
                f"Expected {members[0].size} entries, as in the first member, got {members[-1].size}.",
            )
    return AllDifferentProblem(tuple(members), read_points(fields, "forbidden", members[0].size))
