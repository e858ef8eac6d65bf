"""Turns first-stage points into checked solutions of a run."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.run import GAP_SHARE, Candidate, Run
from chancecut.kinds.two_stage.evaluation import Evaluator
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.plans import plan_at
from chancecut.kinds.two_stage.sharing import Interrupted, ScenarioWork
from chancecut.kinds.two_stage.subproblems import Effort

# The gap at which a recourse is good enough for an early incumbent.
ROUGH_GAP = 0.02


def evaluator_for(problem: TwoStageProblem, run: Run) -> Evaluator:
    return Evaluator(problem, ScenarioWork(problem, run), run.options.engine)


def settle(evaluator: Evaluator, run: Run, x: Floats, estimate: float, effort: Effort = "exact") -> float:
    """Offer `x` with a recourse, and return a lower bound on its expected recourse cost.

    After an "exact" effort, that bound takes `x` to the cutoff, numerical trouble aside. `estimate` is
    roughly the total cost, to which the gap is relative.
    """
    first_cost = evaluator.problem.first_cost(x)
    slack = (GAP_SHARE * run.options.gap if effort == "exact" else ROUGH_GAP) * abs(estimate)
    bound = -np.inf
    for allowed in (slack, 0.0):
        completion = evaluator.complete(x, effort, allowed, run.cutoff - first_cost)
        bound = max(bound, completion.bound)
        if completion.y is not None and first_cost + bound < run.cost:
            run.offer({"x": x, "y": completion.y})
        if effort != "exact" or allowed == 0 or first_cost + bound >= run.cutoff:
            break
    return bound


def offer_start(problem: TwoStageProblem, run: Run, start: Candidate) -> float | None:
    """Offer a start, after finding its recourse if it has none."""
    if "y" not in start and problem.risk is not None:
        plan = plan_at(problem, run, start["x"])
        if plan is None:
            run.rejection = "no recourse was found for it in scenarios that weigh more than the risk"
            return None
        start = plan
    elif "y" not in start:
        try:
            y = evaluator_for(problem, run).complete(start["x"], "quick").y
        except Interrupted:
            y = None
        if y is None:
            run.rejection = "no recourse was found for it in some scenario"
            return None
        start = {**start, "y": y}
    return run.offer(start)
