"""The methods of `packing`, and how `auto` chooses among them."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.base.work import WORK_PER_SECOND
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.packing.cliques import Cliques, find_cliques
from chancecut.kinds.packing.covers import LazyModel
from chancecut.kinds.packing.models import solve_big_m
from chancecut.kinds.packing.plain import plain_model
from chancecut.kinds.packing.presolve import Presolved
from chancecut.kinds.packing.problem import NormalPacking, Packing
from chancecut.kinds.packing.scenarios import Scenarios
from chancecut.kinds.packing.search import TreeSearch

# Where this share of the items that meet in a row conflict, the cliques all but describe the problem,
# and a few solves of the model on them settle it.
NEARLY_CERTAIN = 0.95
CLIQUE_ROUNDS = 5
# The search solves two dense programs per row and round, which stops paying beyond this many rows.
MOST_SEARCH_ROWS = 200
# Engines draw strong cuts from rows that hold less than this share of the items.
SPARSE = 0.4
# With more scenarios than this, an engine does better without their binaries.
FEW_SCENARIOS = 20
# The trial of the search before an engine takes over.
TRIAL_WORK = WORK_PER_SECOND // 5
# On dense rows of certain weights it mostly beats the engines, so it gets this many times as much.
CERTAIN_TRIALS = 10
# Knapsacks whose profits follow their weights are hard for the search, and an engine's cuts settle them at
# the root. So it has a trial of this many nodes too, if all scenarios together have few dense rows, or some
# more whose weights stray from their means by no more than this share.
TRIAL_NODES = 20
FEW_ROWS, FEW_STEADY_ROWS = 10, 60
STEADY = 0.02
# SCIP is the quicker at the root, unless this share of the items are twins, which HiGHS merges.
MANY_TWINS = 0.9
# The textbook model of normal weights has a binary per pair of items. It is no fallback beyond this many.
MOST_PAIRED_ITEMS = 40


def solve_plain(problem: Packing, run: Run) -> None:
    if run.careful and isinstance(problem, NormalPacking) and len(problem.profit) > MOST_PAIRED_ITEMS:
        _solve_normal(problem, run)
        return
    formulation = plain_model(problem)
    solve_model(formulation.model, run, lambda values: {"x": values[formulation.columns["x"]]})


def solve_packing(problem: Packing, run: Run) -> None:
    """Every method but `plain`."""
    if isinstance(problem, NormalPacking):
        _solve_normal(problem, run)
    else:
        solve_presolved(Presolved.of(problem), run, run.options.method)


def solve_presolved(presolved: Presolved, run: Run, method: str) -> None:
    if presolved.scenarios.budget < 0:
        run.prove_exhausted()
        return
    run.offer(presolved.candidate(np.zeros(len(presolved.profit))))
    run.offer(presolved.candidate(presolved.incumbent(run)))  # a start may hold items that lose money
    run.prove_bound(-presolved.offset - presolved.profit.sum())
    presolved.offer_greedy(run)
    if run.should_stop():
        return
    cliques = find_cliques(presolved.scenarios, run.interrupted)
    if method == "covers":
        LazyModel.of_scenarios(presolved, run, cliques.members).solve(run)
    elif method == "search":
        TreeSearch(presolved, run, cliques.members).advance()
    elif method == "big_m" or run.options.engine != "auto" or run.options.cuts:
        solve_big_m(presolved, run, cliques.members)
    else:
        _solve_auto(presolved, run, cliques)


def _solve_auto(presolved: Presolved, run: Run, cliques: Cliques) -> None:
    """Each stage runs where it suits the data and those before it have left a gap."""
    scenarios, members = presolved.scenarios, cliques.members
    _, rows, count = scenarios.weights.shape
    if cliques.certainty >= NEARLY_CERTAIN:
        LazyModel.of_scenarios(presolved, run, members).solve_repeatedly(run, "highs", CLIQUE_ROUNDS)
    if not run.should_stop() and rows + len(members) <= MOST_SEARCH_ROWS:
        _search_while_promising(presolved, run, members)
    if run.should_stop():
        return
    if scenarios.weights_are_certain or count <= FEW_SCENARIOS:
        solve_big_m(presolved, run, members)
    else:
        LazyModel.of_scenarios(presolved, run, members).solve(run)


def _search_while_promising(presolved: Presolved, run: Run, cliques: Floats) -> None:
    """A short trial on sparse rows, a longer one on certain weights, and otherwise the whole search."""
    scenarios, search = presolved.scenarios, TreeSearch(presolved, run, cliques)
    search.advance(TRIAL_WORK)
    if run.should_stop() or scenarios.weights.any(axis=2).mean() < SPARSE:
        return
    if _engine_may_end_at_root(scenarios):
        engine = "highs" if presolved.twin_share >= MANY_TWINS else "scip"
        solve_big_m(presolved, run, cliques, Plan(engine=engine, node_limit=TRIAL_NODES))
    if not run.should_stop():
        search.advance(CERTAIN_TRIALS * TRIAL_WORK if scenarios.weights_are_certain else np.inf)


def _engine_may_end_at_root(scenarios: Scenarios) -> bool:
    weights, rows = scenarios.weights, scenarios.limit.size
    if rows > FEW_STEADY_ROWS:
        return False
    straying = np.abs(weights - weights.mean(axis=2, keepdims=True)).sum()
    return bool(rows <= FEW_ROWS or straying <= STEADY * weights.sum())


def _solve_normal(problem: NormalPacking, run: Run) -> None:
    run.offer({"x": np.zeros(len(problem.profit))})
    run.prove_bound(-problem.profit.clip(0) @ ~problem.too_heavy)
    lazy = LazyModel.of_normal(problem, run)
    lazy.repair(((problem.profit > 0) & ~problem.too_heavy).astype(float))
    lazy.solve(run)


def vet_options(problem: Packing, options: Options) -> None:
    if isinstance(problem, NormalPacking) and options.method in ("big_m", "search"):
        raise InputError(
            "/options/method",
            f'The method "{options.method}" needs scenarios. For normal weights use "auto".',
        )
    if options.method == "search" and options.engine != "auto":
        raise InputError(
            "/options/engine", 'The method "search" uses no engine. Omit `engine`, or use "big_m".'
        )
    if options.method == "search" and options.cuts:
        raise InputError(
            "/options/cuts", 'The method "search" has its own cuts. Omit `cuts`, or use "covers".'
        )
