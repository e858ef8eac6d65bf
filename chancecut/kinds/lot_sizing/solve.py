"""The methods of `lot_sizing`."""

from chancecut.base.run import Run
from chancecut.base.work import WORK_PER_SECOND
from chancecut.kinds.lot_sizing.cuts import LOT_SIZING_CUTS
from chancecut.kinds.lot_sizing.engine import solve_formulation, solve_with_cuts
from chancecut.kinds.lot_sizing.formulation import lot_sizing_model
from chancecut.kinds.lot_sizing.heuristics import FixAndOptimize, latest_plan
from chancecut.kinds.lot_sizing.problem import LotSizing
from chancecut.kinds.lot_sizing.scheduler import FEW_ITEMS, Scheduler
from chancecut.kinds.lot_sizing.search import Search
from chancecut.kinds.lot_sizing.shortage import explain_infeasibility, first_overload

# The search keeps a dense inverse with a row per item and per period; beyond this many an engine takes over.
LARGEST_BASIS = 1200
# Before an engine starts, fix-and-optimize gets this much work per item and period, up to this much in all.
START_WORK_PER_CELL, START_WORK = 200_000, 5 * WORK_PER_SECOND
# A bound without capacities is summed over groups of this many items.
ITEMS_AT_ONCE = 50
# With few items and a plan within this share of the bound, an engine's heuristics cost more than they find.
LEAN_GAP = 0.07


def solve_plain(problem: LotSizing, run: Run) -> None:
    solve_formulation(lot_sizing_model(problem), run)
    _explain(problem, run)


def solve_auto(problem: LotSizing, run: Run) -> None:
    """Branch and price, unless the options or the size rule it out. An engine ends what it leaves open."""
    options = run.options
    if _start(problem, run):
        if options.engine == "auto" and not options.cuts and sum(problem.demand.shape) <= LARGEST_BASIS:
            run.describe(method="branch_and_price")
            Scheduler(problem, run).run_all()
        else:
            _prepare_for_engine(problem, run)
    if not run.should_stop():
        run.describe(method="mip")
        lean = len(problem.demand) <= FEW_ITEMS and run.cost <= (1 + LEAN_GAP) * run.bound
        solve_with_cuts(lot_sizing_model(problem), LOT_SIZING_CUTS, problem, run, lean=lean)
    _explain(problem, run)


def _start(problem: LotSizing, run: Run) -> bool:
    """Offer a first plan and a first bound. Returns False if the capacity is proved to fall short."""
    if run.best is None and first_overload(problem):
        run.prove_exhausted()
        return False
    run.prove_bound(0.0)  # no cost is negative
    if first := latest_plan(problem, run.interrupted):
        run.offer(first)
    return True


def _explain(problem: LotSizing, run: Run) -> None:
    if run.best is None and run.proved:
        explain_infeasibility(problem, run)


def _prepare_for_engine(problem: LotSizing, run: Run) -> None:
    """Improve the first plan. Where an engine may need long for its first bound, give one now."""
    item_count, period_count = problem.demand.shape
    if period_count <= LARGEST_BASIS < item_count + period_count:
        run.prove_bound(_bound_without_capacity(problem, run))
    heuristic, work = FixAndOptimize(problem, run), min(START_WORK, START_WORK_PER_CELL * problem.demand.size)
    while run.best and not run.should_stop() and heuristic.work < work:
        heuristic.step()


def _bound_without_capacity(problem: LotSizing, run: Run) -> float:
    """The sum of the items' own optima. Items that are not reached in time count as 0."""
    bound = 0.0
    for first in range(0, len(problem.demand), ITEMS_AT_ONCE):
        if run.interrupted():
            break
        items = slice(first, first + ITEMS_AT_ONCE)
        search = Search(problem.part(items, slice(None), problem.net_demand[items], problem.capacity))
        search.start()
        bound += search.bound()
    return bound
