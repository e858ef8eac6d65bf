"""The methods of `two_stage`, and the choice among them."""

from collections.abc import Callable

import numpy as np

from chancecut.base.errors import EngineError
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.kinds.interface import refuse_cp_sat
from chancecut.kinds.two_stage import l_shaped, scenario_decomposition, tender_branching
from chancecut.kinds.two_stage.compiled import suits_compiled
from chancecut.kinds.two_stage.enumerated_master import can_be_enumerated
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.extensive import solve_extensive
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk import tree
from chancecut.kinds.two_stage.risk.plans import restore_scenarios
from chancecut.kinds.two_stage.sharing import Interrupted

# Sizes of the extensive form, in entries. An engine is quick on a linear one up to the first. It has a
# chance on an integer one up to the second, so that decomposition gets a budget there and no more.
QUICK_LINEAR, HOPEFUL_INTEGER = 50_000, 100_000
# With fewer scenarios than this, a master that needs an engine costs more than the extensive form.
FEW_SCENARIOS = 10
# Branching on tenders needs so many scenarios and so few linked rows, and gets this share of the work.
TENDER_SCENARIOS, FEW_TENDERS, TENDER_SHARE = 30, 12, 0.7
INTEGER_BUDGET = l_shaped.Budget(relaxed=2000, exact=40)
LINEAR_BUDGET = l_shaped.Budget(relaxed=300)


def solve_plain(problem: TwoStageProblem, run: Run) -> None:
    run.describe(method="plain")
    solve_extensive(problem, run)
    if problem.risk is not None:
        restore_scenarios(problem, run)


def solve_l_shaped(problem: TwoStageProblem, run: Run, budget: l_shaped.Budget | None = None) -> None:
    def solve() -> None:
        l_shaped.LShaped(problem, run, budget or l_shaped.Budget()).solve()

    _decompose("integer_l_shaped", solve, l_shaped.obstacle(problem), problem, run)


def solve_by_scenarios(problem: TwoStageProblem, run: Run) -> None:
    def solve() -> None:
        scenario_decomposition.decompose(problem, run)

    _decompose("scenario_decomposition", solve, scenario_decomposition.obstacle(problem), problem, run)


def solve_branch_and_cut(problem: TwoStageProblem, run: Run) -> None:
    _decompose(
        "branch_and_cut", lambda: tree.RiskTree(problem, run).solve(), tree.obstacle(problem), problem, run
    )


def solve_by_tenders(problem: TwoStageProblem, run: Run, work: float = np.inf) -> None:
    def solve() -> None:
        tender_branching.TenderTree(problem, run, work).solve()

    _decompose("tender_branching", solve, tender_branching.obstacle(problem), problem, run)


def solve_auto(problem: TwoStageProblem, run: Run) -> None:
    """A decomposition where the scenarios are many or the master is cheap, else the extensive form."""
    entries = problem.scenario_count * problem.scenario_entries
    if problem.risk is not None:
        (solve_plain if run.options.cuts == () else solve_branch_and_cut)(problem, run)
    elif run.options.cuts:
        solve_l_shaped(problem, run)
    elif run.options.cuts is None and l_shaped.obstacle(problem) and _suits_tenders(problem):
        solve_by_tenders(problem, run, run.work_budget(TENDER_SHARE))
    elif run.options.cuts == () or l_shaped.obstacle(problem) or problem.scenario_count == 1:
        solve_plain(problem, run)
    elif can_be_enumerated(problem) or (problem.integer.any() and problem.scenario_count >= FEW_SCENARIOS):
        solve_l_shaped(problem, run, INTEGER_BUDGET if entries <= HOPEFUL_INTEGER else None)
    elif entries > QUICK_LINEAR and problem.scenario_count >= FEW_SCENARIOS:
        solve_l_shaped(problem, run, None if problem.first.integer.any() else LINEAR_BUDGET)
    else:
        solve_plain(problem, run)


def _suits_tenders(problem: TwoStageProblem) -> bool:
    return (
        problem.scenario_count >= TENDER_SCENARIOS
        and len(np.unique(problem.technology.places[0])) <= FEW_TENDERS
        and suits_compiled(problem)
        and tender_branching.obstacle(problem) is None
    )


def vet_options(problem: TwoStageProblem, options: Options) -> None:
    first = problem.first
    bounds = [first.lower, first.upper]
    bounds += [part for bound in (problem.lower, problem.upper) for part in (bound.base, bound.values)]
    if not (
        first.integer.all() and problem.integer.all() and all(np.isfinite(part).all() for part in bounds)
    ):
        refuse_cp_sat(options, "this problem has others")


def _decompose(
    name: str, solve: Callable[[], None], obstacle: str | None, problem: TwoStageProblem, run: Run
) -> None:
    """Run a decomposition, and hand over to the extensive form whatever it cannot settle."""
    if obstacle is None and _bounds_cross(problem):
        run.prove_exhausted()
    elif obstacle is None:
        run.describe(method=name, engine="highs" if run.options.engine == "auto" else run.options.engine)
        try:
            solve()
        except Interrupted:
            return
        except (Undecided, EngineError) as error:
            obstacle = str(error)
    if obstacle is not None and not run.should_stop():
        tell = run.log if run.options.method == "auto" and not run.options.cuts else run.warn
        tell(f'"{name}" handed over to the extensive form: {obstacle}.')
        solve_plain(problem, run)


def _bounds_cross(problem: TwoStageProblem) -> bool:
    first = problem.first
    return bool(
        (first.lower > first.upper).any()
        or (first.row_lower > first.row_upper).any()
        or problem.crossing.any()
    )
