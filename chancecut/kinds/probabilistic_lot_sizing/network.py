"""A relaxation of the plans as paths: each step is a production cycle, and the output that it ends with.

A cycle runs from a setup to the period before the next. Cumulative output is constant within it, and is
known only up to a cell, an interval. A step costs the least that any output in its cell does, and may
follow any cell from which some lot reaches its own. So every plan is a path that costs no more.

A step earns the next setup's unit cost back on the whole width of its cell. A penalty would leave nothing of
the bound that way, so steps are priced at the relaxed unit costs, and the search limits such lots instead.

Period 0 is an added one without capacity, so that every plan starts with a setup.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.kinds.probabilistic_lot_sizing.cells import (
    count_violated,
    cycle_costs,
    price_steps,
    split_points,
)
from chancecut.kinds.probabilistic_lot_sizing.cycles import cycle_ceilings
from chancecut.kinds.probabilistic_lot_sizing.problem import SUM_NOISE, LotProblem

# At first each period has up to this many cells between demands, and half as many over its whole range.
FIRST_CELLS = 96
# Fewer cells are used if the network would otherwise have more than about this many steps.
MAX_STEPS = 1_500_000
FEWEST_CELLS = 8


class Cells(NamedTuple):
    """Sorted by period and output. Ending a cycle in a cell violates the first `violated` of its period.

    A cell holds its low end but not its high end, unless the two are one.
    """

    period: Integers
    low: Floats
    high: Floats
    violated: Integers


class Network(NamedTuple):
    """Steps are sorted by their start and their cell; an arc is a run of them with the same two periods."""

    cells: Cells
    cell_starts: Integers  # by period
    arc_starts: Integers  # by arc
    start: Integers  # by step, as the rest: the period of the setup
    cell: Integers
    low: Floats
    high: Floats
    cost: Floats

    @property
    def end(self) -> Integers:
        return self.cells.period[self.cell]

    def cells_in_use(self, kept: Booleans) -> Booleans:
        used = np.zeros(len(self.cells.low), dtype=bool)
        used[self.cell[kept]] = True
        return used

    def subset(self, kept: Booleans) -> "Network":
        used = self.cells_in_use(kept)
        cells = Cells(*(part[used] for part in self.cells))  # type: ignore[arg-type]
        renumbered = (used.cumsum() - 1)[self.cell[kept]]
        return _assemble(cells, len(self.cell_starts) - 1, self.start[kept], renumbered, self.cost[kept])


class NetworkBuilder:
    """The problem's data with the added period, and the networks that are built from it."""

    def __init__(self, problem: LotProblem) -> None:
        self.period_count = problem.period_count + 1
        demanded = np.vstack([np.zeros(len(problem.demand)), problem.cumulative.T])
        self._quantiles = np.append(0, problem.quantiles)
        noise = 2 * SUM_NOISE * demanded.max()  # so that rounding cuts off no path
        self._ceilings = cycle_ceilings(problem) + noise
        self.largest_lot = np.append(0, problem.largest_lots) + noise
        self._costs = cycle_costs(problem)
        rising = np.vstack([np.arange(len(problem.demand)), problem.rising_demand.scenarios])
        # Only scenarios above some quantile can be violated. `ranking` lists them by period, highest first;
        # its entries past those above the period's own quantile are padding.
        above = demanded > self._quantiles[:, None]
        self.scenarios = np.flatnonzero(above.any(axis=0))
        highest = rising[:, ::-1][:, : above.sum(axis=1).max()]
        self.ranking = np.minimum(self.scenarios.searchsorted(highest), len(self.scenarios) - 1)

    def first_network(self) -> Network | None:
        """All cycles that a best plan can have; None if they are too many. The problem must be feasible."""
        count = min(FIRST_CELLS, MAX_STEPS // int(np.count_nonzero(self._ceilings >= self._quantiles)))
        if count < FEWEST_CELLS:
            return None
        edges = [self._first_edges(period, count) for period in range(self.period_count)]
        sizes = np.array([len(part) for part in edges])
        high = np.concatenate([np.append(part[1:], part[-1]) for part in edges])
        cells = np.arange(self.period_count).repeat(sizes), np.concatenate(edges), high
        lengths = np.transpose(
            [part.searchsorted(top, "right") for part, top in zip(edges, self._ceilings.T, strict=True)]
        )
        start, end = np.nonzero(lengths)
        lengths = lengths[start, end]
        offsets = (sizes.cumsum() - sizes)[end] - (lengths.cumsum() - lengths)
        return self._priced(*cells, start.repeat(lengths), np.arange(lengths.sum()) + offsets.repeat(lengths))

    def pruned(self, network: Network, kept: Booleans, coarse: Booleans) -> Network:
        """Keep only the steps `kept`, and split the cells `coarse`."""
        coarse = coarse[network.cells_in_use(kept)]
        network = network.subset(kept)
        return self._refined(network, coarse) if coarse.any() else network

    def _refined(self, network: Network, chosen: Booleans) -> Network:
        """Split the chosen cells in two: at a demand if there is one inside, and otherwise in the middle."""
        cells = network.cells
        middle = split_points(self._costs.demands, cells.period, cells.low, cells.high)
        pieces = 1 + (chosen & (cells.low < middle) & (middle < cells.high))
        first = pieces.cumsum() - pieces
        periods, low, high = cells.period.repeat(pieces), cells.low.repeat(pieces), cells.high.repeat(pieces)
        high[first[pieces > 1]] = low[first[pieces > 1] + 1] = middle[pieces > 1]
        copies = pieces[network.cell]
        cell = np.repeat(first[network.cell], copies)
        cell[(copies.cumsum() - 1)[copies > 1]] += 1
        return self._priced(periods, low, high, np.repeat(network.start, copies), cell)

    def _first_edges(self, period: int, count: int) -> Floats:
        least, ceiling = self._quantiles[period], self._ceilings[period, period]
        demands = self._costs.demands[period]
        demands = demands[(demands > least) & (demands < ceiling)]
        # These lie closer near the quantile, where most plans run.
        spread = least + (ceiling - least) * np.linspace(0, 1, count // 2, endpoint=False) ** 2
        return np.unique(np.concatenate([spread, demands[:: 1 + len(demands) // count], [ceiling]]))

    def _priced(
        self, period: Integers, low: Floats, high: Floats, start: Integers, cell: Integers
    ) -> Network:
        """The network of these cells and steps."""
        cells = Cells(period, low, high, count_violated(self._costs.demands, period, low, high))
        start, cell = np.ascontiguousarray(start), np.ascontiguousarray(cell)
        cost = price_steps(self._costs, period, low, high, start, cell)
        return _assemble(cells, self.period_count, start, cell, cost)


def _assemble(cells: Cells, period_count: int, start: Integers, cell: Integers, cost: Floats) -> Network:
    arcs = start * period_count + cells.period[cell]
    arc_starts = np.flatnonzero(np.diff(arcs, prepend=-1, append=-2))
    cell_starts = cells.period.searchsorted(np.arange(period_count + 1))
    start, cell = np.ascontiguousarray(start), np.ascontiguousarray(cell)
    return Network(cells, cell_starts, arc_starts, start, cell, cells.low[cell], cells.high[cell], cost)
