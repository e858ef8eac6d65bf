"""Minimum cuts with fractional capacities, by the integer maximum flow of OR-Tools."""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.errors import EngineError

# The finite capacities are scaled to this total, which leaves every digit and cannot overflow.
TOTAL_CAPACITY = 2.0**60


class Network:
    """Capacities may be infinite, as long as some cut is finite."""

    def __init__(self, node_count: int, tails: Integers, heads: Integers, capacities: Floats) -> None:
        self._node_count = node_count
        self._total = float(capacities[np.isfinite(capacities)].sum()) or 1.0
        self._flow = SimpleMaxFlow()
        scaled = np.minimum(capacities / self._total, 2) * TOTAL_CAPACITY
        self.capacities = scaled.astype(np.int64)  # in multiples of `unit`
        self._flow.add_arcs_with_capacity(tails, heads, self.capacities)
        # The solver knows only the nodes up to the last one that has an arc.
        self._flow.add_arc_with_capacity(0, node_count - 1, 0)

    def source_side(self, source: int, sink: int) -> Booleans:
        """The smallest side of `source` in a minimum cut."""
        if self._flow.solve(source, sink) != self._flow.OPTIMAL:
            raise EngineError("OR-Tools could not find a maximum flow.")
        side = np.zeros(self._node_count, dtype=bool)
        side[self._flow.get_source_side_min_cut()] = True
        return side

    @property
    def unit(self) -> float:
        return self._total / TOTAL_CAPACITY

    @property
    def arc_flows(self) -> Integers:
        """Those that go with the last cut, in multiples of `unit`."""
        return np.asarray(self._flow.flows(np.arange(len(self.capacities))), dtype=np.int64)

    @property
    def flow(self) -> float:
        """The capacity of the last cut, rounded down."""
        return self._flow.optimal_flow() / TOTAL_CAPACITY * self._total
