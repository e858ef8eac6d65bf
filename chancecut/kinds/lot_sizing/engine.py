"""Solves either kind with a MIP engine."""

from dataclasses import replace
from functools import partial
from typing import Any

from chancecut.base.linear_model import Formulation
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.cuts.loop import CutSource, tighten_at_root
from chancecut.cuts.separation import CutFamilies, Separation
from chancecut.engines.verified import DEFAULT_PLAN, Plan, solve_model
from chancecut.kinds.interface import refuse_cp_sat
from chancecut.kinds.lot_sizing.formulation import decode, encode


def solve_formulation(formulation: Formulation, run: Run, plan: Plan = DEFAULT_PLAN) -> None:
    start = encode(formulation, run.best.solution) if run.best else None
    solve_model(formulation.model, run, partial(decode, formulation), replace(plan, start=start))


def solve_with_cuts(
    formulation: Formulation, cuts: CutFamilies[Any, Any], problem: Any, run: Run, *, lean: bool = False
) -> None:
    """Add the families of `options.cuts` at the root and, on SCIP, in the tree."""
    source = CutSource(Separation(cuts, problem), formulation.columns, run.options.cuts or ())
    tightened = replace(formulation, model=tighten_at_root(formulation.model, source, run))
    at_node = partial(source.at_node, run) if source.families else None
    solve_formulation(tightened, run, Plan(cuts=at_node, lean=lean))


def vet_options(problem: Any, options: Options) -> None:
    refuse_cp_sat(options, "production and stock are continuous")
