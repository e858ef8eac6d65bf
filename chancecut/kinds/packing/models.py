"""The models with one binary per scenario and strengthened rows: the method `big_m`, and the export."""

from dataclasses import replace
from functools import partial

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.run import Run
from chancecut.cuts.loop import CutSource, tighten_at_root
from chancecut.engines.verified import DEFAULT_PLAN, Plan, solve_model
from chancecut.kinds.packing.big_m import BIG_M_SHARE, big_m_formulation
from chancecut.kinds.packing.cuts import separation_in_solve
from chancecut.kinds.packing.plain import plain_model
from chancecut.kinds.packing.presolve import Presolved
from chancecut.kinds.packing.problem import NormalPacking, Packing
from chancecut.kinds.packing.scenarios import Scenarios


def strong_model(problem: Packing) -> Formulation:
    if isinstance(problem, NormalPacking) or (scenarios := Scenarios.of(problem)).budget < 0:
        return plain_model(problem)
    builder = ModelBuilder()
    x = builder.add_binaries(len(problem.profit), cost=-problem.profit)
    return big_m_formulation(builder, x, scenarios, lambda: False)


def solve_big_m(presolved: Presolved, run: Run, cliques: Floats, plan: Plan = DEFAULT_PLAN) -> None:
    run.describe(method="big_m")
    builder, x = item_model(presolved, cliques)
    formulation = big_m_formulation(
        builder, x, presolved.scenarios, run.interrupted, run.work_budget(BIG_M_SHARE)
    )
    source = CutSource(separation_in_solve(presolved, run), formulation.columns, run.options.cuts or ())
    model = tighten_at_root(formulation.model, source, run)
    chosen = presolved.incumbent(run)
    overflows = (presolved.scenarios.load(chosen) > presolved.scenarios.limit).any(axis=0)
    start = np.concatenate([chosen, overflows]).astype(float)
    plan = replace(
        plan,
        start=start if len(start) == model.size else None,
        cuts=partial(source.at_node, run) if source.families else None,
    )
    solve_model(model, run, lambda values: presolved.candidate(values[x]), plan)


def item_model(presolved: Presolved, cliques: Floats) -> tuple[ModelBuilder, Integers]:
    """Start a model with the items and their cliques; return it and the items' columns."""
    builder = ModelBuilder()
    builder.offset = -presolved.offset
    x = builder.add_binaries(len(presolved.profit), cost=-presolved.profit)
    builder.add_rows([(cliques, x)], upper=1)
    return builder, x
