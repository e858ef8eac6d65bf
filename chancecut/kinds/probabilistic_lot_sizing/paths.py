"""Shortest paths through the network of cycles."""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.kinds.probabilistic_lot_sizing.network import Network


@compiled()
def sweep_forward(network: Network, largest_lot: Floats, costs: Floats) -> tuple[Floats, Integers, Integers]:
    """By step, the cheapest path that ends with it and the cell before it; by cell, the best step."""
    cells = network.cells
    totals, previous = np.zeros(len(costs)), np.empty(len(costs), np.int64)
    arrivals, best_steps = np.full(len(cells.low), np.inf), np.full(len(cells.low), -1)
    queue = np.empty(len(cells.low), np.int64)
    cell_of = network.cell
    for arc in range(len(network.arc_starts) - 1):
        first, stop = network.arc_starts[arc], network.arc_starts[arc + 1]
        start = network.start[first]
        if start == 0:
            for step in range(first, stop):
                totals[step], previous[step] = (0.0 if network.low[step] <= 0 else np.inf), -1
        else:
            sources = (cells.low, cells.high, network.cell_starts[start - 1], network.cell_starts[start])
            targets = (network.low, network.high, first, stop)
            _window_minima(sources, arrivals, targets, largest_lot[start], 0.0, queue, totals, previous)
        for step in range(first, stop):
            totals[step] += costs[step]
            if totals[step] < arrivals[cell_of[step]]:
                arrivals[cell_of[step]], best_steps[cell_of[step]] = totals[step], step
    return totals, previous, best_steps


@compiled()
def sweep_backward(network: Network, largest_lot: Floats, costs: Floats) -> Floats:
    """For each cell, the cheapest way on from it to the end."""
    cells = network.cells
    onward, found = np.full(len(cells.low), np.inf), np.empty(len(cells.low))
    for cell in range(network.cell_starts[-2], len(onward)):
        onward[cell] = 0.0
    totals, queue = np.empty(len(costs)), np.empty(len(costs), np.int64)
    unused = np.empty(len(onward), np.int64)
    for arc in range(len(network.arc_starts) - 2, -1, -1):
        first, stop = network.arc_starts[arc], network.arc_starts[arc + 1]
        start = network.start[first]
        if start == 0:
            break
        for step in range(first, stop):
            totals[step] = costs[step] + onward[network.cell[step]]
        targets = (cells.low, cells.high, network.cell_starts[start - 1], network.cell_starts[start])
        _window_minima(
            (network.low, network.high, first, stop),
            totals,
            targets,
            0.0,
            largest_lot[start],
            queue,
            found,
            unused,
        )
        for cell in range(targets[2], targets[3]):
            onward[cell] = min(onward[cell], found[cell])
    return onward


Intervals = tuple[Floats, Floats, int, int]


@compiled()
def _window_minima(
    sources: Intervals,
    values: Floats,
    targets: Intervals,
    below: float,
    above: float,
    queue: Integers,
    minima: Floats,
    places: Integers,
) -> None:
    """For each target, the least value among the sources at most `below` under it and `above` over it.

    Both are rising intervals: the arrays of their ends, and the range of indices in use.
    """
    low, high, source, stop = sources
    target_low, target_high, first_target, target_stop = targets
    head = tail = 0
    for target in range(first_target, target_stop):
        while source < stop and low[source] <= target_high[target] + above:
            while tail > head and values[queue[tail - 1]] >= values[source]:
                tail -= 1
            queue[tail], tail, source = source, tail + 1, source + 1
        while head < tail and high[queue[head]] + below < target_low[target]:
            head += 1
        if head < tail:
            minima[target], places[target] = values[queue[head]], queue[head]
        else:
            minima[target], places[target] = np.inf, -1
