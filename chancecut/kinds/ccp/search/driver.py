"""The fast path, for up to a few hundred variables and at least one random matrix."""

from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.run import Run
from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.ccp.bound_tightening import relaxation, tighten_bounds
from chancecut.kinds.ccp.dense import fits_dense
from chancecut.kinds.ccp.first_plan import offer_first_plan
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.search.cost_grid import CostGrid
from chancecut.kinds.ccp.search.first_big_m import bounded_pool
from chancecut.kinds.ccp.search.incumbents import Incumbents
from chancecut.kinds.ccp.search.pool import RowPool
from chancecut.kinds.ccp.search.root import FIRST_BREADTH, Root
from chancecut.kinds.ccp.search.scheduler import TURN_WORK, Scheduler
from chancecut.scenarios.budget import most_violations

# The exchanges start with this many pivots per violation and variable.
FIRST_EXCHANGES = 30
FIRST_EXCHANGE_WORK = 0.25 * WORK_PER_SECOND  # wide problems would spend longer on them than on the proof
# A problem that is still open after this share of the time limit, and this much work, also gets the plans of
# `first_plan`. They take longer, and now and then lie in another valley.
SECOND_OPINION_SHARE, SECOND_OPINION_WORK = 0.02, 0.5 * WORK_PER_SECOND


@dataclass(frozen=True)
class Strengthened:
    """By the index of a random matrix, activity bounds for the points that cost less than `level`."""

    least: dict[int, Floats]
    level: float

    def raise_bounds(self, least: list[Floats], problem: ChanceProblem, run: Run) -> None:
        """Raise `least` to these, but not past the incumbent, which an engine is to start from."""
        for index, bounds in self.least.items():
            held = (
                np.inf
                if run.best is None
                else problem.constraints[index].activity(run.best.solution["x"]).ravel()
            )
            least[index] = np.maximum(least[index], np.minimum(bounds, held))


def suits_search(problem: ChanceProblem) -> bool:
    binding = [part for part in problem.constraints if not part.vacuous]
    violations = sum(most_violations(part.probabilities, part.budget) for part in binding)
    rows = min(
        sum(part.rhs.size for part in binding), int(FIRST_BREADTH * (violations + problem.linear.size))
    )
    return any(part.random_matrix for part in binding) and fits_dense(relaxation(problem), rows)


def search(problem: ChanceProblem, run: Run, work: float = np.inf) -> Strengthened | None:
    """Solve a problem that suits the search, or stop after about `work` and return its big-M values.

    It returns None, with the run still open, if the points that beat the incumbent do not lie in a box, if
    the tree's stack would be too large, or if rounding errors leave a node undecided. An engine then goes on.
    """
    linear = relaxation(problem)
    if (linear.lower > linear.upper).any():
        return None
    run.describe(method="search", engine="search")
    parts = enumerate(problem.constraints)
    chosen = [index for index, part in parts if not part.vacuous or part.violation_costs is not None]
    pool = RowPool(linear, [problem.constraints[index] for index in chosen])
    incumbents = Incumbents(pool, run)
    with incumbents.program.halted_when(run.should_stop):
        _first_exchanges(pool, incumbents, run)
        whole, unplanned = bool(problem.linear.integer.any()), run.best is None
        if unplanned:
            offer_first_plan(problem, run, any_will_do=whole)
        if (root := _first_root(problem, pool, run)) is None:
            return None
        scheduler = Scheduler(root, incumbents, run)
        scheduler.advance(min(work, max(run.work_budget(SECOND_OPINION_SHARE), SECOND_OPINION_WORK)))
        if (whole or not unplanned) and scheduler.work < work:
            offer_first_plan(_with_integers_fixed(problem, run), run)
        scheduler.advance(work - scheduler.work)
    if scheduler.proof.stuck or run.should_stop():
        return None
    root = scheduler.proof.root
    least = np.split(root.pool.rhs - root.big_m, root.pool.first_rows[1:])
    found = {
        index: least[place] for place, index in enumerate(chosen) if problem.constraints[index].random_matrix
    }
    return Strengthened(found, CostGrid(pool).bound(root.level))


def _with_integers_fixed(problem: ChanceProblem, run: Run) -> ChanceProblem:
    """At the incumbent's values, if there is one. The search moves integers better than a short MIP does."""
    if run.best is None:
        return problem
    linear, x = problem.linear, run.best.solution["x"]
    lower, upper = (np.where(linear.integer, x, bound) for bound in (linear.lower, linear.upper))
    return replace(problem, linear=replace(linear, lower=lower, upper=upper, integer=np.zeros(len(x), bool)))


def _first_exchanges(pool: RowPool, incumbents: Incumbents, run: Run) -> None:
    choices = pool.violations + 1 if pool.violations or pool.linear.integer.any() else 0  # else it is an LP
    pivots = FIRST_EXCHANGES * choices * pool.linear.size
    end = min(pivots * incumbents.program.pivot_work, FIRST_EXCHANGE_WORK)
    incumbents.advance(1)
    while incumbents.work < end and not run.should_stop():
        incumbents.advance(min(end - incumbents.work, TURN_WORK))


def _first_root(problem: ChanceProblem, pool: RowPool, run: Run) -> Root | None:
    """Proves a first bound. None if the search cannot go on."""
    deadline, grid = Deadline(run.remaining, run.should_stop), CostGrid(pool)
    box = tighten_bounds(problem, run.cost, deadline, np.ones((2, pool.linear.size), dtype=bool))
    if not np.isfinite(box).all():
        return None
    level = grid.level(run.search_cutoff)
    x = np.clip(0.0, *box) if run.best is None else np.asarray(run.best.solution["x"])
    pool, big_m = bounded_pool(pool, box, level, run.should_stop)
    if run.should_stop():
        return None
    root = Root(pool, big_m, level, x)
    bound = root.relaxation.cost_bound()
    run.prove_bound(grid.bound(min(bound, level)))
    # Within a box, only a simplex that fails on these data gives no bound. Its tree would prune nothing.
    return root if bound > -np.inf else None
