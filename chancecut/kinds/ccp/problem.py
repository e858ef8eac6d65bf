"""The problem `ccp`, and its reader."""

from dataclasses import dataclass

from chancecut.base.arrays import Floats, typical_size
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part
from chancecut.scenarios.constraint import ChanceConstraint, read_chance_constraint


@dataclass(frozen=True)
class ChanceProblem:
    linear: LinearPart
    constraints: tuple[ChanceConstraint, ...]

    @property
    def has_features(self) -> bool:
        return any(part.features is not None for part in self.constraints)

    @property
    def violation_costs(self) -> list[Floats]:
        """Those of the chance constraints that have any."""
        return [part.violation_costs for part in self.constraints if part.violation_costs is not None]

    @property
    def cost_size(self) -> float:
        sizes = [typical_size(costs) for costs in self.violation_costs]
        return min([self.linear.cost_size, *sizes])


def read_chance_problem(fields: Fields) -> ChanceProblem:
    linear = read_linear_part(fields)
    entries = fields.children("chance_constraints")
    constraints = (read_chance_constraint(entry, linear.size, maximize=linear.maximize) for entry in entries)
    return ChanceProblem(linear, tuple(constraints))
