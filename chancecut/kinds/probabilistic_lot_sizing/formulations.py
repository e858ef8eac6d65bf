"""The mixed-integer models. Their blocks are production `x`, setups `y` and scenarios `z`."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.run import Candidate
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem
from chancecut.scenarios.budget import add_scenario_switches
from chancecut.scenarios.levels import Levels, find_levels

# Path rows span up to this many periods. Longer ones are seldom tight, and make the model dense.
LONGEST_PATH = 8


@dataclass(frozen=True)
class Restriction:
    """Setups are fixed, and what has been produced by each period lies between `lowest` and `highest`."""

    setups: Floats
    lowest: Floats
    highest: Floats


def plain_model(problem: LotProblem) -> Formulation:
    """The textbook model: a big-M row and a stock variable for each scenario and period."""
    builder = ModelBuilder()
    x, y, made = _add_plan(builder, problem, 0.0, np.inf)
    z = add_scenario_switches(builder, problem.probabilities, problem.budget)
    demanded = problem.cumulative.ravel()
    stock = builder.add_variables(
        demanded.size, cost=np.outer(problem.probabilities, problem.holding_cost).ravel()
    )
    made, switches = np.tile(made, len(z)), np.repeat(z, len(x))
    builder.add_rows(entries=[(1, made), (demanded, switches)], lower=demanded)
    builder.add_rows(entries=[(1, made), (-1, stock)], upper=demanded)
    return Formulation(builder.build(), {"x": x, "y": y, "z": z})


def level_model(problem: LotProblem, restriction: Restriction | None = None) -> Formulation:
    """Level variables in place of big-M rows, and path rows on the quantile demands.

    Expected stock is convex in what has been produced, with its kinks at the levels. So it is linear in the
    level variables and the excess over the top level, and needs no variable per scenario. Both are counted
    up from the quantile, so no cost is negative and no penalty cancels against a constant.
    """
    demanded, holding = problem.cumulative, problem.holding_cost
    lowest = problem.quantiles if restriction is None else np.maximum(problem.quantiles, restriction.lowest)
    highest = np.full(len(lowest), np.inf) if restriction is None else restriction.highest
    levels = find_levels(demanded, problem.probabilities, problem.budget, lowest)
    builder = ModelBuilder()
    x, y, made = _add_plan(builder, problem, lowest, highest)
    z = add_scenario_switches(builder, problem.probabilities, problem.budget)
    excess = builder.add_variables(len(x), cost=holding)
    at_level = np.bincount(levels.link_step, problem.probabilities[levels.link_scenario], len(levels.row))
    passed = at_level.cumsum()
    above = passed - (passed - at_level)[levels.row.searchsorted(levels.row)]
    filled = _add_filled_levels(builder, levels, z, holding[levels.row] * levels.step * (1 - above))
    builder.offset = float(holding @ (problem.probabilities @ np.maximum(levels.quantile - demanded, 0)))
    builder.add_rows(
        [(-levels.drops(), filled)],
        entries=[(1, made), (-1, excess)],
        lower=levels.quantile,
        upper=levels.quantile,
    )
    if restriction is None:
        _add_path_rows(builder, problem, y, made)
        return Formulation(builder.build(), {"x": x, "y": y, "z": z})
    too_high = filled[levels.height - levels.step >= highest[levels.row]]
    model = builder.build().with_bounds(y, restriction.setups, restriction.setups)
    return Formulation(model.with_bounds(too_high, 0, 0), {"x": x, "y": y, "z": z})


def decode(formulation: Formulation, values: Floats) -> Candidate:
    """The plan at `values`, less the setups that nothing uses."""
    setups = values[formulation.columns["y"]].round()
    production = np.maximum(values[formulation.columns["x"]], 0) * setups
    return {"production": production, "setups": setups * (production > 0)}


def _add_filled_levels(builder: ModelBuilder, levels: Levels, z: Integers, cost: Floats) -> Integers:
    """Add the share of each step that has been produced: 1 less the level variable of `chance.levels`."""
    filled = builder.add_variables(len(levels.row), upper=1.0, cost=cost)
    follows = np.flatnonzero(np.diff(levels.row) == 0)
    builder.add_rows(entries=[(1.0, filled[follows + 1]), (-1.0, filled[follows])], lower=0.0)
    builder.add_rows(entries=[(1.0, z[levels.link_scenario]), (1.0, filled[levels.link_step])], lower=1.0)
    return filled


def _add_plan(
    builder: ModelBuilder, problem: LotProblem, lowest: Floats | float, highest: Floats | float
) -> tuple[Integers, Integers, Integers]:
    """Add production, setups and cumulative production."""
    count = problem.period_count
    x = builder.add_variables(count, cost=problem.unit_cost)
    y = builder.add_binaries(count, cost=problem.setup_cost)
    made = builder.add_variables(count, lower=lowest, upper=highest)
    growth = sparse.eye_array(count) - sparse.eye_array(count, k=-1)
    builder.add_rows([(growth, made)], entries=[(-1, x)], lower=0, upper=0)
    builder.add_rows(entries=[(1, x), (-problem.largest_lots, y)], upper=0)
    return x, y, made


def _add_path_rows(builder: ModelBuilder, problem: LotProblem, y: Integers, made: Integers) -> None:
    """`made[k - 1] + sum_(j = k..l) min(capacity[j], Q[l] - Q[j - 1]) y[j] >= Q[l]` for the quantiles `Q`."""
    before = np.append(0, problem.quantiles)
    for length in range(1, min(LONGEST_PATH, len(y)) + 1):
        first = np.arange(len(y) - length + 1)
        run, needed = first[:, None] + np.arange(length), before[first + length]
        lots = np.minimum(problem.largest_lots[run], needed[:, None] - before[run])
        builder.add_rows(entries=[(first > 0, made[first - 1]), (lots, y[run])], lower=needed)
