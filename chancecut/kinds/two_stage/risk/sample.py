"""The scenarios as independent draws, for the option `confidence`. A plan is a first stage alone."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.errors import InputError
from chancecut.base.run import Candidate
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.plans import cheapest_to_give_up, recourse_at
from chancecut.kinds.two_stage.sampling import restricted
from chancecut.kinds.two_stage.subproblems import Subproblems, Task
from chancecut.scenarios.sample import Sample
from chancecut.scenarios.trials import Trial

# The work of solving a scenario from the basis of the last, per entry.
WORK_PER_ENTRY = 20
# No plan is fitted or priced at more than this multiple of the risk. Where failures cost something, a larger
# one makes a hard problem, whose plan may still fail in few scenarios and so ask for a larger one yet.
MOST_RISK = 1.5


def sample_of(problem: TwoStageProblem) -> Sample:
    """A scenario fails where no recourse is found. No row says by how much, so margins are ignored."""
    risk, count = problem.risk, problem.scenario_count
    if risk is None:
        raise InputError("/problem/risk", "A confidence is about a risk. Give the problem one, such as 0.05.")

    def answer(task: Task, scenarios: Integers) -> Floats:
        table = Subproblems(problem).answer(task, scenarios, Deadline(np.inf))
        assert table is not None
        return table

    @lru_cache(maxsize=1)
    def recourse(x: tuple[float, ...]) -> tuple[Floats, Floats]:
        return recourse_at(problem, np.array(x), np.arange(count), answer)

    def trials(candidate: Candidate) -> list[Trial]:
        failing = np.isinf(recourse(tuple(candidate["x"]))[1])
        return [Trial(-1.0 * failing[:, None], np.zeros((count, 1)), problem.probabilities, risk)]

    def complete(candidate: Candidate) -> Candidate:
        y, costs = recourse(tuple(candidate["x"]))
        return {
            "x": candidate["x"],
            "y": y,
            "given_up": np.isinf(costs) | cheapest_to_give_up(problem, costs),
        }

    return Sample(
        probabilities=[problem.probabilities],
        risks=[risk],
        variable_count=len(problem.linking),
        work=WORK_PER_ENTRY * count * problem.scenario_entries,
        trials=trials,
        part=lambda chosen: sample_of(
            restricted(problem, chosen[0], np.full(len(chosen[0]), 1 / len(chosen[0])))
        ),
        restated=lambda risks, margins: replace(problem, risk=min(risks[0], MOST_RISK * risk)),
        complete=complete,
    )
