"""The problem `model`: a mixed-integer program as an MPS or LP file states it. Its reader and its check."""

from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.checking import Checked, check_linear_part
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.run import Candidate


@dataclass(frozen=True)
class ModelProblem:
    """Row `i` holds always where `indicator[i]` is -1, and else where that column equals `trigger[i]`."""

    linear: LinearPart
    offset: float
    row_names: list[str] | None
    indicator: Integers
    trigger: Integers

    @property
    def conditional(self) -> Booleans:
        return self.indicator >= 0

    def row_name(self, row: int) -> str:
        return self.row_names[row] if self.row_names else str(row)

    def column_name(self, column: int) -> str:
        return self.linear.names[column] if self.linear.names else f"x[{column}]"


def read_model_problem(fields: Fields) -> ModelProblem:
    linear = read_linear_part(fields)
    row_count = linear.matrix.shape[0]
    indicator, trigger = np.full(row_count, -1), np.zeros(row_count, dtype=int)
    for entry in fields.children("indicators", []):
        row = int(entry.integers("row", {}, maximum=row_count - 1))
        column = int(entry.integers("variable", {}, maximum=linear.size - 1))
        if indicator[row] >= 0:
            raise entry.error("row", "This row has an indicator already. Give each row one at most.")
        if not (linear.integer[column] and linear.lower[column] >= 0 and linear.upper[column] <= 1):
            raise entry.error("variable", 'An indicator must be binary. Set its type to "binary".')
        indicator[row], trigger[row] = column, entry.integers("value", {}, maximum=1)
    row_names = fields.names("row_names", {"rows": row_count})
    return ModelProblem(linear, fields.number("offset", 0.0), row_names, indicator, trigger)


def read_model_start(problem: ModelProblem, fields: Fields) -> Candidate:
    return {"x": fields.array("x", {"variables": problem.linear.size})}


def check_model(problem: ModelProblem, candidate: Candidate) -> Checked:
    x: Floats = np.asarray(candidate["x"], dtype=float)
    linear = problem.linear
    idle = problem.conditional & (x[problem.indicator] != problem.trigger)
    in_force = replace(
        linear,
        row_lower=np.where(idle, -np.inf, linear.row_lower),
        row_upper=np.where(idle, np.inf, linear.row_upper),
    )
    checked = check_linear_part(in_force, x)
    return Checked(checked.objective + problem.offset, checked.solution)


def plain_formulation(problem: ModelProblem) -> Formulation:
    """The model as it stands."""
    linear, conditional = problem.linear, problem.conditional
    builder = ModelBuilder()
    builder.offset = -problem.offset if linear.maximize else problem.offset
    always = replace(
        linear,
        matrix=linear.matrix[~conditional],
        row_lower=linear.row_lower[~conditional],
        row_upper=linear.row_upper[~conditional],
    )
    x = always.add_to(builder)
    if conditional.any():
        # The engines switch a row off with a 1, so a row that a 1 switches on needs the complement.
        switches, on_at_one = problem.indicator[conditional], problem.trigger[conditional] == 1
        originals, position = np.unique(switches[on_at_one], return_inverse=True)
        complements = builder.add_binaries(len(originals))
        builder.add_rows(entries=[(1, x[originals]), (1, complements)], lower=1, upper=1)
        switches[on_at_one] = complements[position]
        builder.add_rows(
            [(linear.matrix[conditional], x)],
            lower=linear.row_lower[conditional],
            upper=linear.row_upper[conditional],
            unless=switches,
        )
    return Formulation(builder.build(), {"x": x})
