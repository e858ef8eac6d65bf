from typing import Literal

from schemas.base import Constraints, List, ProblemSchema, Schema, Table, Variables, Vector


class Member(Schema):
    """A program in binary or bounded integer variables. All members have equally many."""

    objective: Vector
    """One number per variable."""
    variables: Variables | None = None
    """Without a `type`, variables are integer if `upper` is given, and otherwise binary."""
    constraints: Constraints | None = None


class AllDifferentProblem(ProblemSchema):
    """One point for each member, no two of them alike, with the best total objective."""

    kind: Literal["all_different"]
    sense: Literal["min", "max"] | None = "min"
    members: List[Member]
    forbidden: Table | None = None
    """Points that no member may take."""


SCHEMA = AllDifferentProblem
