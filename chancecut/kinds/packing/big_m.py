"""Scenario-based big-M values (Song, Luedtke and Küçükyavuz, 2014, section 3.1), and the model on them."""

from collections.abc import Callable, Iterator

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.kinds.packing.scenarios import LOAD_NOISE, ROUNDING, Scenarios
from chancecut.scenarios.budget import add_scenario_switches, quantiles
from chancecut.scenarios.levels import add_level_variables, find_levels

# All knapsack programs together sort at most this many items, in steps of this many between polls.
SORTING_WORK = 20_000_000
STEP_ENTRIES = 500_000
# The work of sorting one of them, and that of a step however small.
ENTRY_WORK, STEP_WORK = 50, 100_000
# In a solve, the big-M values get the work of this share of the time limit.
BIG_M_SHARE = 0.25


class LoadBounds:
    """Upper bounds on the load of each row in each scenario, over all feasible points.

    Of any scenarios that outweigh the budget, a feasible point satisfies at least one. So maximise the load
    subject to each such scenario, a witness, in turn: the quantile of those maxima is a bound. With all
    scenarios as witnesses the work is quadratic. A first pass is linear: it bounds each row's mean load
    that way, and all its other loads subject to that bound.
    """

    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self.loads = scenarios.weights.sum(axis=0)  # rows by scenarios
        self._steps = self._tighten()
        self._work = 0

    def tighten(self, should_stop: Callable[[], bool], most_work: float = np.inf) -> Floats:
        """Go on until all is done, or all calls together have used `most_work`. The bounds always hold."""
        while self._work < most_work and not should_stop() and (entries := next(self._steps, 0)):
            self._work += STEP_WORK + ENTRY_WORK * entries
        return self.loads

    def _tighten(self) -> Iterator[int]:
        """Yields after each step how many entries it has sorted."""
        weights, _, limit, masses, budget = self._scenarios
        size, rows, count = weights.shape
        if budget < 0 or masses.sum() <= budget:
            return
        tightness = []
        for row in range(rows):
            typical, allowed = weights[:, row].mean(axis=1), np.empty(count)
            spans = _spans(count, size)
            for span in spans:
                allowed[span] = _knapsack_bounds(typical, weights[:, row, span].T, limit[row, span])
                yield allowed[span].size * size
            most = self._quantile(allowed[:, None], masses)
            for span in spans:
                self._lower(row, span, _knapsack_bounds(weights[:, row, span].T, typical, most))
                yield allowed[span].size * size
            tightness.append(np.argsort(allowed, kind="stable"))

        affordable = SORTING_WORK // weights.size
        for row in range(rows):
            witnesses = tightness[row][:affordable]
            if masses[witnesses].sum() <= budget:
                continue
            lines = slice(None) if affordable >= rows * count else slice(row, row + 1)
            held, limits = weights[:, lines][:, :, witnesses].T, limit[lines, witnesses].T
            for span in _spans(count, held.size):
                bounds = _knapsack_bounds(weights[:, row, span].T, held[:, :, None], limits[:, :, None])
                self._lower(row, span, self._quantile(bounds.min(axis=1), masses[witnesses]))
                yield bounds.size * size

    def _quantile(self, bounds: Floats, masses: Floats) -> Floats:
        return -quantiles(-bounds, masses, self._scenarios.budget)

    def _lower(self, row: int, span: slice, bounds: Floats) -> None:
        weights = self._scenarios.weights[:, row, span]
        whole = (weights == np.floor(weights)).all(axis=0)
        self.loads[row, span] = np.minimum(self.loads[row, span], np.where(whole, np.floor(bounds), bounds))


def _spans(count: int, entries_each: int) -> list[slice]:
    length = max(1, STEP_ENTRIES // entries_each)
    return [slice(start, start + length) for start in range(0, count, length)]


def _knapsack_bounds(values: Floats, weights: Floats, limit: Floats) -> Floats:
    """Bound `max values . x` over binary `weights . x <= limit` by its dual. Items are the last axis."""
    limit = limit[..., None]
    values, weights = np.broadcast_arrays(np.where(weights <= limit, values, 0), weights)
    ratios = np.divide(values, weights, out=np.zeros(values.shape), where=weights > 0)
    order = np.argsort(-ratios)
    beyond = np.take_along_axis(weights, order, -1).cumsum(axis=-1) > limit
    critical = np.take_along_axis(order, beyond.argmax(axis=-1, keepdims=True), -1)
    price = np.take_along_axis(ratios, critical, -1) * beyond[..., -1:]
    bounds = (price * limit)[..., 0] + (values - price * weights).clip(0).sum(axis=-1)
    return bounds + ROUNDING * values.sum(axis=-1)


def big_m_formulation(
    builder: ModelBuilder,
    x: Integers,
    scenarios: Scenarios,
    should_stop: Callable[[], bool],
    most_work: float = np.inf,
) -> Formulation:
    """Complete a model of the items `x` with one binary per scenario.

    A negative big-M would cut off feasible points: there the capacity falls to the bound, and M is 0.
    Where only the capacities vary, level variables give a stronger model than any big-M.
    """
    z = add_scenario_switches(builder, scenarios.masses, scenarios.budget)
    if scenarios.weights_are_certain and scenarios.masses.sum() > scenarios.budget:
        levels = find_levels(-scenarios.capacity.T, scenarios.masses, scenarios.budget)
        steps = add_level_variables(builder, levels, z, integer=True)
        builder.add_rows([(-scenarios.weights[:, :, 0].T, x), (levels.drops(), steps)], lower=levels.top)
        return Formulation(builder.build(), {"x": x})
    loads = LoadBounds(scenarios).tighten(should_stop, most_work).ravel()
    weights, capacity = scenarios.weights.reshape(len(x), -1).T, scenarios.capacity.ravel()
    needed = weights.sum(axis=1) > capacity
    big_m = np.where(loads > capacity * (1 + 2 * LOAD_NOISE), loads - capacity, 0)
    switches = np.tile(z, len(scenarios.capacity))
    builder.add_rows(
        [(weights[needed], x)],
        entries=[(-big_m[needed], switches[needed])],
        upper=np.where(big_m > 0, capacity, loads)[needed],
    )
    return Formulation(builder.build(), {"x": x})
