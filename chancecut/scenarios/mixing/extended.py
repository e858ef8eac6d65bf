"""The extended formulation of Abdi and Fukasawa (2016), Theorem 16.

Each row picks the one height that it reaches, by binaries `lambda_k`. Each choice has its own copy `omega_k`
of `z`, in which the scenarios above that height are violated and the others share what is left of the budget.
Tied heights share one choice, and the copies that the theorem fixes at `lambda_k` are substituted.
"""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Integers
from chancecut.base.linear_model import ModelBuilder
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.mixing.sorted_rhs import level_starts, sort_rhs

# A copy appears in its bound, with its choice; in its scenario's sum; and in its choice's budget.
ENTRIES_PER_COPY = 4


def extended_size(constraint: ChanceConstraint) -> int:
    """An upper bound, close to the truth, on the nonzeros that `add_extended_rows` adds."""
    sorted_rhs = sort_rhs(constraint)
    choices = sum(len(level_starts(sorted_rhs, row)) for row in range(constraint.row_count))
    per_choice = ENTRIES_PER_COPY * constraint.scenario_count + 3
    return int(choices * per_choice + constraint.matrix.nnz + constraint.rhs.size)


def add_extended_rows(builder: ModelBuilder, constraint: ChanceConstraint, x: Integers, z: Integers) -> None:
    """Link `x` to the binaries `z`. The caller adds the probability row.

    A row needs a quantile, so the risk must not admit all scenarios at once; such a constraint adds nothing.
    """
    sorted_rhs = sort_rhs(constraint)
    # Weights are scaled to a mean of 1, so that an engine's tolerance is small beside them.
    weights, budget = sorted_rhs.weights * len(z), sorted_rhs.budget * len(z)
    for row in np.flatnonzero(np.isfinite(sorted_rhs.heights[:, 0])).tolist():
        starts = level_starts(sorted_rhs, row)
        choices = builder.add_binaries(len(starts))
        heights = sorted_rhs.heights[row, starts]
        builder.add_rows([(np.ones(len(starts)), choices)], lower=1, upper=1)
        builder.add_rows([(constraint.matrix[[row]], x), (heights[-1] - heights, choices)], lower=heights[-1])
        forced = sorted_rhs.positions[row] < starts[:, None]
        choice, scenario = np.nonzero(~forced)
        copies = builder.add_variables(len(choice), upper=1)
        places = np.arange(len(copies))
        builder.add_rows(entries=[(1, copies), (-1, choices[choice])], upper=0)
        sums = sparse.coo_array((np.ones(len(copies)), (scenario, places)), (len(z), len(copies)))
        builder.add_rows(
            [(sums, copies), (forced.T.astype(float), choices)], entries=[(-1, z)], lower=0, upper=0
        )
        loads = sparse.coo_array((weights[scenario], (choice, places)), (len(starts), len(copies)))
        builder.add_rows([(loads, copies)], entries=[(forced @ weights - budget, choices)], upper=0)
