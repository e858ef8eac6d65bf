"""The methods of `tpmc`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.base.linear_model import Formulation
from chancecut.base.options import Options
from chancecut.base.run import Candidate, Run
from chancecut.cuts.loop import CutSource, tighten_at_root
from chancecut.cuts.separation import Separation
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.interface import refuse_cp_sat
from chancecut.kinds.tpmc.ascent import Ascent
from chancecut.kinds.tpmc.blossom_rounds import solve_by_blossoms
from chancecut.kinds.tpmc.check import as_candidate
from chancecut.kinds.tpmc.core_problem import CoreSearch
from chancecut.kinds.tpmc.cuts.families import CUTS
from chancecut.kinds.tpmc.flow import Shipper
from chancecut.kinds.tpmc.formulation import plain_model, strong_model
from chancecut.kinds.tpmc.incumbent import Incumbent
from chancecut.kinds.tpmc.matching import MOST_EDGES, edge_count, is_matching_problem, solve_by_matching
from chancecut.kinds.tpmc.problem import MarketProblem
from chancecut.kinds.tpmc.relaxation import PricedRelaxation

LARGEST_MATCHING = 10 * MOST_EDGES


def solve_plain(problem: MarketProblem, run: Run) -> None:
    _solve_formulation(plain_model(problem), Incumbent(problem, run))


def solve_as_matching(problem: MarketProblem, run: Run) -> None:
    solve_by_matching(Incumbent(problem, run))


def vet_options(problem: MarketProblem, options: Options) -> None:
    refuse_cp_sat(options, "shipments are continuous")
    if options.method == "matching" and not is_matching_problem(problem):
        raise InputError(
            "/options/method", '"matching" needs whole supplies, and whole demands of at most 2. Use "auto".'
        )
    if options.method == "matching" and edge_count(problem) > LARGEST_MATCHING:
        raise InputError(
            "/options/method",
            f'"matching" would have {edge_count(problem):,} edges, over its limit of {LARGEST_MATCHING:,}. '
            'Use "auto".',
        )


def solve_auto(problem: MarketProblem, run: Run) -> None:
    """Each stage costs more than the one before, and most problems end at the first."""
    if problem.market_count - problem.most_served > problem.max_rejected:
        run.prove_exhausted()
        return
    incumbent = Incumbent(problem, run)
    incumbent.serve(np.zeros(0, dtype=np.int64))
    ascent = Ascent(incumbent, proves=not run.options.cuts)
    if not run.options.cuts:
        _solve_by_prices(ascent)
    if not run.should_stop():
        run.describe(method="strong_model")
        _solve_formulation(strong_model(problem), incumbent, run.options.cuts or ())


def _solve_by_prices(ascent: Ascent) -> None:
    """Lagrangian bounds, then the LP, then blossoms where demands are at most 2, then the core problem."""
    problem, run, incumbent = ascent.problem, ascent.run, ascent.incumbent
    run.describe(method="lagrangian")
    ascent.alternate()
    if run.should_stop():
        return
    relaxation = PricedRelaxation(problem, run, incumbent.shipper.lanes_in_use())
    if (relaxed := relaxation.solve()) is None:
        return
    incumbent.prove(relaxed.bound)
    if is_matching_problem(problem) and run.options.cuts is None:
        run.describe(method="blossom", engine="highs")
        solve_by_blossoms(relaxation, relaxed, incumbent)
    if not run.should_stop() and is_matching_problem(problem) and edge_count(problem) <= MOST_EDGES:
        solve_by_matching(incumbent)
    if not run.should_stop():
        ascent.climb_from(relaxed)
    if not run.should_stop():
        run.describe(method="core")
        CoreSearch(incumbent, ascent.lagrangian, ascent.best, relaxed.x > 0).search()


def _solve_formulation(formulation: Formulation, incumbent: Incumbent, families: Sequence[str] = ()) -> None:
    problem, run, model = incumbent.problem, incumbent.run, formulation.model
    plan = Plan()
    if families:
        source = CutSource(Separation(CUTS, problem), formulation.columns, families)
        model = tighten_at_root(model, source, run)
        plan = Plan(cuts=partial(source.at_node, run))
    if (best := incumbent.best()) is not None:
        start = np.zeros(model.size)
        start[formulation.columns["z"]], start[formulation.columns["x"]] = best
        plan = replace(plan, start=start)
    solve_model(model, run, partial(_decode, formulation, Shipper(problem)), plan)


def _decode(formulation: Formulation, shipper: Shipper, values: Floats) -> Candidate:
    """Ship by minimum-cost flow, unless the markets fit the supply only within the engine's tolerance."""
    rejected = values[formulation.columns["z"]] > 0.5
    shipper.serve(np.flatnonzero(~rejected))
    if (shipper.served != rejected).all() or shipper.problem.whole:
        return shipper.candidate()
    return as_candidate(rejected, values[formulation.columns["x"]])
