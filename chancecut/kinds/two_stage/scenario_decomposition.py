"""Scenario decomposition for a binary first stage (Ahmed, 2013), with relaxed lower bounds.

Each scenario chooses its own best first-stage point. The mean of their costs is a bound for all points not
yet seen; the chosen points are evaluated, and left out from then on.
"""

import numpy as np

from chancecut.base.run import Run
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.incumbents import evaluator_for, settle
from chancecut.kinds.two_stage.problem import TwoStageProblem


def obstacle(problem: TwoStageProblem) -> str | None:
    """Why the method cannot serve this problem, if it cannot."""
    if problem.risk is not None:
        return "it gives up no scenario, and this problem has a risk"
    return None if problem.binary.all() else "it needs every first-stage variable to be binary"


def decompose(problem: TwoStageProblem, run: Run) -> None:
    """Raises Interrupted or Undecided."""
    evaluator = evaluator_for(problem, run)
    seen = np.zeros((0, problem.first.size))
    least_seen = np.inf
    while not run.should_stop():
        totals, choices = evaluator.choose(seen)
        unseen = np.inf if (totals == np.inf).any() else float(problem.probabilities @ totals)
        run.prove_bound(min(least_seen, unseen))
        if run.should_stop():
            return
        points = np.unique(np.round(choices) + 0.0, axis=0)
        if unseen >= run.cutoff or len(np.unique(np.vstack([seen, points]), axis=0)) == len(seen):
            raise Undecided("rounding errors keep the evaluated points from a proof")
        run.count_nodes(len(points))
        bounds = np.full(len(points), np.inf)
        for index, x in enumerate(points):
            (relaxation,) = evaluator.relax([x])
            if relaxation.feasible:
                recourse = float(problem.probabilities @ relaxation.planes.at(x[problem.linking]))
                bounds[index] = problem.first_cost(x) + recourse
        for index in np.argsort(bounds, kind="stable"):
            if bounds[index] < run.cutoff:
                recourse = settle(evaluator, run, points[index], bounds[index])
                bounds[index] = max(bounds[index], problem.first_cost(points[index]) + recourse)
        seen, least_seen = np.vstack([seen, points]), min(least_seen, bounds.min())
        run.prove_bound(min(least_seen, unseen))
