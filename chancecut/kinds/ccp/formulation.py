"""The mixed-integer models of `ccp`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.linear_model import Formulation, LinearModel, ModelBuilder
from chancecut.base.run import Run
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.scenarios.budget import add_scenario_switches
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.levels import Levels, add_level_variables, find_levels
from chancecut.scenarios.mixing.extended import add_extended_rows

# How a random right-hand side is written: as in a textbook, by level variables, or by Abdi and Fukasawa.
Style = Literal["plain", "levels", "extended"]

# A big-M this many times its row's coefficients is beyond any engine, so an indicator takes its place.
HOPELESS_BIG_M = 1e9
# A smaller big-M, relative to the right-hand side, is raised to this, so that no engine reads it as zero.
SMALLEST_BIG_M = 1e-7
# A limit this little above a whole number is not rounded up, since the check lets that number pass.
WHOLE_NOISE = tolerances.ROW / 2


@dataclass(frozen=True)
class ChanceModel:
    problem: ChanceProblem
    model: LinearModel
    x: Integers
    switches: list[Integers]  # per chance constraint, the columns of z
    levels: dict[int, tuple[Levels, Integers]]  # per chance constraint with level variables
    features: dict[int, Integers]  # per chance constraint with features, the columns that equal them

    @property
    def formulation(self) -> Formulation:
        z = np.concatenate([np.zeros(0, dtype=int), *self.switches])
        return Formulation(self.model, {"x": self.x, "z": z})

    def decode(self, values: Floats) -> dict[str, Floats]:
        return {"x": values[self.x]}

    def incumbent(self, run: Run) -> Floats | None:
        """The column values of the best solution, if there is one and it settles all columns."""
        if run.best is None:
            return None
        x = run.best.solution["x"]
        values = np.full(self.model.size, np.nan)
        values[self.x] = x
        for index, (constraint, z) in enumerate(zip(self.problem.constraints, self.switches, strict=True)):
            values[z] = constraint.violated(x)
            if index in self.features:
                values[self.features[index]] = constraint.features @ x
            if index in self.levels:
                levels, u = self.levels[index]
                values[u] = levels.values_at(values[z])
        return None if np.isnan(values).any() else values


def formulate(
    problem: ChanceProblem,
    least: Sequence[Floats],
    style: Style,
    *,
    all_integer: bool = False,
    whole_levels: bool = False,
) -> ChanceModel:
    """`least` has, per chance constraint, a lower bound on the activity of each row of its matrix.

    `all_integer` adds no continuous variable, as CP-SAT needs. `whole_levels` makes the level variables
    binary: HiGHS can spend minutes, deaf to its time limit, propagating along chains of continuous ones.
    """
    builder = ModelBuilder()
    x = problem.linear.add_to(builder)
    switches, levels, features = [], {}, {}
    for index, (constraint, lowest) in enumerate(zip(problem.constraints, least, strict=True)):
        z = add_scenario_switches(
            builder, constraint.probabilities, constraint.budget, count_row=style != "plain"
        )
        switches.append(z)
        if constraint.vacuous:
            continue
        if constraint.features is not None:
            y = features[index] = builder.add_variables(constraint.features.shape[0], lower=-np.inf)
            builder.add_rows([(constraint.features, x)], entries=[(-1.0, y)], lower=0.0, upper=0.0)
            _add_big_m_rows(builder, constraint, lowest, y, z)
        elif constraint.random_matrix:
            _add_big_m_rows(builder, constraint, lowest, x, z)
        elif style == "plain":
            _add_textbook_rows(builder, constraint, lowest, x, z, all_integer)
        elif style == "extended":
            add_extended_rows(builder, constraint, x, z)
        else:
            rhs = rounded_up(constraint, problem.linear.integer)
            found = find_levels(rhs, constraint.probabilities, constraint.budget, lowest)
            u = add_level_variables(builder, found, z, integer=all_integer or whole_levels)
            builder.add_rows([(constraint.matrix, x), (found.drops(), u)], lower=found.top)
            levels[index] = (found, u)
    model = builder.build()
    for constraint, z in zip(problem.constraints, switches, strict=True):
        if constraint.violation_costs is not None:
            model.cost[z] = constraint.violation_costs
    return ChanceModel(problem, model, x, switches, levels, features)


def rounded_up(constraint: ChanceConstraint, integer: Booleans) -> Floats:
    """A random right-hand side, raised to the next value that a row of integer terms can take."""
    matrix, filled = constraint.matrix, np.flatnonzero(np.diff(constraint.matrix.indptr))
    whole = integer[matrix.indices] & (matrix.data == np.round(matrix.data))
    if not whole.any():
        return constraint.rhs
    starts = matrix.indptr[filled]
    chosen = np.logical_and.reduceat(whole, starts)
    steps = np.gcd.reduceat(np.abs(matrix.data).astype(np.int64), starts)[chosen]
    rhs = constraint.rhs.copy()
    limits = rhs[:, filled[chosen]]
    noise = WHOLE_NOISE + tolerances.RESIDUE * np.abs(limits)
    rhs[:, filled[chosen]] = np.ceil((limits - noise) / steps) * steps
    return rhs


def big_m_values(constraint: ChanceConstraint, lowest: Floats) -> Floats:
    """Per row of a random matrix: 0 where it always holds, and infinite where it needs an indicator."""
    rhs = constraint.rhs.ravel()
    big_m = np.where(lowest >= rhs, 0.0, np.maximum(rhs - lowest, SMALLEST_BIG_M * np.abs(rhs)))
    size = np.maximum(constraint.coefficient_sizes, np.abs(rhs))
    return np.where(big_m > np.minimum(HOPELESS_BIG_M * size, tolerances.LARGEST_NUMBER), np.inf, big_m)


def _add_big_m_rows(
    builder: ModelBuilder, constraint: ChanceConstraint, lowest: Floats, x: Integers, z: Integers
) -> None:
    rhs, switch = constraint.rhs.ravel(), np.repeat(z, constraint.row_count)
    big_m = big_m_values(constraint, lowest)
    big_m[np.repeat(constraint.probabilities > constraint.budget, constraint.row_count)] = 0.0
    finite = np.isfinite(big_m)
    builder.add_rows(
        [(constraint.matrix[finite], x)], entries=[(big_m[finite], switch[finite])], lower=rhs[finite]
    )
    if not finite.all():
        builder.add_rows([(constraint.matrix[~finite], x)], lower=rhs[~finite], unless=switch[~finite])


def _add_textbook_rows(
    builder: ModelBuilder,
    constraint: ChanceConstraint,
    lowest: Floats,
    x: Integers,
    z: Integers,
    inline: bool,
) -> None:
    """One big-M row per scenario and row. A variable stands for each left-hand side, unless `inline`."""
    rhs = constraint.rhs
    hopeless = rhs.max(axis=0) - lowest > HOPELESS_BIG_M * np.abs(rhs).max(axis=0)
    lowest = np.where(hopeless, rhs.min(axis=0), lowest)
    scenario, row = np.nonzero(rhs > lowest)
    switched = (rhs[scenario, row] - lowest[row], z[scenario])
    if inline:
        builder.add_rows([(constraint.matrix, x)], lower=lowest)
        builder.add_rows([(constraint.matrix[row], x)], entries=[switched], lower=rhs[scenario, row])
    else:
        side = builder.add_variables(constraint.row_count, lower=lowest)
        builder.add_rows([(constraint.matrix, x)], entries=[(-1.0, side)], lower=0.0, upper=0.0)
        builder.add_rows(entries=[(1.0, side[row]), switched], lower=rhs[scenario, row])
