"""A good plan early: rank the scenarios by a CVaR plan, give up the worst, and go on by dual prices.

Its effort is budgeted in work and in nodes, so the clock decides nothing within the time limit.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.errors import EngineError
from chancecut.base.run import Run
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.ccp.cvar import NODE_LIMIT, CvarProgram
from chancecut.kinds.ccp.dropping import Dropping
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.scenarios.budget import most_violations

# The work of all LPs, as a share of the time limit. The CVaR plan and each descent may take a third of it.
WORK_SHARE = 0.07
# Where no more scenarios of random matrices may be violated, one descent from all scenarios will do.
FEW_VIOLATIONS = 8
# A plan under a CVaR limit violates a little less than half of its level. So the limits are set at the first
# of these multiples of the risks at which they can be met.
WIDENINGS = (2.2, 5.0)
# The descents start with these shares of the risks spent on the worst scenarios of the CVaR plan.
SPENT_SHARES = (1.0, 0.5)
# Integers and scenarios are chosen in turn at most this often.
ALTERNATIONS = 3


def offer_first_plan(problem: ChanceProblem, run: Run, *, any_will_do: bool = False) -> None:
    """Offer plans to `run`, for a problem of any form and size. It may find none, and it proves nothing.

    With `any_will_do` it ends at the first plan.
    """
    if not run.should_stop() and not (problem.linear.lower > problem.linear.upper).any():
        with suppress(EngineError):
            _FirstPlan(problem, run, any_will_do).search()


class _FirstPlan:
    def __init__(self, problem: ChanceProblem, run: Run, any_will_do: bool) -> None:
        self.problem, self.run = problem, run
        self.deadline = Deadline(
            run.remaining, lambda: run.should_stop() or (any_will_do and run.best is not None)
        )
        self.work = run.work_budget(WORK_SHARE)
        self.dropping = Dropping(problem, self.deadline)
        matrices = [part for part in problem.constraints if part.random_matrix]
        self.thorough = sum(most_violations(p.probabilities, p.budget) for p in matrices) > FEW_VIOLATIONS

    def search(self) -> None:
        run, dropping, whole = self.run, self.dropping, self.problem.linear.integer.any()
        cvar, guide = self._cvar_plan() if self.thorough else (None, None)
        relaxed: list[Floats] = []
        for ranking, share in self._starts(guide):
            dropping.keep_all_but_worst(ranking, share)
            plan = self._descend()
            if plan is not None and self._offer(plan) is None:
                relaxed.append(plan)
                if whole and len(relaxed) == 1:
                    self._alternate(dropping.solve_integer(NODE_LIMIT, run.options.seed))
        if whole and relaxed and cvar is not None and not self.deadline.passed():
            x = cvar.solve_integer(NODE_LIMIT, run.options.seed)
            if x is not None:
                self._offer(x)
                dropping.keep_all_but_worst(x, 1.0)
                self._alternate(x)
        if run.best is None and relaxed:  # the LP may have been too rough for these numbers
            plan_of_solve = Plan(proves=False, lean=True, node_limit=NODE_LIMIT)
            solve_model(dropping.kept_model(), run, lambda values: {"x": values}, plan_of_solve)

    def _cvar_plan(self) -> tuple[CvarProgram | None, Floats | None]:
        for widening in WIDENINGS:
            levels = [min(widening * part.risk, 1.0) for part in self.problem.constraints]
            program = CvarProgram(self.problem, levels, self.deadline)
            x = program.solve(self.work / 3)
            self.work -= program.work
            if x is not None:
                self._offer(x)
                return program, x
        return None, None

    def _starts(self, guide: Floats | None) -> Iterator[tuple[Floats, float]]:
        """A plan that ranks the scenarios, and the share of the risks to spend on its worst."""
        starts = [] if guide is None else [(guide, share) for share in SPENT_SHARES]
        for number, start in enumerate([*starts, (np.zeros(self.problem.linear.size), 0.0)]):
            wanted = self.dropping.work < self.work or not number or self.run.best is None
            if wanted and not self.deadline.passed():
                self.dropping.fix_integers(None)
                yield start

    def _descend(self) -> Floats | None:
        def on_plan(x: Floats) -> None:
            if self.run.best is None or self.problem.violation_costs:
                self._offer(x)

        return self.dropping.descend(self.work / 3, on_plan)

    def _alternate(self, x: Floats | None) -> None:
        """Choose the scenarios for the integers of `x`, and the integers for those scenarios."""
        best = np.inf
        for turn in range(ALTERNATIONS if self.thorough else 1):
            if turn:
                x = self.dropping.solve_integer(NODE_LIMIT, self.run.options.seed)
            if x is None:
                return
            self._offer(x)
            self.dropping.fix_integers(x)
            plan = self._descend()
            cost = None if plan is None else self._offer(plan)
            if cost is None or cost >= best or self.problem.linear.integer.all():
                return
            best = cost

    def _offer(self, x: Floats) -> float | None:
        return self.run.offer({"x": x}, guessed=True)
