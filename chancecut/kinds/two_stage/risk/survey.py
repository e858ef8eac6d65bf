"""Asks the scenarios about a first-stage point, and keeps what they say as shared rows and cost planes."""

from collections.abc import Callable

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.run import Run
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.evaluation import Planes, Undecided
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.cost_planes import CostPlanes, least_costs
from chancecut.kinds.two_stage.risk.plans import cheapest_to_give_up
from chancecut.kinds.two_stage.risk.rays import Box, RayFinder
from chancecut.kinds.two_stage.risk.shared_rows import SharedRows
from chancecut.kinds.two_stage.sharing import Interrupted, ScenarioWork
from chancecut.kinds.two_stage.subproblems import Task

# A full survey goes in batches, each this many times as large as the last, so that it can end early.
FIRST_BATCH, BATCH_GROWTH = 32, 8
# A batch has at least this many scenario entries, which are worth a trip to the threads.
BATCH_ENTRIES = 200_000
# A survey seeks rays for at most this many scenarios, once its point is known to be cut off.
MOST_RAYS = 5


class Survey:
    def __init__(self, problem: TwoStageProblem, run: Run) -> None:
        """Raises Undecided."""
        self.problem, self.run = problem, run
        self._deadline = Deadline(run.remaining, run.interrupted)
        self._finder, self._work = RayFinder(problem), ScenarioWork(problem, run)
        box = problem.linking_box
        self.rows = SharedRows(problem, box)
        self.planes = CostPlanes(problem, least_costs(problem, self._deadline), box)
        if self._deadline.passed():
            raise Interrupted
        if (self.planes.least == -np.inf).any():
            raise Undecided("a scenario's recourse cost has no lower bound")

    def narrow(self, box: Box) -> None:
        """Derive all rows and cuts anew, for these bounds of the first stage."""
        box = (box[0][self.problem.linking], box[1][self.problem.linking])
        rays, self.rows = self.rows.rays, SharedRows(self.problem, box)
        for ray in rays:
            self.rows.add(ray)
        self.planes.narrow(box)

    def probe(self, x: Floats, wanted: Booleans, misses: int, refuted: Callable[[], bool]) -> bool:
        """Seek rays in the hardest `wanted` scenarios, until `refuted` or so many in a row have had none.

        Returns whether it found a new row.
        """
        links = x[self.problem.linking]
        failing, found, missed = self.rows.failing(links), False, 0
        order = self.rows.hardest_first(links)
        for scenario in order[wanted[order]]:
            if failing[scenario]:
                continue
            if self._learn(x, scenario, failing):
                found, missed = True, 0
                if refuted():
                    break
            elif (missed := missed + 1) >= misses:
                break
        return found

    def complete(self, x: Floats, given_up: Booleans, refuted: Callable[[], bool], *, offer: bool) -> None:
        """Solve every scenario at `x`, unless new rows have it `refuted`, and offer it as a solution.

        It is offered with the scenarios `given_up`, if the others have a recourse, and with a greedy choice.
        """
        problem, links = self.problem, x[self.problem.linking]
        failing, rays = self.rows.failing(links), 0
        y = np.zeros((problem.scenario_count, problem.recourse_size))
        costs = np.full(problem.scenario_count, np.inf)
        waiting, size = (
            self.rows.hardest_first(links),
            max(FIRST_BATCH, BATCH_ENTRIES // problem.scenario_entries),
        )
        while len(waiting := waiting[~failing[waiting]]):
            batch, waiting, size = waiting[:size], waiting[size:], size * BATCH_GROWTH
            for scenario in self._operate(x, batch, y, costs):
                if failing[scenario] or (rays >= MOST_RAYS and given_up[scenario]):
                    continue
                rays += self._learn(x, scenario, failing)
                if rays >= MOST_RAYS and refuted():
                    return
            if rays and len(waiting) and refuted():
                return
        for chosen in (given_up, cheapest_to_give_up(problem, costs)) if offer else ():
            paid = np.where(chosen, problem.failure_costs, costs)
            if (
                np.isfinite(paid).all()
                and problem.first_cost(x) + problem.probabilities @ paid < self.run.cost
            ):
                self.run.offer({"x": x, "y": y, "given_up": chosen & ~(costs <= problem.failure_costs)})

    def _operate(self, x: Floats, scenarios: Integers, y: Floats, costs: Floats) -> Integers:
        """Fill `y` and `costs` for the scenarios that have a recourse, and return the others."""
        problem, width = self.problem, len(self.problem.linking)
        (table,) = self._work([Task("operate", x, engine=self.run.options.engine)], scenarios)
        solved = table[:, 0] == simplex.OPTIMAL
        served, table = scenarios[solved], table[solved]
        y[served] = table[:, 2 + width :]
        costs[served] = (problem.costs(served) * y[served]).sum(axis=1)
        if problem.has_recourse_costs:
            slopes = table[:, 2 : 2 + width]
            self.planes.add(served, Planes(table[:, 1] - slopes @ x[problem.linking], slopes))
        return scenarios[~solved]

    def _learn(self, x: Floats, scenario: int, failing: Booleans) -> bool:
        """Add the scenario's row, if it has a new one, and mark the scenarios that this shows `failing`."""
        ray = self._finder.find(x, scenario, self._deadline)
        if self._deadline.passed():
            raise Interrupted
        if ray is None or not self.rows.add(ray):
            return False
        failing |= self.rows.failing(x[self.problem.linking], len(self.rows) - 1)
        return bool(failing[scenario])
