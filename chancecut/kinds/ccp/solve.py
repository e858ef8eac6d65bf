"""The methods of `ccp`, which also solve `ckvlp`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.errors import EngineError, InputError
from chancecut.base.linear_model import Formulation, LinearModel, Rows
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.base.work import WORK_PER_SECOND
from chancecut.cuts.loop import CutSource, tighten_at_root
from chancecut.cuts.separation import CutFamilies, Separation
from chancecut.engines.mathopt import CP_SAT_LARGEST_BOUND
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.ccp.activity_bounds import linear_program, textbook_activity_bounds
from chancecut.kinds.ccp.as_packing import solve_if_packing
from chancecut.kinds.ccp.bound_tightening import least_over_groups, relaxation
from chancecut.kinds.ccp.core_problems import solve_by_core_problems, suits_core_problems
from chancecut.kinds.ccp.first_plan import offer_first_plan
from chancecut.kinds.ccp.formulation import ChanceModel, Style, big_m_values, formulate
from chancecut.kinds.ccp.lifting import lifted
from chancecut.kinds.ccp.penalties import has_penalties, with_penalties_lowered
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.search.driver import Strengthened, search, suits_search
from chancecut.kinds.ccp.sparse_strengthening import is_beyond_dense, strengthen_by_sparse_programs
from chancecut.kinds.ccp.strengthening import (
    STRENGTHENING_SHARE,
    derived_activity_bounds,
    strengthened_activity_bounds,
)
from chancecut.kinds.interface import refuse_cp_sat

# Preparation outside a solve, for an export or a look at the options, gets this long.
EXPORT_SECONDS = 30.0
VETTING_SECONDS = 2.0
# Big-M rows make up a model if they outnumber its other rows and its integer variables this many times.
BIG_M_MAJORITY = 5
# Dense pivots are wasted on more than WIDE variables of which a row has less than a share SPARSE, and the
# search has no cuts for more than WIDE integer variables. If all are continuous, SCIP gets TRIAL_NODES before
# the search.
WIDE, SPARSE, TRIAL_NODES = 100, 0.05, 300
# With integer variables a row may have this share, and the search gets a head start before the engine takes
# over: this share of the time limit, but no more than this work.
SPARSE_WITH_INTEGERS, HEAD_START_SHARE, HEAD_START_WORK = 0.15, 0.1, 1.0 * WORK_PER_SECOND


def solve_plain(problem: ChanceProblem, run: Run) -> None:
    model = _plain(problem, Deadline(run.remaining, run.interrupted), run.options.engine == "cp-sat")
    _solve(model, run, None)


def solve_auto(problem: ChanceProblem, run: Run, *, cuts: CutFamilies[ChanceProblem, Any]) -> None:
    if solve_if_packing(problem, run):
        return
    searched = run.options.engine == "auto" and not run.options.cuts and suits_search(problem)
    known = _search(problem, run) if searched else None
    if not run.should_stop():
        first_plan = not searched or run.best is None
        solve_strengthened(problem, run, cuts=cuts, style="levels", first_plan=first_plan, known=known)


def _search(problem: ChanceProblem, run: Run) -> Strengthened | None:
    """Returns the search's big-M values where it leaves the problem to an engine by design."""
    work = min(run.work_budget(HEAD_START_SHARE), HEAD_START_WORK) if _suits_engine(problem) else np.inf
    if work == np.inf and _is_sparse(problem, SPARSE):
        _try_plain(problem, run)
    if has_penalties(problem):
        offer_first_plan(problem, run)
    return None if run.should_stop() else search(_for_dense_simplex(problem, run), run, work)


def _suits_engine(problem: ChanceProblem) -> bool:
    """Level variables, too, serve a random right-hand side better than the search does."""
    rows = np.bincount(
        [part.random_matrix for part in problem.constraints], [part.rhs.size for part in problem.constraints]
    )
    integers = problem.linear.integer.sum()
    return bool(
        rows[0] > rows[1] or integers > WIDE or (integers and _is_sparse(problem, SPARSE_WITH_INTEGERS))
    )


def _is_sparse(problem: ChanceProblem, share: float) -> bool:
    matrices = [part.matrix for part in problem.constraints]
    entries = sum(matrix.shape[0] for matrix in matrices) * problem.linear.size
    few = sum(matrix.nnz for matrix in matrices) < share * entries
    return few and problem.linear.size > WIDE and not problem.has_features


def solve_strengthened(
    problem: ChanceProblem,
    run: Run,
    *,
    cuts: CutFamilies[ChanceProblem, Any],
    style: Style,
    first_plan: bool = True,
    known: Strengthened | None = None,
) -> None:
    run.describe(method="extended" if style == "extended" else "strengthened")
    if problem.constraints and first_plan:
        _prove_relaxed_bound(problem, run)
        offer_first_plan(problem, run)
    if run.should_stop():
        return
    seconds = 0.0 if known else STRENGTHENING_SHARE * run.options.time_limit
    deadline = Deadline(run.remaining, run.should_stop)
    least = _strengthened(_for_dense_simplex(problem, run), run.cost, deadline, seconds, run.prove_bound)
    if run.should_stop():
        return
    if known:
        known.raise_bounds(least, problem, run)
    model = formulate(problem, least, style, all_integer=run.options.engine == "cp-sat", whole_levels=True)
    families = run.options.cuts
    if style == "levels" and run.options.engine == "auto" and not families and suits_core_problems(model):
        with suppress(EngineError):  # the whole model comes next, with all its safeguards
            solve_by_core_problems(model, run)
    _solve(
        model,
        run,
        CutSource(Separation(cuts, problem), model.formulation.columns, families) if families else None,
        known.level if known else np.inf,
    )


