"""Strengthens the big-M values that matter most, by sparse LPs, where the dense simplex has no room.

Over the LP relaxation of the big-M model, with a scenario's binary at 1, the least activity of one of its
rows gives that row a smaller big-M, which tightens the relaxation for the others (Qiu, Ahmed, Dey and Wolsey,
2014). The LP holds only rows that its optimum has violated, and only those are strengthened.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.base.linear_model import ModelBuilder
from chancecut.base.work import WORK_PER_SECOND
from chancecut.engines.certified import CertifiedProgram
from chancecut.kinds.ccp.activity_bounds import dense_row, least_value
from chancecut.kinds.ccp.bound_tightening import relaxation
from chancecut.kinds.ccp.dense import fits_dense
from chancecut.kinds.ccp.formulation import big_m_values
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.shortfalls import Shortfalls, most_violated
from chancecut.scenarios.budget import add_scenario_switches
from chancecut.scenarios.constraint import ChanceConstraint

# A round strengthens about this many rows of each chance constraint. The next LP has their new values.
ROWS_PER_ROUND = 20
# The first round's LPs get this much work, so that little is lost where they do not help. It then doubles.
FIRST_WORK = WORK_PER_SECOND // 5
# The rounds end when one has shrunk its big-M values by less than SHRINKAGE on average, or has closed less
# than CLOSED of the gap to the cutoff.
SHRINKAGE, CLOSED = 0.05, 0.01
# The work of setting up and certifying an LP: a fixed part, and one for each entry.
LP_WORK, ENTRY_WORK = 1_000_000, 30


@dataclass
class _Part:
    constraint: ChanceConstraint
    shortfalls: Shortfalls
    least: Floats
    chosen: Integers  # the rows in the LP
    visits: Floats  # per row, how often it has been strengthened
    z: Integers


def is_beyond_dense(problem: ChanceProblem) -> bool:
    """Whether some random matrix is too large for the dense strengthening."""
    matrices = [part for part in problem.constraints if part.random_matrix and not part.vacuous]
    return any(not fits_dense(relaxation(problem), part.scenario_count) for part in matrices)


def strengthen_by_sparse_programs(
    problem: ChanceProblem,
    least: list[Floats],
    cutoff: float,
    deadline: Deadline,
    seconds: float,
    on_bound: Callable[[float], None] = lambda bound: None,
) -> None:
    """Raise the activity bounds `least` in place, with about `seconds` worth of work.

    They, and the bounds on the cost that `on_bound` hears, hold for the feasible points within the cutoff.
    """
    none = np.zeros(0, dtype=np.int64)
    parts = [
        _Part(constraint, Shortfalls(constraint), lowest, none, np.zeros(len(lowest)), none)
        for constraint, lowest in zip(problem.constraints, least, strict=True)
        if constraint.random_matrix and not constraint.vacuous
    ]
    linear, work, gap = relaxation(problem, cutoff), seconds * WORK_PER_SECOND, np.inf
    for number in count():
        if work <= 0 or deadline.passed():
            return
        program = _relaxed_model(linear, parts)
        overhead = LP_WORK + ENTRY_WORK * program.model.rows.matrix.nnz
        solution = program.solve(deadline.remaining, deadline.passed)
        on_bound(min(solution.bound, cutoff))
        # The first LP has no rows yet, so its round only brings some in.
        if solution.values is None or (number > 1 and cutoff - solution.bound > (1 - CLOSED) * gap):
            return
        gap, shrinkage = cutoff - solution.bound, []
        work -= 5 * overhead + sum(4 * part.shortfalls.work for part in parts)
        for part in parts:
            excess = part.shortfalls.at(solution.values[: linear.size])
            rows = most_violated(excess / (1 + part.visits.reshape(excess.shape)) ** 2, ROWS_PER_ROUND)
            part.chosen = np.union1d(part.chosen, np.append(rows, most_violated(excess, len(excess))))
            end = program.work + FIRST_WORK * 2 ** (number - 1)
            for row in rows if number else ():
                if program.work < min(work, end) and not deadline.passed():
                    shrinkage.append(_strengthen(program, part, row, deadline))
                    work -= overhead
        work -= program.work
        if number and sum(shrinkage) <= SHRINKAGE * len(shrinkage):
            return


def _relaxed_model(linear: LinearPart, parts: list[_Part]) -> CertifiedProgram:
    builder = ModelBuilder()
    x = linear.add_to(builder)
    for part in parts:
        constraint = part.constraint
        part.z = add_scenario_switches(builder, constraint.probabilities, constraint.budget, count_row=True)
        big_m = big_m_values(constraint, part.least)
        rows = part.chosen[np.isfinite(big_m[part.chosen])]
        switched = (big_m[rows], part.z[rows // constraint.row_count])
        builder.add_rows([(constraint.rows(rows), x)], entries=[switched], lower=constraint.rhs.ravel()[rows])
    return CertifiedProgram(builder.build())


def _strengthen(program: CertifiedProgram, part: _Part, row: int, deadline: Deadline) -> float:
    """Returns the share by which the row's big-M has shrunk."""
    constraint, model = part.constraint, program.model
    rhs, switch = constraint.rhs.ravel()[row], part.z[row // constraint.row_count]
    before, allowed = rhs - part.least[row], model.upper[switch]
    part.visits[row] += 1
    if before <= 0 or not allowed:
        return 0.0
    program.set_bounds(switch, 1.0, 1.0)
    found = least_value(program, dense_row(constraint.rows(np.array([row])), 0, model.size), deadline)
    program.set_bounds(switch, 0.0, 1.0)
    if found <= part.least[row]:
        return 0.0
    part.least[row] = min(found, rhs)
    return float(1 - (rhs - part.least[row]) / before)
