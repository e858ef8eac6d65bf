"""Whole supplies and demands of at most 2, in polynomial time by weighted matching.

Each unit of demand and of supply is a node, and a lane joins the units of its two ends. An edge between a
market's two units, or from its one unit to a node of its own, rejects it. The solutions are the matchings
that cover all units of demand (Damci-Kurt, Dey and Kucukyavuz, 2013).

`max_rejected` is met by a penalty on each rejection. At the critical penalty there are best matchings on both
sides of the limit. Along each path of their difference the rejections alternate between the two, so swapping
path by path meets the limit exactly, at no loss (after Walter, Damci-Kurt, Dey and Kucukyavuz, 2016).
"""

from math import ldexp

import numpy as np
import rustworkx
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chancecut.base.arrays import Booleans, Integers
from chancecut.kinds.tpmc.incumbent import Incumbent
from chancecut.kinds.tpmc.problem import MarketProblem

# The matching works in 128 bits. Costs get this many, less those of the squared number of markets.
COST_BITS = 112
# One matching cannot be interrupted. With this many edges it takes up to a few seconds.
MOST_EDGES = 400_000


def is_matching_problem(problem: MarketProblem) -> bool:
    return problem.whole and bool(problem.demand.max() <= 2)


def edge_count(problem: MarketProblem) -> int:
    return int(_supply_units(problem) @ problem.lanes @ problem.demand) + problem.market_count


def solve_by_matching(incumbent: Incumbent) -> None:
    problem, run = incumbent.problem, incumbent.run
    run.describe(method="matching")
    graph = _Graph(problem)
    over = chosen = graph.best(0, 1)
    if graph.rejections(chosen) > problem.max_rejected:
        under = graph.best(2 * graph.dearest + 1, 1)
        if graph.rejections(under) > problem.max_rejected:
            run.prove_exhausted()
            return
        # Try the penalty at which the two cost the same. Each round narrows their counts of rejections.
        while True:
            if run.interrupted():
                return
            penalty, parts = (
                graph.cost(under) - graph.cost(over),
                graph.rejections(over) - graph.rejections(under),
            )
            chosen = graph.best(penalty, parts)
            if parts * (graph.cost(chosen) - graph.cost(over)) >= penalty * (
                graph.rejections(over) - graph.rejections(chosen)
            ):
                break
            over, under = (
                (chosen, under) if graph.rejections(chosen) > problem.max_rejected else (over, chosen)
            )
        chosen = graph.blend(under, over, problem.max_rejected)
    incumbent.serve(np.flatnonzero(~chosen[: problem.market_count]))
    run.prove_bound(ldexp(graph.cost(chosen), -graph.shift))


def _supply_units(problem: MarketProblem) -> Integers:
    return np.minimum(problem.supply, problem.lanes @ problem.demand).astype(np.int64)


class _Graph:
    """A matching is a mask over the edges. Edge `j` rejects market `j`; the lanes' edges follow."""

    def __init__(self, problem: MarketProblem) -> None:
        count = self.markets = problem.market_count
        market = np.repeat(np.arange(count), problem.demand.astype(np.int64))
        supplier = np.repeat(np.arange(problem.supplier_count), _supply_units(problem))
        # Market j has the nodes 2j and 2j + 1, of which as many are units as it demands.
        unit = 2 * market + (np.diff(market, prepend=-1) == 0)
        source, target = sparse.csr_array(problem.lanes[:, market])[supplier].nonzero()
        self.tails = np.concatenate([2 * np.arange(count), unit[target]])
        self.heads = np.concatenate([2 * np.arange(count) + 1, 2 * count + source])
        self.size = 2 * count + len(supplier)
        self.covered = np.concatenate([problem.demand, np.ones(len(source))]).astype(np.int64).tolist()
        costs = np.concatenate([problem.revenue, problem.cost[supplier[source], market[target]]])
        # Costs are rounded down to whole numbers, so the best matching's is a bound.
        bits = COST_BITS - 2 * count.bit_length()
        self.shift = bits - int(np.frexp(np.abs(costs).max())[1])
        self.costs = list(map(int, np.floor(np.ldexp(costs, self.shift)).tolist()))
        self.dearest = 2 * count * 2**bits

    def cost(self, matching: Booleans) -> int:
        return sum(self.costs[edge] for edge in np.flatnonzero(matching))

    def rejections(self, matching: Booleans) -> int:
        return int(matching[: self.markets].sum())

    def best(self, penalty: int, parts: int) -> Booleans:
        """The cheapest matching that covers the demand, where a rejection costs `penalty / parts` more."""
        reward = 2 * (parts * self.dearest + self.markets * penalty) + 1
        weights = [
            reward * units - parts * cost for units, cost in zip(self.covered, self.costs, strict=True)
        ]
        weights[: self.markets] = [weight - penalty for weight in weights[: self.markets]]
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(self.size))
        graph.add_edges_from(list(zip(self.tails.tolist(), self.heads.tolist(), weights, strict=True)))
        mate = np.full(self.size, -1)
        for first, second in rustworkx.max_weight_matching(graph, weight_fn=int):
            mate[first], mate[second] = second, first
        return mate[self.tails] == self.heads

    def blend(self, under: Booleans, over: Booleans, rejections: int) -> Booleans:
        """From `under`, swap in those paths of `over` that add a rejection, until there are `rejections`."""
        edges = np.flatnonzero(under != over)
        links = sparse.coo_array(
            (np.ones(len(edges)), (self.tails[edges], self.heads[edges])), (self.size, self.size)
        )
        path = connected_components(links, directed=False)[1][self.tails[edges]]
        added = np.bincount(path, np.where(over[edges], 1, -1) * (edges < self.markets))
        swapped = edges[np.isin(path, np.flatnonzero(added > 0)[: rejections - self.rejections(under)])]
        blended = under.copy()
        blended[swapped] = over[swapped]
        return blended
