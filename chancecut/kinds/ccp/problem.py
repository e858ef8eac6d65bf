"""The problem `ccp`, and its reader."""

from dataclasses import dataclass

from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part
from chancecut.scenarios.constraint import ChanceConstraint, read_chance_constraint


@dataclass(frozen=True)
class ChanceProblem:
    linear: LinearPart
    constraints: tuple[ChanceConstraint, ...]


def read_chance_problem(fields: Fields) -> ChanceProblem:
    linear = read_linear_part(fields)
    entries = fields.children("chance_constraints")
    return ChanceProblem(linear, tuple(read_chance_constraint(entry, linear.size) for entry in entries))
