"""The methods of `lot_sizing`."""

from concurrent.futures import Executor, ThreadPoolExecutor

from chancecut.engines.lp import LinearProgram
from chancecut.engines.verified import Plan
from chancecut.lot_sizing.cuts import LOT_SIZING_CUTS
from chancecut.lot_sizing.engine import solve_formulation, solve_with_cuts
from chancecut.lot_sizing.formulation import lot_sizing_model
from chancecut.lot_sizing.heuristics import Improver, latest_plan
from chancecut.lot_sizing.problem import LotSizing
from chancecut.lot_sizing.proof import DIVE_WORK, DIVE_WORK_PER_CELL, Proof
from chancecut.lot_sizing.search import Search
from chancecut.lot_sizing.shortage import explain_infeasibility, find_any_plan, first_overload
from chancecut.run import Run

# The search keeps a dense inverse with a row per item and per period; beyond this many an engine takes over.
LARGEST_BASIS = 1200
# Work is counted as in `Search.work`. Fix-and-optimize gets this much, this share of the proof's, and twice
# what it had used at its last success, but never more than the proof.
IMPROVING_WORK, IMPROVING_SHARE = 100_000_000, 0.1
# Before an engine starts, fix-and-optimize gets this much work per item and period, up to this much in all.
START_WORK_PER_CELL, START_WORK = 200_000, 5_000_000_000
# A bound without capacities is summed over groups of this many items.
ITEMS_AT_ONCE = 50
# The search prices lots as if each fitted into its period, and knows no cuts. So an engine gets a trial when
# the proof has used this much work beyond its dive: at finding a first plan, at the relaxation with bounded
# lots, and at its own root node.
PLAN_TRIAL_WORK_PER_ITEM = 10_000_000
RELAXATION_TRIAL_WORK_PER_CELL = 800_000
ROOT_TRIAL_WORK_PER_CELL = 15_000_000
# An engine whose trial closes this share of the gap that the search has left takes over. The relaxation
# needs less, since the engine's own cuts are still to come.
RELAXATION_TAKEOVER, ROOT_TAKEOVER = 0.1, 1 / 3
# With so few items, a search that outlasts this work has lots that fill their periods. The engine's cuts are
# strong there, so it takes over without a trial.
FEW_ITEMS, FEW_ITEMS_WORK_PER_CELL = 2, 400_000
# If the plan is then within this share of the bound, the engine's heuristics cost more than they find.
LEAN_GAP = 0.05


def solve_plain(problem: LotSizing, run: Run) -> None:
    solve_formulation(lot_sizing_model(problem), run)
    _explain(problem, run)


def solve_auto(problem: LotSizing, run: Run) -> None:
    if run.best is None and first_overload(problem):
        run.prove_exhausted()
    else:
        run.prove_bound(0.0)  # no cost is negative
        if first := latest_plan(problem, run.interrupted):
            run.offer(first)
        if (
            run.options.engine == "auto"
            and not run.options.cuts
            and sum(problem.demand.shape) <= LARGEST_BASIS
        ):
            run.describe(method="branch_and_price")
            with ThreadPoolExecutor(run.options.threads) as pool:
                _search(problem, run, pool)
        else:
            _prepare_for_engine(problem, run)
        if not run.should_stop():
            run.describe(method="mip")
            lean = len(problem.demand) <= FEW_ITEMS and run.cost <= (1 + LEAN_GAP) * run.bound
            solve_with_cuts(lot_sizing_model(problem), LOT_SIZING_CUTS, problem, run, lean=lean)
    _explain(problem, run)


def _explain(problem: LotSizing, run: Run) -> None:
    if run.best is None and run.proved:
        explain_infeasibility(problem, run)


def _prepare_for_engine(problem: LotSizing, run: Run) -> None:
    """Improve the first plan. Where an engine may need long for its first bound, give one now."""
    item_count, period_count = problem.demand.shape
    if period_count <= LARGEST_BASIS < item_count + period_count:
        run.prove_bound(_bound_without_capacity(problem, run))
    improver, work = Improver(problem, run), min(START_WORK, START_WORK_PER_CELL * problem.demand.size)
    while run.best and not run.should_stop() and improver.work < work:
        improver.step()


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


def _search(problem: LotSizing, run: Run, pool: Executor) -> None:
    """Take turns at proving and improving, until the run should stop or an engine is the better choice."""
    item_count, cells = len(problem.demand), problem.demand.size
    proof = Proof(problem, run, pool)
    improvers = [Improver(problem, run) for _ in range(run.options.threads)]
    trials = [
        (DIVE_WORK + RELAXATION_TRIAL_WORK_PER_CELL * cells, _try_relaxation, RELAXATION_TAKEOVER),
        (DIVE_WORK + ROOT_TRIAL_WORK_PER_CELL * cells, _try_root, ROOT_TAKEOVER),
    ]
    for _ in proof.slices():
        if run.should_stop():
            return
        if run.best is None:
            if proof.work >= PLAN_TRIAL_WORK_PER_ITEM * item_count + DIVE_WORK_PER_CELL * cells:
                find_any_plan(problem, run)
                if run.best is None:
                    return
            continue
        while _improving_is_due(improvers, proof.work) and not run.should_stop():
            others = [pool.submit(improver.step) for improver in improvers[1:]]
            improvers[0].step()
            for other in others:
                other.result()
        if item_count <= FEW_ITEMS and proof.work >= DIVE_WORK + FEW_ITEMS_WORK_PER_CELL * cells:
            return
        if trials and proof.work >= trials[0][0]:
            _, trial, takeover = trials.pop(0)
            before = run.bound
            gain = trial(problem, run) - before
            if run.should_stop() or gain >= takeover * (run.cost - before):
                return
            run.statistics["engine"] = None


def _improving_is_due(improvers: list[Improver], proof_work: int) -> bool:
    earned = 2 * sum(improver.work_at_success for improver in improvers)
    allowed = min(proof_work - DIVE_WORK, IMPROVING_WORK + IMPROVING_SHARE * proof_work + earned)
    return sum(improver.work for improver in improvers) < allowed


def _try_relaxation(problem: LotSizing, run: Run) -> float:
    """The bound of the relaxation with bounded lots. It is not worth solving where all lots are small."""
    assert run.best is not None
    making = problem.unit_time * run.best.solution["production"]
    if (2 * making <= problem.capacity - problem.setup_time).all():
        return run.bound
    program = LinearProgram(lot_sizing_model(problem, paths=True).model)
    return program.solve(run.remaining, run.interrupted).bound


def _try_root(problem: LotSizing, run: Run) -> float:
    solve_formulation(lot_sizing_model(problem), run, Plan(node_limit=1))
    return run.bound