def plain_model(problem: ChanceProblem) -> Formulation:
    return _plain(problem, Deadline(EXPORT_SECONDS), False).formulation


def strong_model(problem: ChanceProblem) -> Formulation:
    least = _strengthened(problem, np.inf, Deadline(2 * EXPORT_SECONDS), EXPORT_SECONDS)
    return formulate(problem, least, "levels").formulation


def vet_options(problem: ChanceProblem, options: Options) -> None:
    linear = problem.linear
    for index in np.flatnonzero(~linear.integer)[:1]:
        refuse_cp_sat(options, f"variable {index} is continuous")
    for index in np.flatnonzero(np.maximum(-linear.lower, linear.upper) > CP_SAT_LARGEST_BOUND)[:1]:
        refuse_cp_sat(options, f"variable {index} has no bounds within {CP_SAT_LARGEST_BOUND:g}")
    if problem.has_features:
        refuse_cp_sat(options, "`samples` of this size need continuous ones")
    if options.engine == "highs":
        _require_big_m(problem)


def _require_big_m(problem: ChanceProblem) -> None:
    deadline = Deadline(VETTING_SECONDS)
    for constraint, least in zip(
        problem.constraints, derived_activity_bounds(lifted(problem), np.inf, deadline), strict=True
    ):
        if constraint.random_matrix and not constraint.vacuous and not deadline.missed:
            for row in np.flatnonzero(np.isinf(big_m_values(constraint, least)))[:1]:
                entries = constraint.rows(np.array([row]))
                ends = np.where(
                    entries.data > 0,
                    problem.linear.lower[entries.indices],
                    problem.linear.upper[entries.indices],
                )
                index = entries.indices[np.argmax(np.abs(entries.data * ends))] if entries.nnz else 0
                raise InputError(
                    "/options/engine",
                    f"HiGHS needs a big-M, and none can be derived while variable {index} is unbounded. "
                    'Give it realistic bounds, or use "scip" or "auto".',
                )


def _plain(problem: ChanceProblem, deadline: Deadline, all_integer: bool) -> ChanceModel:
    whole = lifted(problem)
    least = [textbook_activity_bounds(whole.linear, constraint, deadline) for constraint in whole.constraints]
    pairs = list(zip(problem.constraints, least, strict=True))
    if any(
        constraint.random_matrix and np.isinf(big_m_values(constraint, lowest)).any()
        for constraint, lowest in pairs
    ):
        for (constraint, lowest), derived in zip(
            pairs, derived_activity_bounds(whole, np.inf, deadline), strict=True
        ):
            if constraint.random_matrix:
                np.maximum(lowest, derived, out=lowest)
    return formulate(problem, least, "plain", all_integer=all_integer)


def _solve(chance: ChanceModel, run: Run, source: CutSource | None, left_out: float = np.inf) -> None:
    start = chance.incumbent(run)
    lean = start is not None and run.options.method != "plain" and _mostly_big_m(chance.problem)
    model, plan = chance.model, Plan(engine="scip" if lean else "highs", start=start, lean=lean)
    if len(model.switches):
        model = _with_cost_bound(chance, run)
    if source is not None:
        model = tighten_at_root(model, source, run)
        plan = Plan(engine="scip", start=start, cuts=partial(source.at_node, run))
    solve_model(model, run, chance.decode, replace(plan, left_out=left_out))


def _strengthened(
    problem: ChanceProblem,
    cutoff: float,
    deadline: Deadline,
    seconds: float,
    on_bound: Callable[[float], None] = lambda bound: None,
) -> list[Floats]:
    """Activity bounds for the feasible points within the cutoff, from about `seconds` worth of work."""
    whole = lifted(problem)
    least = strengthened_activity_bounds(whole, cutoff, deadline, seconds * WORK_PER_SECOND, on_bound)
    if is_beyond_dense(whole):
        strengthen_by_sparse_programs(problem, least, cutoff, deadline, seconds, on_bound)
    return least


def _for_dense_simplex(problem: ChanceProblem, run: Run) -> ChanceProblem:
    return problem if run.best is None else with_penalties_lowered(problem, run.best.solution["x"])


def _try_plain(problem: ChanceProblem, run: Run) -> None:
    """Wide, sparse problems often end in a few nodes, before the dense search has prepared itself."""
    run.describe(method="plain")
    chance = _plain(problem, Deadline(run.remaining, run.interrupted), False)
    if not len(chance.model.switches):
        solve_model(chance.model, run, chance.decode, Plan(engine="scip", lean=True, node_limit=TRIAL_NODES))


def _mostly_big_m(problem: ChanceProblem) -> bool:
    """Whether big-M rows make up the model. General cuts and heuristics then cost more than they bring."""
    if not all(constraint.random_matrix for constraint in problem.constraints):
        return False
    rest = problem.linear.matrix.shape[0] + problem.linear.integer.sum()
    return bool(BIG_M_MAJORITY * rest < sum(constraint.rhs.size for constraint in problem.constraints))


def _prove_relaxed_bound(problem: ChanceProblem, run: Run) -> None:
    """A bound from the quantile rows alone, for runs that end before the engine has solved its root."""
    run.prove_bound(linear_program(relaxation(problem)).solve(run.remaining, run.interrupted).bound)


def _with_cost_bound(chance: ChanceModel, run: Run) -> LinearModel:
    """Indicator rows are absent from the relaxation; a lower bound on the cost keeps that bounded."""
    problem, deadline = chance.problem, Deadline(run.remaining, run.interrupted)
    lowest = least_over_groups(
        problem, relaxation(problem), sparse.csr_array(problem.linear.cost[None]), deadline
    )
    if not np.isfinite(lowest[0]):
        return chance.model
    return chance.model.with_rows(Rows(sparse.csr_array(chance.model.cost[None]), lowest, np.array([np.inf])))
