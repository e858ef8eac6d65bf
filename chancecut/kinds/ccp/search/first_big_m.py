"""The big-M values that strengthening starts from: by a box, by quantiles, and by envelopes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.tolerances import INTEGRALITY
from chancecut.engines import hinge
from chancecut.engines.tightening import least_activity
from chancecut.kinds.ccp.envelopes import envelope, find_lines
from chancecut.kinds.ccp.search.pool import SHORTFALL, RowPool
from chancecut.scenarios.constraint import ChanceConstraint

# With fewer scenarios, strengthening finds as much as an envelope in as little time.
FEWEST_FOR_ENVELOPES = 40


def bounded_pool(
    pool: RowPool, box: tuple[Floats, Floats], cutoff: float, should_stop: Callable[[], bool]
) -> tuple[RowPool, Floats]:
    """The pool for a tree, and a big-M for each of its rows. The points within the cutoff must lie in `box`.

    The rows of the envelopes follow as one more constraint, whose only scenario must hold.
    """
    linear, whole = pool.linear, pool.linear.integer
    lower = np.where(whole, np.maximum(np.ceil(box[0] - INTEGRALITY), linear.lower), box[0])
    upper = np.where(whole, np.minimum(np.floor(box[1] + INTEGRALITY), linear.upper), box[1])
    least = _least_value(pool, lower, upper, cutoff)
    values, envelopes = [], []
    for part in pool.constraints:
        big_m = part.rhs - _least_over_box(part, lower, upper)
        if not part.random_matrix:
            big_m = np.minimum(big_m, part.rhs - part.quantiles)
        elif part.scenario_count >= FEWEST_FOR_ENVELOPES and not part.vacuous:
            for row in np.flatnonzero(big_m.max(axis=0) > 0).tolist():
                if not should_stop() and (lines := find_lines(part, row, np.maximum(-lower, upper))):
                    envelopes.append(envelope(part, lines, least))
                    big_m[:, row] = np.minimum(big_m[:, row], envelopes[-1].big_m)
        values.append(big_m.ravel())
    constraints = list(pool.constraints)
    if envelopes:
        matrix = sparse.csr_array(np.vstack([found.matrix for found in envelopes]))
        rhs = np.concatenate([found.rhs for found in envelopes])
        constraints.append(ChanceConstraint(matrix, rhs[None], np.ones(1), 0.0, True))
        values.append(rhs - least_activity(matrix, lower, upper))
    linear = replace(
        linear, lower=np.where(whole, lower, linear.lower), upper=np.where(whole, upper, linear.upper)
    )
    bounded = RowPool(linear, constraints, units_from=pool)
    bounded.frame.lower, bounded.frame.upper = lower, upper
    big_m = np.concatenate(values)
    return bounded, np.where(big_m > SHORTFALL * bounded.lengths, big_m, 0.0)


def _least_value(pool: RowPool, lower: Floats, upper: Floats, cutoff: float) -> Callable[[Floats], float]:
    """Bounds a sum of the variables from below, over the ordinary rows and the cutoff."""
    program = pool.relaxation(np.zeros(0, dtype=int), np.zeros(0)).program
    h = program.hinges
    h.lower[:], h.upper[:] = lower / program.units, upper / program.units
    program.set_cutoff(cutoff)

    def least(direction: Floats) -> float:
        length = float(np.linalg.norm(direction * program.units)) or 1.0
        h.gradient[:] = direction * program.units / length
        ends = np.sort([direction * lower, direction * upper], axis=0).sum(axis=1)
        return float(np.clip(hinge.solve(h) * length, *ends))

    return least


def _least_over_box(constraint: ChanceConstraint, lower: Floats, upper: Floats) -> Floats:
    if (features := constraint.features) is not None:
        lower, upper = least_activity(features, lower, upper), -least_activity(-features, lower, upper)
    return least_activity(constraint.matrix, lower, upper).reshape(-1, constraint.row_count)
