"""Chooses the scenarios to give up at a first-stage point."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.run import Candidate, Run
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.sharing import Interrupted, ScenarioWork
from chancecut.kinds.two_stage.subproblems import Task


def first_that_fit(problem: TwoStageProblem, priorities: Floats) -> Booleans:
    """The scenarios of positive priority, from the highest down, as far as they still fit the risk."""
    chosen, room = np.zeros(problem.scenario_count, dtype=bool), problem.budget
    for scenario in np.argsort(-priorities, kind="stable")[: (priorities > 0).sum()]:
        if problem.probabilities[scenario] <= room:
            chosen[scenario], room = True, room - problem.probabilities[scenario]
    return chosen


def cheapest_to_give_up(problem: TwoStageProblem, costs: Floats) -> Booleans:
    """Those with no recourse, whose cost is infinite, and then those that save most.

    With equal probabilities no choice is better.
    """
    return first_that_fit(problem, costs - problem.failure_costs)


def plan_at(problem: TwoStageProblem, run: Run, x: Floats) -> Candidate | None:
    """`x` with a recourse and the scenarios to give up, if these are found."""
    y, costs = _recourse(problem, run, x, np.arange(problem.scenario_count))
    given_up = cheapest_to_give_up(problem, costs)
    return {"x": x, "y": y, "given_up": given_up} if np.isfinite(costs[~given_up]).all() else None


def restore_scenarios(problem: TwoStageProblem, run: Run) -> None:
    """An engine may give up scenarios for no gain. Serve those, so that no false failure is named."""
    if run.best is None or not len(absent := run.best.solution["violated_scenarios"]):
        return
    solution = run.best.solution
    y, costs = _recourse(problem, run, solution["x"], absent)
    tied = costs == problem.failure_costs
    if tied.any():
        y = np.array([new if old is None else old for old, new in zip(solution["y"], y, strict=True)])
        given_up = np.isin(np.arange(len(y)), absent) & ~tied
        run.offer({"x": solution["x"], "y": y, "given_up": given_up}, replace=True)


def recourse_at(
    problem: TwoStageProblem, x: Floats, scenarios: Integers, answer: Callable[[Task, Integers], Floats]
) -> tuple[Floats, Floats]:
    """For all scenarios, a recourse and its cost. That is infinite where none was found or asked for."""
    y = np.zeros((problem.scenario_count, problem.recourse_size))
    costs, scenarios = np.full(len(y), np.inf), scenarios[problem.crossing[scenarios] == 0]
    task = Task("complete" if problem.integer.any() else "operate", x, "quick")
    with suppress(Interrupted):
        if len(scenarios):
            table = answer(task, scenarios)
            found = table[:, 1] < np.inf if task.name == "complete" else table[:, 0] == simplex.OPTIMAL
            served = scenarios[found]
            y[served] = table[found, -problem.recourse_size :]
            costs[served] = (problem.costs(served) * y[served]).sum(axis=1)
    return y, costs


def _recourse(problem: TwoStageProblem, run: Run, x: Floats, scenarios: Integers) -> tuple[Floats, Floats]:
    work = ScenarioWork(problem, run)
    return recourse_at(problem, x, scenarios, lambda task, chosen: work([task], chosen)[0])
