"""Relaxes a model whose rows are mostly implications `v_a <= v_b` among variables in [0, 1], its nodes.

With the other rows priced out, the best nodes form a closed set, which one minimum cut finds (Picard, 1976).
The prices come from a small LP in which the nodes of a class move together, and each closed set splits the
classes further. Source: Bienstock and Zuckerberg (2010).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, ModelBuilder
from chancecut.engines.certificates import Certificates
from chancecut.engines.lp import LP_TOLERANCE, LinearProgram
from chancecut.engines.minimum_cut import TOTAL_CAPACITY, Network
from chancecut.engines.probing import further_flows

# The relative error of a long sum, with room to spare.
ROUNDING = 1e-13
MOST_ROUNDS = 100
# Once there are more than FEW_CLASSES, a round that gains merges those whose values agree to these decimals.
FEW_CLASSES, SAME_VALUE = 100, 9


@dataclass(frozen=True)
class Prices:
    """Every solution costs at least `bound`, plus what its nodes' `costs` exceed the best closed set's."""

    bound: float
    costs: Floats


class Closures:
    def __init__(self, model: LinearModel, nodes: Integers) -> None:
        """`nodes` are columns with the bounds 0 and 1."""
        self.model, self.nodes = model, nodes
        place = np.full(model.size, -1)
        place[nodes] = np.arange(len(nodes))
        rows, matrix = model.rows, model.rows.matrix
        pairs = np.flatnonzero((np.diff(matrix.indptr) == 2) & (rows.lower == 0) & (rows.upper == np.inf))
        entries = matrix.indptr[pairs, None] + np.arange(2)
        values, ends = matrix.data[entries], place[matrix.indices[entries]]
        implied = (ends >= 0).all(axis=1) & (values.sum(axis=1) == 0)
        self._arc_rows, values, ends = pairs[implied], values[implied], ends[implied]
        self.tails, self.heads = ends[values < 0], ends[values > 0]
        side = np.ones(len(rows), dtype=bool)
        side[self._arc_rows] = False
        self._side, self._others = rows.subset(side), np.flatnonzero(place < 0)
        self._node_entries = self._side.matrix[:, nodes]
        self._other_entries = self._side.matrix[:, self._others]
        # The nodes for which 1, or 0, is no worse in the cost and in every other row.
        rising, falling = (self._node_entries > 0).T, (self._node_entries < 0).T
        has_upper, has_lower = np.isfinite(self._side.upper), np.isfinite(self._side.lower)
        self._better_on = (model.cost[nodes] <= 0) & ~(rising @ has_upper) & ~(falling @ has_lower)
        self._better_off = (model.cost[nodes] >= 0) & ~(rising @ has_lower) & ~(falling @ has_upper)
        builder, others = ModelBuilder(), self._others
        builder.offset = model.offset
        x = builder.add_variables(
            len(others), lower=model.lower[others], upper=model.upper[others], cost=model.cost[others]
        )
        builder.add_rows([(self._other_entries, x)], lower=self._side.lower, upper=self._side.upper)
        self._rest = Certificates(builder.build())  # the priced rows and all that is no node

    def relax(self, start: Floats, accuracy: float, deadline: Deadline) -> Prices | None:
        """Prices whose bound is within `accuracy` of the LP's, time allowing. `start` is a feasible point."""
        classes, scale = _numbered(start[self.nodes]), self.model.cost_scale
        best, value, before = None, np.inf, None
        for _ in range(MOST_ROUNDS):
            program = self._master(classes)
            if before is not None:
                program.start_from(before, len(self._others), len(self._side))
            solution = program.solve(deadline.remaining, deadline.passed)
            if solution.values is None or solution.row_duals is None:
                break
            before, values = program, solution.values[len(self._others) :][classes]
            reached = solution.objective / scale + self.model.offset
            duals = solution.row_duals[: len(self._side)] / scale
            duals[np.isinf(np.where(duals > 0, self._side.lower, self._side.upper))] = 0.0
            costs = self.model.cost[self.nodes] - duals @ self._node_entries
            least, closed = self.cheapest(costs)
            rest = self._rest.bound(duals, solution.values[: len(self._others)])
            bound = rest + least - ROUNDING * float((np.abs(duals) @ abs(self._node_entries)).sum())
            if best is None or bound > best.bound:
                best = Prices(bound, costs)
            split = _numbered(2 * classes + closed)
            if reached - best.bound <= accuracy or split.max() == classes.max() or deadline.passed():
                break
            if split.max() > FEW_CLASSES and reached < value - accuracy:
                split = _numbered(2 * _numbered(values.round(SAME_VALUE)) + closed)
            classes, value = split, reached
        return best if best is not None and np.isfinite(best.bound) else None

    def cheapest(self, costs: Floats) -> tuple[float, Booleans]:
        """A lower bound on the cost of every closed set, and a set that meets it but for rounding."""
        network, closed = self._cut(costs)
        return costs[costs < 0].sum() * (1 + ROUNDING) + network.flow, closed

    def penalties(self, prices: Prices, enough: float) -> Floats:
        """What a solution costs at least above `prices.bound`, if a node is 0 (first row) or 1 (second).

        Penalties of `enough` or more may be understated, but not below that.
        """
        costs, arcs = prices.costs, len(self.tails)
        network, _ = self._cut(costs)
        flows, order = network.arc_flows, np.arange(len(costs))
        left = np.zeros(len(costs), dtype=np.int64)
        left[np.append(np.flatnonzero(costs < 0), np.flatnonzero(costs > 0))] = (network.capacities - flows)[
            arcs:
        ]
        unit = network.unit * (1 - ROUNDING)
        most = int(min(max(enough, 0.0) / unit * (1 + ROUNDING), TOTAL_CAPACITY)) + 1
        off = further_flows(self.heads, self.tails, flows[:arcs], left * (costs < 0), order[::-1], most)
        on = further_flows(self.tails, self.heads, flows[:arcs], left * (costs > 0), order, most)
        return np.stack([off, on]) * unit

    def fixings(self, penalties: Floats, margin: float, kept: Floats | None) -> tuple[Booleans, Booleans]:
        """Binary nodes to fix at 1, and at 0, which loses no cost less than `margin` above the bound.

        `margin` is positive. The solution `kept` obeys the fixings too.
        """
        on, off = penalties >= margin
        on, off = _reached(on, self.tails, self.heads), _reached(off, self.heads, self.tails)
        if kept is not None:
            on, off = on & (kept[self.nodes] == 1), off & (kept[self.nodes] == 0)
        # Dual fixing: a node goes to its better value if only nodes that like the same stand in its way.
        on = on | ~_reached(off | ~(on | self._better_on), self.heads, self.tails)
        off = off | ~_reached(on | ~(off | self._better_off), self.tails, self.heads)
        return (on, off) if kept is None else (on & (kept[self.nodes] == 1), off & (kept[self.nodes] == 0))

    def restricted(self, on: Booleans, off: Booleans) -> LinearModel:
        """The model with these nodes fixed, and without the implications that then hold anyway.

        The last implication that holds down a node which is better on becomes an equation, for presolve.
        """
        rows, live = self.model.rows, ~(off[self.tails] | on[self.heads])
        last = live & (self._better_on & (np.bincount(self.tails[live], minlength=len(on)) == 1))[self.tails]
        upper, open_rows = rows.upper.copy(), np.ones(len(rows), dtype=bool)
        upper[self._arc_rows[last]], open_rows[self._arc_rows[~live]] = 0.0, False
        model = self.model.with_bounds(self.nodes, on, ~off)
        return replace(model, rows=replace(rows, upper=upper).subset(open_rows))

    def _cut(self, costs: Floats) -> tuple[Network, Booleans]:
        """Its arcs are the implications, then those from the source, then those to the sink."""
        source, sink = len(costs), len(costs) + 1
        gains, losses = np.flatnonzero(costs < 0), np.flatnonzero(costs > 0)
        network = Network(
            sink + 1,
            np.concatenate([self.tails, np.full(len(gains), source), losses]),
            np.concatenate([self.heads, gains, np.full(len(losses), sink)]),
            np.concatenate([np.full(len(self.tails), np.inf), -costs[gains], costs[losses]]),
        )
        return network, network.source_side(source, sink)[:source]

    def _master(self, classes: Integers) -> LinearProgram:
        model, others, count = self.model, self._others, classes.max() + 1
        members = sparse.csr_array((np.ones(len(classes)), (np.arange(len(classes)), classes)))
        builder = ModelBuilder()
        cost = model.cost * model.cost_scale
        x = builder.add_variables(
            len(others), lower=model.lower[others], upper=model.upper[others], cost=cost[others]
        )
        v = builder.add_variables(count, upper=1.0, cost=cost[self.nodes] @ members)
        products = [(self._other_entries, x), (self._node_entries @ members, v)]
        builder.add_rows(products, lower=self._side.lower, upper=self._side.upper)
        tails, heads = classes[self.tails], classes[self.heads]
        tails, heads = np.divmod(np.unique((tails * count + heads)[tails != heads]), count)
        builder.add_rows(entries=[(1.0, v[heads]), (-1.0, v[tails])], lower=0.0)
        return LinearProgram(builder.build(), tolerance=LP_TOLERANCE)


def _numbered(labels: Floats | Integers) -> Integers:
    return np.unique(labels, return_inverse=True)[1]


def _reached(marked: Booleans, tails: Integers, heads: Integers) -> Booleans:
    """The marked nodes, and all that arcs lead to from them."""
    root, seeds = len(marked), np.flatnonzero(marked)
    arcs = (np.append(tails, np.full(len(seeds), root)), np.append(heads, seeds))
    graph = sparse.csr_array((np.ones(len(arcs[0])), arcs), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:root]
