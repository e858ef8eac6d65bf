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
from chancecut.engines.minimum_cut import Network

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
        source, sink = len(costs), len(costs) + 1
        gains, losses = np.flatnonzero(costs < 0), np.flatnonzero(costs > 0)
        network = Network(
            sink + 1,
            np.concatenate([self.tails, np.full(len(gains), source), losses]),
            np.concatenate([self.heads, gains, np.full(len(losses), sink)]),
            np.concatenate([np.full(len(self.tails), np.inf), -costs[gains], costs[losses]]),
        )
        closed = network.source_side(source, sink)[:source]
        return costs[gains].sum() * (1 + ROUNDING) + network.flow, closed

    def core(self, prices: Prices, margin: float, chosen: Booleans, kept: Floats) -> LinearModel:
        """The model with `chosen` binary nodes fixed, so that what is lost costs `bound + margin` or more.

        Let S be the best closed set once each chosen node costs `margin` less. Closed sets are a lattice on
        which the cost is modular, so one with a chosen node outside S costs `margin` more than its meet
        with S. The nodes that must be 1 follow in the same way. The solution `kept` stays feasible.
        """
        off = chosen & ~self.cheapest(prices.costs - margin * chosen)[1] & (kept[self.nodes] == 0)
        on = chosen & self.cheapest(prices.costs + margin * chosen)[1] & (kept[self.nodes] == 1)
        off = _reached(off, self.heads, self.tails)
        open_rows = np.ones(len(self.model.rows), dtype=bool)
        open_rows[self._arc_rows[off[self.tails] | on[self.heads]]] = False
        model = self.model.with_bounds(self.nodes, on, ~off)
        return replace(model, rows=model.rows.subset(open_rows))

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
