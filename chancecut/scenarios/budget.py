"""The row that limits the violated scenarios, written so that no engine tolerance admits one too many."""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import ModelBuilder

# Probabilities become whole weights if the smallest, split in up to this many parts, divides them all.
MOST_PARTS = 1000
# Above this an engine's relative tolerance of 1e-6 could swallow a whole unit of weight.
LARGEST_WHOLE_BUDGET = 1e5
# How far from whole a weight may be through rounding alone.
WHOLE_NOISE = 1e-10
# Other rows are scaled to this right-hand side, which lifts small probabilities above the engines' zero.
SCALED_BUDGET = 1e3


def most_violations(probabilities: Floats, budget: float) -> int:
    """How many scenarios fit in the budget at most."""
    return int(np.searchsorted(np.cumsum(np.sort(probabilities)), budget, side="right"))


def scaled_weights(probabilities: Floats, budget: float) -> tuple[Floats, float]:
    """Return weights and a capacity that admit the same sets of scenarios; whole numbers where possible.

    `budget` is the risk with its tolerance. A scenario that is too heavy on its own gets capacity + 1.
    """
    fitting = probabilities <= budget
    sizes = np.unique(probabilities[fitting & (probabilities > 0)])
    if not len(sizes):
        return np.where(fitting, 0.0, 1.0), 0.0
    units = sizes[0] / np.arange(1, MOST_PARTS + 1)
    units = units[units * LARGEST_WHOLE_BUDGET >= budget]
    for size in sizes[1:]:
        if not len(units):
            break
        units = units[np.abs(size / units - np.round(size / units)) <= WHOLE_NOISE]
    if len(units):
        weights, capacity = np.round(probabilities / units[0]), float(np.floor(budget / units[0]))
    else:
        weights, capacity = probabilities * (SCALED_BUDGET / budget), SCALED_BUDGET
    return np.where(fitting, weights, capacity + 1), capacity


def add_scenario_switches(
    builder: ModelBuilder, probabilities: Floats, budget: float, *, count_row: bool = False
) -> Integers:
    """Add one binary per scenario, 1 where it may be violated, and the row that limits their weight.

    `count_row` also limits their number, which helps where the probabilities differ.
    """
    weights, capacity = scaled_weights(probabilities, budget)
    fitting = weights <= capacity
    z = builder.add_binaries(len(weights), upper=fitting.astype(float))
    builder.add_rows([(np.where(fitting, weights, 0.0), z)], upper=capacity)
    if count_row and len(np.unique(weights[fitting])) > 1:
        builder.add_rows([(np.ones(len(z)), z)], upper=most_violations(probabilities, budget))
    return z


def highest(values: Floats, count: int) -> Integers:
    """For each column of `values`, the rows of its `count` largest entries, from the top down."""
    if count >= len(values):
        return np.argsort(-values, axis=0, kind="stable")
    negated = np.ascontiguousarray(-values.T)
    rows = np.argpartition(negated, count - 1)[:, :count]
    return np.take_along_axis(rows, np.argsort(np.take_along_axis(negated, rows, 1)), 1).T


def quantiles(values: Floats, probabilities: Floats, budget: float) -> Floats:
    """For each column of `values` (scenarios by rows), the largest entry that no choice of scenarios avoids.

    The scenarios at or above it weigh more than the budget. It is -inf if all scenarios may be violated.
    """
    order = highest(values, most_violations(probabilities, budget) + 2)
    avoidable = (np.cumsum(probabilities[order], axis=0) <= budget).sum(axis=0)
    columns = np.arange(values.shape[1])
    reached = values[order[np.minimum(avoidable, len(order) - 1), columns], columns]
    return np.where(avoidable < len(values), reached, -np.inf)
