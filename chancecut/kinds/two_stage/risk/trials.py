"""Tries a first stage on scenarios: each gets the recourse that misses its rows by the least in total."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.errors import EngineError
from chancecut.base.fields import Fields
from chancecut.base.labels import Labels
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.check import row_activities
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.subproblems import Subproblems, Task
from chancecut.scenarios.trials import Trial, variable_values


def trials(problem: TwoStageProblem, wire: Fields, solution: Fields, labels: Labels) -> list[Trial]:
    """Each row is judged on its tighter side. Bounds that cross count as one more row."""
    if problem.risk is None:
        return []
    x, scenarios = variable_values(problem.first, solution), np.arange(problem.scenario_count)
    activity, terms = row_activities(problem, x, _nearest_recourse(problem, x))
    lower, upper = problem.row_lower.table(scenarios), problem.row_upper.table(scenarios)
    from_below = activity - lower <= upper - activity
    parts = [np.where(from_below, activity, -activity), np.where(from_below, lower, -upper), terms]
    if problem.crossing.any() or not problem.row_count:
        extra = (-problem.crossing, np.zeros(len(scenarios)), np.zeros(len(scenarios)))
        parts = [np.column_stack(pair) for pair in zip(parts, extra, strict=True)]
    return [Trial(parts[0], parts[1], problem.probabilities, problem.risk, "recourse rows", parts[2])]


def _nearest_recourse(problem: TwoStageProblem, x: Floats) -> Floats:
    identity = sparse.eye_array(problem.row_count, format="csr")
    elastic = problem.with_slacks(sparse.hstack([identity, -identity]))
    y = np.zeros((problem.scenario_count, problem.recourse_size))
    waiting = np.flatnonzero(problem.crossing == 0)
    subproblems = Subproblems(elastic)
    for name in ("complete",) if problem.integer.any() else ("operate", "complete"):
        if len(waiting):
            table = subproblems.answer(Task(name, x), waiting, Deadline(np.inf))  # type: ignore[arg-type]
            assert table is not None
            found = table[:, 1] < np.inf if name == "complete" else table[:, 0] == simplex.OPTIMAL
            y[waiting[found]] = table[found, -elastic.recourse_size :][:, : problem.recourse_size]
            waiting = waiting[~found]
    if len(waiting):
        raise EngineError(f"Scenario {waiting[0]} could not be solved. Bring the data to similar magnitudes.")
    return y
