"""The integer L-shaped method with alternating cuts (Angulo, Ahmed and Dey, 2016).

A point that the master proposes first gets Benders cuts from the scenarios' linear relaxations. Only if it
is proposed again are the scenarios solved as integer programs. With continuous recourse this is the
L-shaped method of Van Slyke and Wets (1969), and the first stage may be of any type.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.errors import EngineError
from chancecut.base.run import Run
from chancecut.base.subsolve import Subsolve
from chancecut.kinds.two_stage.check import check_two_stage
from chancecut.kinds.two_stage.enumerated_master import EnumeratedMaster, can_be_enumerated
from chancecut.kinds.two_stage.evaluation import Planes, Undecided
from chancecut.kinds.two_stage.incumbents import evaluator_for, settle
from chancecut.kinds.two_stage.master import Master
from chancecut.kinds.two_stage.model_master import ModelMaster
from chancecut.kinds.two_stage.optimality_cuts import cglp_cut, integer_optimality_cut
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.sampling import sample
from chancecut.kinds.two_stage.sharing import Interrupted
from chancecut.kinds.two_stage.subproblems import Effort

# For an early incumbent, the best point so far gets a heuristic recourse after the first evaluation, and
# again whenever the number of evaluations has grown by this factor.
ROUGH_SPACING = 8
# The master's relaxation is solved to this relative gap, or for this many rounds, before it turns integer.
ROOT_GAP, ROOT_ROUNDS = 1e-3, 100
# A continuous first stage gets its recourse once the master is within this share of the run's gap.
SETTLING_SHARE = 0.5
# With this many scenario entries an evaluation is worth sharing among workers, so several go out at once.
SHARED_ENTRIES, SHARED_POINTS = 400_000, 3
# With MANY_SCENARIOS, a sample is solved first: to this gap, or until it has used SAMPLE_BUDGET.
MANY_SCENARIOS, SAMPLE_SIZE, SAMPLE_GAP = 400, 24, 0.03


@dataclass(frozen=True)
class Budget:
    """What the method may use before it gives the problem up."""

    relaxed: float = np.inf  # points at which the scenarios' linear relaxations are solved
    exact: float = np.inf  # points at which they are solved as integer programs
    nodes: float = np.inf  # of all integer master problems together
    effort: Effort = "exact"  # on those integer programs; with less, the method may find no proof


SAMPLE_BUDGET = Budget(relaxed=100, exact=3, nodes=200, effort="quick")


@dataclass
class Visit:
    benders_cut: Planes  # on the expected cost, made at this point
    value: float  # the best bound on the expected cost here
    completed: bool = False


def obstacle(problem: TwoStageProblem) -> str | None:
    """Why the method cannot serve this problem, if it cannot."""
    if problem.risk is not None:
        return "it gives up no scenario, and this problem has a risk"
    if problem.integer.any() and not problem.binary_links:
        return "with integer recourse it needs the first-stage variables of the recourse rows to be binary"
    return None


class LShaped:
    def __init__(self, problem: TwoStageProblem, run: Run, budget: Budget) -> None:
        self.problem, self.run, self.budget = problem, run, budget
        self.evaluator = evaluator_for(problem, run)
        self.uses_cglp = "cglp" in (run.options.cuts or ()) and problem.binary_links
        enumerated = can_be_enumerated(problem) and not self.uses_cglp
        self.master: Master = EnumeratedMaster(problem, run) if enumerated else ModelMaster(problem, run)
        self.visits: dict[bytes, Visit] = {}
        self.benders_cuts: list[Planes] = []
        self.known: list[tuple[Floats, float]] = []
        self.repeats: Counter[bytes] = Counter()  # first-stage points that came back with nothing to learn
        self.best: tuple[float, Floats] | None = None  # the least relaxed total cost, and its point
        self.evaluations = self.settled = 0
        self.next_rough = 1

    def solve(self) -> None:
        """Raises Interrupted or Undecided."""
        run, problem = self.run, self.problem
        self._make_first_cuts()
        if problem.scenario_count >= MANY_SCENARIOS and not run.should_stop():
            self._start_from_sample()
        if isinstance(self.master, ModelMaster) and self.master.is_relaxed and not run.should_stop():
            self._solve_relaxed(self.master)
        count = SHARED_POINTS if problem.scenario_count * problem.scenario_entries >= SHARED_ENTRIES else 1
        while not run.should_stop():
            if run.statistics["nodes"] > self.budget.nodes:
                raise Undecided("the master problem is too hard")
            bound, points = self.master.propose(count)
            run.prove_bound(bound)
            if run.should_stop():
                return
            if not points:
                raise Undecided("the master problem ended without a point")
            fresh = {self._key(x): x for x in points[::-1] if self._key(x) not in self.visits}
            if self._key(points[0]) in self.visits:
                self._settle(points[0])
                continue
            self._visit(list(fresh.values()))
            if self.best is not None and not problem.binary_links:
                total, x = self.best
                if total - run.bound <= SETTLING_SHARE * run.options.gap * abs(total) and total < run.cutoff:
                    self._settle(x)
            if self.evaluations >= self.next_rough:
                self._complete_roughly()

    def _make_first_cuts(self) -> None:
        """Give the master the cuts that make it bounded."""
        master, first, run = self.master, self.problem.first, self.run
        if isinstance(master, EnumeratedMaster):
            if len(master.points):
                self._cut_at([master.points.mean(axis=0)])
            return
        assert isinstance(master, ModelMaster)
        links = self.problem.linking
        if not np.isfinite(first.lower[links] - first.upper[links]).all() or not self._cut_at_centre():
            totals, _ = self.evaluator.choose(np.zeros(0), "rough")
            if (totals == np.inf).any():
                run.prove_exhausted()
                return
            master.add_totals(totals)

    def _start_from_sample(self) -> None:
        """Visit the best point of a few scenarios: the master's first points make poor solutions."""
        run = self.run
        run.prove_bound(self.master.propose(1)[0])
        few = sample(self.problem, SAMPLE_SIZE, run.random)
        options = replace(run.options, gap=SAMPLE_GAP, time_limit=run.remaining, cuts=None)
        trial = Run(
            options, partial(check_two_stage, few), maximize=few.first.maximize, monitor=Subsolve(run)
        )
        with suppress(Interrupted, Undecided, EngineError):
            LShaped(few, trial, SAMPLE_BUDGET).solve()
        if trial.best is not None and not run.should_stop():
            x = np.asarray(trial.best.solution["x"], dtype=float)
            settle(self.evaluator, run, x, trial.cost, "rough")
            self._visit([x])
            if run.best is not None:
                self.next_rough = ROUGH_SPACING * self.evaluations

    def _solve_relaxed(self, master: ModelMaster) -> None:
        """Add the cuts of the master's linear relaxation, and then make it integer."""
        run, links, least = self.run, self.problem.linking, np.inf
        for _ in range(ROOT_ROUNDS):
            bound, points = master.propose(1)
            run.prove_bound(bound)
            if not points or least - bound <= ROOT_GAP * abs(bound):
                break
            for benders_cut in filter(None, self._cut_at(points)):
                least = min(least, self.problem.first_cost(points[0]) + benders_cut.at(points[0][links])[0])
        master.require_integers()

    def _cut_at_centre(self) -> bool:
        first, links = self.problem.first, self.problem.linking
        centre = np.zeros(first.size)
        centre[links] = (first.lower[links] + first.upper[links]) / 2
        return self._cut_at([centre])[0] is not None

    def _key(self, x: Floats) -> bytes:
        return (x[self.problem.linking] + 0.0).tobytes()

    def _cut_at(self, points: list[Floats]) -> list[Planes | None]:
        """Add Benders cuts; return each point's cut on the expected cost, or None where it is infeasible."""
        self.evaluations += len(points)
        if self.evaluations > self.budget.relaxed:
            raise Undecided("Benders cuts close the gap too slowly")
        benders_cuts: list[Planes | None] = []
        for relaxation in self.evaluator.relax(points):
            if relaxation.feasible:
                self.master.add_costs(relaxation.planes)
                self.benders_cuts.append(relaxation.planes.combined(self.problem.probabilities[None, :]))
            else:
                self.master.add_limits(relaxation.planes)
            benders_cuts.append(self.benders_cuts[-1] if relaxation.feasible else None)
            self.run.count_cuts("benders")
        return benders_cuts

    def _visit(self, points: list[Floats]) -> None:
        for x, benders_cut in zip(points, self._cut_at(points), strict=True):
            if benders_cut is None:
                self._repeat(x)
                continue
            value = float(benders_cut.at(x[self.problem.linking])[0])
            self.visits[self._key(x)] = Visit(benders_cut, value)
            if self.best is None or self.problem.first_cost(x) + value < self.best[0]:
                self.best = (self.problem.first_cost(x) + value, x)

    def _complete_roughly(self) -> None:
        """Find some recourse for the best point, so that a limit finds a good solution at hand."""
        if self.best is not None:
            total, x = self.best
            visit = self.visits[self._key(x)]
            if total < self.run.cutoff and not visit.completed:
                visit.completed = True
                settle(self.evaluator, self.run, x, total, "rough")
        if self.run.best is not None:
            self.next_rough = ROUGH_SPACING * self.evaluations

    def _settle(self, x: Floats) -> None:
        """Solve the scenarios at a point that its Benders cuts have not disposed of."""
        problem, run, visit = self.problem, self.run, self.visits[self._key(x)]
        self._repeat(x)
        self.settled += 1
        if self.settled > self.budget.exact:
            raise Undecided("the scenarios' relaxations are too weak")
        value = settle(self.evaluator, run, x, problem.first_cost(x) + visit.value, self.budget.effort)
        visit.completed = True
        if problem.binary_links and value > visit.value:
            visit.value, links = value, x[problem.linking]
            self.known.append((links, value))
            self.master.add_value(links, value, self._tight_cut(links, visit))

    def _tight_cut(self, links: Floats, visit: Visit) -> Planes:
        run = self.run
        benders_cut = visit.benders_cut
        if visit.value == np.inf:
            run.count_cuts("integer_optimality")
            return benders_cut
        cut = None
        if self.uses_cglp:
            deadline, centre = Deadline(run.remaining, run.interrupted), np.full(len(links), 0.5)
            benders_cuts = Planes.join([*self.benders_cuts, benders_cut])
            cut = cglp_cut(self.problem, self.known, benders_cuts, centre, deadline, tight=True)
        run.count_cuts("cglp" if cut else "integer_optimality")
        return integer_optimality_cut(links, visit.value, cut or benders_cut)

    def _repeat(self, x: Floats) -> None:
        """A point is cut off by its second evaluation at the latest, unless rounding spoils the cuts."""
        self.repeats[x.tobytes()] += 1
        if self.repeats[x.tobytes()] > 2:
            raise Undecided("rounding errors keep the cuts from taking effect")
