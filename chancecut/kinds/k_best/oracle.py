"""Optimises over an integer program with a MIP engine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chancecut.base.arrays import Integers
from chancecut.base.linear import LinearPart
from chancecut.base.linear_model import LinearModel, ModelBuilder
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.mathopt import CP_SAT_LARGEST_BOUND
from chancecut.engines.mip import solve_mip
from chancecut.kinds.interface import refuse_cp_sat
from chancecut.kinds.k_best.pool import Pool

# The engines see a largest cost of at least this, so that their absolute tolerances tell near ties apart.
LARGEST_COST = 1e4


def program_of(pool: Pool) -> tuple[ModelBuilder, Integers]:
    builder = ModelBuilder()
    return builder, pool.problem.linear.add_to(builder)


def best_point(model: LinearModel, pool: Pool, run: Run) -> Outcome:
    """Solve a model whose first columns are the point, with no gap. All its solutions join the pool."""
    engine = "highs" if run.options.engine == "auto" else run.options.engine
    run.describe(engine=engine)
    size = len(pool.cost)
    unit = min(1.0, float(np.abs(pool.cost).max()) / LARGEST_COST) or 1.0
    settings = Settings(time_limit=run.remaining, threads=run.options.threads, seed=run.options.seed)
    hooks = Hooks(should_stop=run.interrupted, on_solution=lambda values: pool.add(values[:size]))
    outcome = solve_mip(engine, replace(model, cost=model.cost / unit), settings, hooks)
    run.count_nodes(outcome.nodes)
    values = None if outcome.values is None else outcome.values[:size].round()
    if values is not None:
        pool.add(values)
    return replace(outcome, values=values, bound=outcome.bound * unit)


def vet_engine(programs: Sequence[LinearPart], options: Options) -> None:
    if any(np.abs([program.lower, program.upper]).max() > CP_SAT_LARGEST_BOUND for program in programs):
        refuse_cp_sat(options, f"a bound is beyond {CP_SAT_LARGEST_BOUND:g}")
