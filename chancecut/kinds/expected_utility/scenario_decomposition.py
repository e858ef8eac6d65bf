"""Scenario decomposition (Ahmed, 2013): utility rises with value, so a scenario is a plain knapsack."""

from contextlib import suppress

import numpy as np

from chancecut.base.fields import Fields
from chancecut.base.monitor import Work
from chancecut.base.run import Run
from chancecut.kinds.expected_utility.presolve import Presolved, presolve
from chancecut.kinds.expected_utility.problem import UtilityProblem
from chancecut.kinds.expected_utility.tangents import EquivalentTangents
from chancecut.kinds.two_stage import sharing
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.incumbents import evaluator_for
from chancecut.kinds.two_stage.problem import TwoStageProblem, read_two_stage


def decompose(problem: UtilityProblem, run: Run) -> None:
    """Evaluate each scenario's best choice among those not seen; together their values bound the rest."""
    run.describe(engine="highs" if run.options.engine == "auto" else run.options.engine)
    run.offer({"x": np.zeros(problem.size)})
    presolved = presolve(problem)
    evaluator, tangents = evaluator_for(_knapsacks(presolved), run), EquivalentTangents(presolved.problem)
    seen = np.zeros((1, problem.size))
    with suppress(sharing.Interrupted, Undecided):
        while not run.should_stop():
            costs, choices = evaluator.choose(seen)
            if (costs == np.inf).any():
                run.prove_exhausted()
                return
            points = np.unique(np.round(choices) + 0.0, axis=0)
            for x in points:
                run.offer({"x": x})
            run.count_nodes(len(points))
            equivalent = float(tangents.equivalent(-costs[:, None] * presolved.unit)[0])
            run.prove_bound(min(-tangents.utility(equivalent), run.cost))
            known, seen = len(seen), np.unique(np.vstack([seen, points]), axis=0)
            if len(seen) == known:
                return


def assistant(problem: UtilityProblem) -> Work:
    return sharing.assistant(_knapsacks(presolve(problem)))


def _knapsacks(presolved: Presolved) -> TwoStageProblem:
    """The two-stage problem whose one recourse variable is the scenario's total value."""
    problem = presolved.problem
    items = np.arange(problem.size)
    wire = {
        "sense": "max",
        "objective": np.zeros(problem.size),
        "variables": {"type": "binary", "upper": presolved.eligible.astype(float)},
        "constraints": {"matrix": [problem.weights], "upper": problem.capacity},
        "recourse": {
            "objective": [1],
            "variables": {"lower": None},
            "technology": np.zeros((1, problem.size)),
            "constraints": {"matrix": [[-1]], "lower": 0},
        },
        "scenarios": {
            "technology": {"rows": 0 * items, "columns": items, "values": problem.values / presolved.unit}
        },
    }
    return read_two_stage(Fields(wire))
