"""All rows of all chance constraints, from which the dense programs take those that matter."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.linear import LinearPart
from chancecut.kinds.ccp.dense import UNIT_ROWS, DenseFrame, suitable_units
from chancecut.kinds.ccp.relaxation import Relaxation
from chancecut.kinds.ccp.violable import new_violable, unit_weights
from chancecut.scenarios.budget import most_violations, scaled_weights
from chancecut.scenarios.constraint import ChanceConstraint

# A row that falls short by less than this share of its length holds.
SHORTFALL = 1e-10
FEWEST_TIGHT = 15


class RowPool:
    """Rows and scenarios are numbered through all constraints, in their order."""

    def __init__(
        self, linear: LinearPart, constraints: list[ChanceConstraint], units_from: "RowPool | None" = None
    ) -> None:
        """With `units_from`, its programs have the units of that pool, and halt with its programs."""
        self.linear, self.constraints = linear, constraints
        self.first_rows = np.cumsum([0, *(part.rhs.size for part in constraints)])
        counts = [part.scenario_count for part in constraints]
        self.constraint = np.repeat(np.arange(len(counts)), counts)  # per scenario
        widths = np.array([part.row_count for part in constraints])[self.constraint]
        self.scenario = np.repeat(np.arange(len(widths)), widths)  # per row
        self.rhs = np.concatenate([part.rhs.ravel() for part in constraints])
        weights = [unit_weights(*scaled_weights(part.probabilities, part.budget)) for part in constraints]
        self.weight = np.concatenate([weight for weight, _ in weights])
        self.capacity = np.array([capacity for _, capacity in weights])
        self.violations = sum(most_violations(weight[weight > 0], capacity) for weight, capacity in weights)
        # About how many rows are violated or tight at a good point. Of many variables, most sit on a bound.
        self.telling = self.violations + min(linear.size, self.violations // 2 + FEWEST_TIGHT)
        self.costs = np.concatenate(
            [
                np.zeros(part.scenario_count) if part.violation_costs is None else part.violation_costs
                for part in constraints
            ]
        )
        if units_from is None:
            spread = self.spread(UNIT_ROWS)
            self.frame = DenseFrame(linear, suitable_units(linear, self.matrix(spread), self.rhs[spread]))
        else:
            self.frame = DenseFrame(linear, units_from.frame.units)
            self.frame.halt = units_from.frame.halt
        self.lengths = np.concatenate([_lengths(part, self.frame.units) for part in constraints])

    def spread(self, count: int) -> Integers:
        """At most `count` rows, scattered over all scenarios and all their rows."""
        size = len(self.rhs)
        return (
            np.arange(size) if size <= count else np.sort(np.random.default_rng(0).choice(size, count, False))
        )

    def matrix(self, rows: Integers) -> Sparse:
        """`rows` must be sorted, here and below."""
        parts = [part.rows(local) for part, local in self.by_constraint(rows)]
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    def family(self, rows: Integers) -> Integers:
        """A number that the versions of one row share, across the scenarios."""
        parts = zip(self.first_rows, self.by_constraint(rows), strict=False)
        return np.concatenate([first + local % part.row_count for first, (part, local) in parts])

    def by_constraint(self, rows: Integers) -> Iterator[tuple[ChanceConstraint, Integers]]:
        ends = np.searchsorted(rows, self.first_rows)
        for index, part in enumerate(self.constraints):
            yield part, rows[ends[index] : ends[index + 1]] - self.first_rows[index]

    def shortfall(self, x: Floats) -> Floats:
        """Per row, as a distance in the units of the programs."""
        activity = np.concatenate([part.activity(x).ravel() for part in self.constraints])
        return (self.rhs - activity) / self.lengths

    def relaxation(self, rows: Integers, big_m: Floats, *, grouped: bool = True) -> Relaxation:
        """On these rows alone. `big_m` has a value for each of them, in the units of the problem."""
        scenario = self.scenario[rows]
        violable = new_violable(
            scenario, self.constraint[scenario], self.weight[scenario], self.capacity, big_m
        )
        program = self.frame.program(self.matrix(rows), self.rhs[rows], violable.starts if grouped else None)
        violable.big_m[:] /= program.lengths
        return Relaxation(program, violable)


def _lengths(constraint: ChanceConstraint, units: Floats) -> Floats:
    """Exact without features, and otherwise as if those were orthogonal."""
    squares = units**2 if constraint.features is None else constraint.features.power(2) @ units**2
    lengths = np.sqrt(constraint.matrix.power(2) @ squares).reshape(-1, constraint.row_count)
    return np.broadcast_to(np.where(lengths > 0, lengths, 1.0), constraint.rhs.shape).ravel()


def deepest_rows(shortfall: Floats, count: int) -> Integers:
    """At most `count` rows that fall short, in no order."""
    rows = np.flatnonzero(shortfall > SHORTFALL)
    return rows if len(rows) <= count else rows[np.argpartition(-shortfall[rows], count)[:count]]
