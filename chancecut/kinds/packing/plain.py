"""The textbook models."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.tolerances import RISK
from chancecut.kinds.packing.problem import NormalPacking, Packing, ScenarioPacking
from chancecut.kinds.packing.scenarios import ROUNDING, clipped
from chancecut.scenarios.budget import add_scenario_switches


def plain_model(problem: Packing) -> Formulation:
    return _product_model(problem) if isinstance(problem, NormalPacking) else _big_m_model(problem)


def _big_m_model(problem: ScenarioPacking) -> Formulation:
    """One binary per scenario, which lets each of its rows take all items."""
    builder = ModelBuilder()
    x = builder.add_binaries(len(problem.profit), cost=-problem.profit)
    z = add_scenario_switches(builder, problem.probabilities, problem.risk + RISK)
    weights, capacity = clipped(problem.weights, problem.capacity)
    weights, capacity = weights.reshape(-1, len(x)), capacity.ravel()
    big_m = np.maximum(weights.sum(axis=1) - capacity, 0)
    switches = np.repeat(z, problem.capacity.shape[1])
    builder.add_rows([(weights, x)], entries=[(-big_m, switches)], upper=capacity)
    return Formulation(builder.build(), {"x": x})


def _product_model(problem: NormalPacking) -> Formulation:
    """Squares `mean . x + safety * deviation(x) <= capacity`, with one variable per product of two items.

    With `room = capacity - mean . x`, a positive safety needs `room >= 0` and `safety^2 variance <= room^2`.
    A negative one needs `room >= 0` or `safety^2 variance >= room^2`, and a binary chooses between them.
    """
    builder = ModelBuilder()
    usable = ~problem.too_heavy
    x = builder.add_binaries(len(usable), cost=-problem.profit * usable, upper=usable)
    mean, covariance = problem.mean * usable, problem.covariance * np.outer(usable, usable)
    heaviest = float(mean.sum() + abs(problem.safety) * np.sqrt(np.abs(covariance).sum()))
    capacity = min(problem.capacity, 2 * heaviest)
    first, second = np.triu_indices(len(x), 1)
    both = builder.add_binaries(len(first))
    for factor in (x[first], x[second]):
        builder.add_rows(entries=[(1, both), (-1, factor)], upper=0)
    builder.add_rows(entries=[(1, x[first]), (1, x[second]), (-1, both)], upper=1)

    # safety^2 variance - room^2 is singles . x + pairs . both - capacity^2; all is divided by `scale`.
    form = problem.safety**2 * covariance - np.outer(mean, mean)
    scale = max(abs(capacity), float(mean.max()), float(np.sqrt(np.abs(form).max()))) or 1.0
    singles: Floats = (form.diagonal() + 2 * capacity * mean) / scale
    pairs, square = 2 * form[first, second] / scale, capacity**2 / scale
    rounding = ROUNDING * (heaviest + abs(capacity)) ** 2 / scale
    if problem.safety >= 0:
        builder.add_rows([(mean, x)], upper=capacity)
        builder.add_rows([(singles, x), (pairs, both)], upper=square + rounding)
    else:
        overfull = builder.add_binaries(1)
        builder.add_rows([(mean, x), (-max(mean.sum() - capacity, 0), overfull)], upper=capacity)
        least = singles.clip(max=0).sum() + pairs.clip(max=0).sum()
        builder.add_rows([(singles, x), (pairs, both), (least - square, overfull)], lower=least - rounding)
    return Formulation(builder.build(), {"x": x})
