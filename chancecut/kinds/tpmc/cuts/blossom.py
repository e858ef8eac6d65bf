"""Blossom inequalities (3), separated exactly by a minimum odd cut (Padberg and Rao, 1982)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Point
from chancecut.engines.minimum_cut import Network
from chancecut.kinds.tpmc.cuts.inequality import Inequality
from chancecut.kinds.tpmc.problem import MarketProblem

# An edge lighter than this is rounding error, and a cut this close to 1 gives no violation.
EDGE_NOISE = 1e-9


def blossoms(problem: MarketProblem, point: Point, deadline: Deadline) -> Iterator[Inequality]:
    """Yield `x(U, W) + sum over W of floor(d_j / 2) z_j <= floor((s(U) + d(W)) / 2)`.

    It holds for suppliers `U` and markets `W` with whole supplies and demands (Damci-Kurt, Dey and
    Kucukyavuz, 2013). Twice its left side is `s(U) + d(W)` less a cut: the shipments that cross the border of
    `U` and `W`, the unused supply of `U`, and `z_j` for each odd demand in `W`. So it is violated just where
    an odd set has a cut below 1. If the point meets the model's rows, a most violated one is among these.
    """
    amounts = np.concatenate([[0.5], problem.supply, problem.demand])  # node 0 is never in a set
    tails, heads, weights = _support(problem, point, amounts != np.round(amounts))
    # No cut below 1 parts the ends of an edge of weight 1.
    heavy = weights >= 1 - EDGE_NOISE
    group = _components(len(amounts), tails[heavy], heads[heavy])
    odd = np.bincount(group, amounts % 2 == 1) % 2 == 1
    light = group[tails] != group[heads]
    tails, heads, weights = group[tails[light]], group[heads[light]], weights[light]
    inner = (tails > 0) & (heads > 0)
    part = _components(len(odd), tails[inner], heads[inner])
    for label in np.unique(part[odd & (part > 0)]):
        nodes = np.append(0, np.flatnonzero(part == label))
        edges = (part[tails] == label) | (part[heads] == label)
        ends = np.searchsorted(nodes, tails[edges]), np.searchsorted(nodes, heads[edges])
        for side in _light_odd_sets(odd[nodes], *ends, weights[edges], deadline):
            chosen = np.zeros(len(odd), dtype=bool)
            chosen[nodes[side]] = True
            suppliers, markets = np.split(chosen[group[1:]], [problem.supplier_count])
            limit = (problem.supply @ suppliers + problem.demand @ markets) // 2
            yield Inequality(-1, suppliers, markets, -(problem.demand // 2) * markets, -float(limit))


def _support(problem: MarketProblem, point: Point, excluded: Booleans) -> tuple[Integers, Integers, Floats]:
    """The edges between node 0, the suppliers and the markets. `excluded` nodes are tied to node 0."""
    x, z = np.maximum(point["x"], 0), point["z"]
    supplier, market = np.nonzero(x > EDGE_NOISE)
    unused = problem.supply - x.sum(axis=1)
    unmet = problem.demand - 2 * (problem.demand // 2) * z - x.sum(axis=0)
    outward = np.where(excluded[1:], 1, np.concatenate([unused, unmet]))
    nodes = np.flatnonzero(outward > EDGE_NOISE)
    return (
        np.concatenate([1 + supplier, 0 * nodes]),
        np.concatenate([1 + problem.supplier_count + market, 1 + nodes]),
        np.concatenate([x[supplier, market], outward[nodes]]),
    )


def _components(count: int, tails: Integers, heads: Integers) -> Integers:
    """Label the connected components; node 0 gets the label 0."""
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _light_odd_sets(
    odd: Booleans, tails: Integers, heads: Integers, weights: Floats, deadline: Deadline
) -> Iterator[Booleans]:
    """Yield the odd sets without node 0 that a Gomory-Hu tree cuts off below 1 (Gusfield's method, 1990)."""
    count = len(odd)
    network = Network(count, np.append(tails, heads), np.append(heads, tails), np.tile(weights, 2))
    parent = np.zeros(count, dtype=np.int64)
    for node in range(1, count):
        if deadline.passed():
            return
        other = int(parent[node])
        side = network.source_side(node, other)
        parent[side & (parent == other)] = node
        parent[node] = other
        if side[parent[other]]:
            parent[node], parent[other] = parent[other], node
    below = np.eye(count, dtype=bool)
    ancestor = parent
    while ancestor.any():
        below[ancestor, np.arange(count)] = True
        ancestor = parent[ancestor]
    for side in below[1:]:
        if odd[side].sum() % 2 and weights @ (side[tails] != side[heads]) < 1 - EDGE_NOISE:
            yield side
