"""The tuned methods."""

from chancecut.base.run import Run
from chancecut.kinds.probabilistic_lot_sizing.engine import solve_levels
from chancecut.kinds.probabilistic_lot_sizing.network import NetworkBuilder
from chancecut.kinds.probabilistic_lot_sizing.plans import first_plan
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem
from chancecut.kinds.probabilistic_lot_sizing.search import CycleSearch

# The table of cycles has the square of the periods as its size, and is not built beyond this many.
MOST_PERIODS = 2000


def solve_auto(problem: LotProblem, run: Run) -> None:
    """The search on cycles, unless they are too many or cuts are asked for. Levels end what it leaves."""
    options = run.options
    if options.cuts or problem.period_count > MOST_PERIODS:
        solve_by_levels(problem, run)
        return
    run.describe(method="cycles", engine="highs" if options.engine == "auto" else options.engine)
    if _start(problem, run):
        builder = NetworkBuilder(problem)
        if run.best is not None and (network := builder.first_network()) is not None:
            CycleSearch(problem, builder, run).solve(network)
        if not run.should_stop():
            solve_by_levels(problem, run)


def solve_by_levels(problem: LotProblem, run: Run) -> None:
    run.describe(method="levels")
    if _start(problem, run):
        solve_levels(problem, run)


def _start(problem: LotProblem, run: Run) -> bool:
    """Offer a first plan and a first bound, or prove that there is no plan. Returns whether to go on."""
    plan = first_plan(problem)
    if plan is None:
        run.warn(_describe_shortage(problem))
        run.prove_exhausted()
        return False
    run.offer(plan)
    run.prove_bound(problem.unit_cost.min() * problem.quantiles[-1])
    return not run.should_stop()


def _describe_shortage(problem: LotProblem) -> str:
    beyond = (problem.cumulative > problem.capacity.cumsum()).cumsum(axis=1) > 0
    weights = problem.probabilities @ beyond
    period = int((weights > problem.budget).argmax())
    return (
        f"At full capacity, scenarios of probability {weights[period]:.6g} run short by period {period}. "
        "Raise the capacity or the risk."
    )
