"""Best-first branch and bound on the network of production cycles, with Lagrangian bounds.

Every plan is a path in the network of `network`, whose arcs are called steps. A node is a subnetwork, and is
expanded as follows:

1. `prices.ascend` raises the Lagrangian bound. Its shortest paths suggest plans.
2. Reduced-cost fixing removes each step through which the shortest path reaches the cutoff.
3. Cells, the intervals of cumulative output, are halved where their width may hide much of the gap.
4. `branching.split` makes two children. Where all setups are decided, a MIP engine finishes the node.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.run import Run
from chancecut.base.work import SLICE_WORK
from chancecut.kinds.probabilistic_lot_sizing.branching import split
from chancecut.kinds.probabilistic_lot_sizing.engine import solve_restricted, try_levels
from chancecut.kinds.probabilistic_lot_sizing.formulations import Restriction
from chancecut.kinds.probabilistic_lot_sizing.network import Network, NetworkBuilder
from chancecut.kinds.probabilistic_lot_sizing.paths import sweep_backward, sweep_forward
from chancecut.kinds.probabilistic_lot_sizing.plans import cheapest_plan, enough_setups
from chancecut.kinds.probabilistic_lot_sizing.prices import Paths, Prices, Risk, ascend, step_costs
from chancecut.kinds.probabilistic_lot_sizing.problem import SUM_NOISE, LotProblem
from chancecut.scenarios.budget import scaled_weights
from chancecut.search.best_first import OpenNodes
from chancecut.search.threads import run_on_threads

# The step sizes of each Lagrangian ascent. A node makes one ascent. The root makes several, with fixing and
# refining in between, for as long as each closes the share ROOT_PROGRESS of the gap.
ROOT_RATES = [np.geomspace(1, 0.3, 40), np.geomspace(0.5, 0.2, 60), *[np.geomspace(0.3, 0.05, 100)] * 30]
ROOT_PROGRESS = 0.03
NODE_RATES = [np.geomspace(0.5, 0.1, 100)]
# Branching and refining look at this many of the last paths.
RECENT_PATHS = 50
# This many of an ascent's cheapest paths within the budget are made into plans.
TRIED_PATHS = 2
# The cells of those paths may be halved. So may those of the best NEAR_STEPS steps whose shortest path is
# within this share of the gap of the shortest of all.
NEAR_STEPS, NEAR_SHARE = 2000, 0.05
# The work of a subgradient round, per step of the network and per multiplier.
ENTRY_WORK = 5
# The multiplier of the risk budget starts where the whole budget is worth this share of the incumbent's cost.
# Its updates are multiplicative, so each node lifts it to at least the second share.
FIRST_PRICE, LEAST_PRICE = 0.1, 1e-4
# A cost of more than this multiple of a typical one is taken for a penalty, and sets no scale.
DEAR_PLAN = 10
# Cheap setups make many plans nearly tie. That is hard for this search and easy for the level model, which
# gets one trial of LEVEL_NODES nodes. That comes once the search has cost about as much as that model's root:
# after `LEAST_TRIAL_NODES + levels ** 2 / LEVEL_SCALE` nodes.
LEVEL_SCALE, LEAST_TRIAL_NODES, LEVEL_NODES = 400, 30, 50
# The open nodes may hold about this many bytes.
MOST_BYTES = 400_000_000


@dataclass(frozen=True)
class Node:
    """The steps `kept` of `network`. Siblings share the network and the prices."""

    bound: float
    network: Network
    kept: Booleans | None
    prices: Prices

    @property
    def bytes(self) -> int:
        return 4 * self.network.cost.nbytes + self.prices.shares.nbytes // 2


class CycleSearch:
    """Needs an incumbent in the run, so the problem is feasible."""

    def __init__(self, problem: LotProblem, builder: NetworkBuilder, run: Run) -> None:
        self.problem, self.run = problem, run
        self.builder = builder
        weights, budget = scaled_weights(problem.probabilities, problem.budget)
        budget += SUM_NOISE * (budget + 1)  # this covers the rounding of what a path pays, at any price
        self.risk = Risk(
            builder.ranking, weights[builder.scenarios], float(budget), builder.largest_lot.copy()
        )
        self._weight_of_first = np.pad(self.risk.weights[builder.ranking].cumsum(axis=1), ((0, 0), (1, 0)))
        # About how fast the cost changes with a cycle's output, through unit costs and capacity.
        lots = problem.largest_lots
        setup_cost = np.minimum(problem.setup_cost, DEAR_PLAN * np.median(problem.setup_cost))
        self._penalised = problem.relaxed_unit_cost < problem.unit_cost
        self._slope = np.ptp(problem.relaxed_unit_cost) + setup_cost[lots > 0].sum() / (lots.sum() or 1)
        self._holding = np.append(0, np.append(0, problem.holding_cost).cumsum())

    def solve(self, network: Network) -> None:
        """It gives up if the best plan pays a penalty, since the network's costs leave penalties out."""
        run = self.run
        root = Node(run.bound, network, None, self._first_prices(network))
        nodes = OpenNodes(
            root, bound_of=lambda node: node.bound, bytes_of=lambda node: node.bytes, most_bytes=MOST_BYTES
        )
        run_on_threads(run.options.threads, lambda thread: self._serve(nodes, thread), nodes.abandon)

    def _serve(self, nodes: OpenNodes[Node], thread: int) -> None:
        """Expand nodes. The first thread also gives the level model its one trial."""
        run = self.run
        levels = np.count_nonzero(self.problem.cumulative > self.problem.quantiles)
        trial_at = LEAST_TRIAL_NODES + float(levels) ** 2 / LEVEL_SCALE if thread == 0 else np.inf
        while node := nodes.take(run.should_stop):
            dropped, children = self._expand(node)
            nodes.finish(children, dropped)
            run.prove_bound(nodes.bound())
            if self._pays_a_penalty():
                nodes.abandon()
            elif run.statistics["nodes"] >= trial_at:
                trial_at = np.inf
                try_levels(self.problem, run, LEVEL_NODES)

    def _first_prices(self, network: Network) -> Prices:
        run, periods = self.run, self.builder.period_count
        shares, cost = np.full((periods, len(self.risk.weights)), 1 / periods), run.cost
        self._limit_penalised_lots(0.0)
        self._try_paths(network, self._ascend(network, Prices(shares.copy(), np.zeros(1)), np.zeros(1))[2])
        cost = min(cost, DEAR_PLAN * run.cost)
        return Prices(shares, np.array([FIRST_PRICE * cost / max(self.risk.budget, 1)]))

    def _limit_penalised_lots(self, bound: float) -> None:
        """Bound the lots whose unit cost is a penalty.

        `bound` holds without penalties, so these cost a best plan at most the incumbent's cost less `bound`.
        """
        problem, periods = self.problem, np.flatnonzero(self._penalised)
        penalties = (problem.unit_cost - problem.relaxed_unit_cost)[periods]
        affordable = (self.run.cost * (1 + SUM_NOISE) - bound) / penalties
        excess = np.maximum(problem.largest_lots[periods] - affordable, 0)
        self.risk.largest_lot[periods + 1] = self.builder.largest_lot[periods + 1] - excess

    def _pays_a_penalty(self) -> bool:
        assert self.run.best is not None
        return bool(self.run.best.solution["production"][self._penalised].any())

    def _expand(self, node: Node) -> tuple[float, list[Node]]:
        """Return the least bound of what was dropped from the node, and the nodes that hold the rest."""
        run = self.run
        if node.bound >= run.cutoff:
            return node.bound, []
        run.count_nodes(1)
        network = node.network if node.kept is None else node.network.subset(node.kept)
        prices, bound, dropped = node.prices.copy(), node.bound, np.inf
        prices.price[0] = max(prices.price[0], LEAST_PRICE * run.cost / max(self.risk.budget, 1))
        schedule = ROOT_RATES if node.kept is None else NODE_RATES
        relaxed = 0.0  # the bound of the paths alone
        for stage, rates in enumerate(schedule):
            if node.kept is None:
                self._limit_penalised_lots(relaxed)
            reached, best, paths = self._ascend(network, prices, rates)
            gain, bound, relaxed = reached - bound, max(bound, reached), max(relaxed, reached)
            self._try_paths(network, paths)
            if bound >= run.cutoff or run.should_stop():
                return min(dropped, bound), []
            costs = step_costs(network, self.risk, best)
            shortest_via = (
                sweep_forward(network, self.risk.largest_lot, costs)[0] - best.price[0] * self.risk.budget
            )
            shortest_via += sweep_backward(network, self.risk.largest_lot, costs)[network.cell]
            kept = shortest_via < run.cutoff
            dropped = min(dropped, shortest_via[~kept].min(initial=np.inf))
            if node.kept is None:
                run.prove_bound(min(dropped, bound))
            if not kept.any():
                return dropped, []
            recent = paths.steps[-RECENT_PATHS:]
            starts, weights = network.start[recent], self._violated(network)[recent]
            gap = run.cutoff - bound
            near = shortest_via <= min(
                shortest_via.min() + NEAR_SHARE * gap, np.sort(shortest_via)[:NEAR_STEPS][-1]
            )
            steps = np.union1d(recent, np.flatnonzero(near)[:NEAR_STEPS])
            coarse = self._coarse_cells(network, steps, gap / len(np.unique(recent[-1])))
            network = self.builder.pruned(network, kept, coarse)
            if stage > 1 and gain < ROOT_PROGRESS * gap:
                break
        halves = split(network, self._violated(network), starts, weights)
        if not halves:
            solved = solve_restricted(self.problem, run, self._restriction(network))
            return min(dropped, max(bound, solved)), []
        return dropped, [Node(bound, network, half, prices) for half in halves]

    def _violated(self, network: Network) -> Floats:
        """The weight that each step violates."""
        return self._weight_of_first[network.cells.period, network.cells.violated][network.cell]

    def _ascend(self, network: Network, prices: Prices, rates: Floats) -> tuple[float, Prices, Paths]:
        bound, best, parts = -np.inf, prices.copy(), []
        count = max(1, SLICE_WORK // (ENTRY_WORK * (len(network.cost) + prices.shares.size)))
        for first in range(0, len(rates), count):
            cutoff = self.run.cutoff
            bound, paths = ascend(
                network, self.risk, prices, best, bound, rates[first : first + count], cutoff
            )
            parts.append(paths)
            if bound >= cutoff or self.run.should_stop():
                break
        return bound, best, Paths(*map(np.concatenate, zip(*parts, strict=True)))

    def _try_paths(self, network: Network, paths: Paths) -> None:
        """Make plans of the cheapest paths within the budget, or of the last one if none is."""
        setups = network.start[paths.steps] == np.arange(paths.steps.shape[1])
        costs = (network.cost[paths.steps] * setups).sum(axis=1)
        within = np.flatnonzero(paths.weights <= self.risk.budget)
        cheapest = within[np.unique(costs[within], return_index=True)[1][:TRIED_PATHS]]
        for index in cheapest.tolist() or range(len(costs))[-1:]:
            if costs[index] < self.run.cost:
                served = self._served(network, paths.steps[index, setups[index]])
                plan = cheapest_plan(
                    self.problem, enough_setups(self.problem, setups[index, 1:], served), served
                )
                if plan is not None:
                    self.run.offer(plan)

    def _served(self, network: Network, steps: Integers) -> Booleans:
        """All scenarios but those that the most of these steps violate, as far as the budget goes."""
        risk, cells = self.risk, network.cells
        counts = np.zeros(len(risk.weights))
        for cell in network.cell[steps]:
            counts[risk.ranking[cells.period[cell], : cells.violated[cell]]] += 1
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        served = np.ones(len(self.problem.demand), dtype=bool)
        served[self.builder.scenarios[order[risk.weights[order].cumsum() <= risk.budget]]] = False
        return served

    def _coarse_cells(self, network: Network, steps: Integers, allowance: float) -> Booleans:
        """The cells of these steps whose width may hide more cost than `allowance`."""
        slopes = self._slope + self._holding[network.end[steps] + 1] - self._holding[network.start[steps]]
        coarse = np.zeros(len(network.cells.low), dtype=bool)
        coarse[network.cell[steps[slopes * (network.high[steps] - network.low[steps]) > allowance]]] = True
        return coarse

    def _restriction(self, network: Network) -> Restriction:
        """The plans of a network whose setups are all decided."""
        periods = self.builder.period_count
        setups, lowest, highest = np.zeros(periods), np.zeros(periods), np.zeros(periods)
        for first, stop in itertools.pairwise(network.arc_starts):
            cycle = slice(network.start[first], network.end[first] + 1)
            setups[cycle.start], lowest[cycle], highest[cycle] = 1, network.low[first], network.high[stop - 1]
        return Restriction(setups[1:], lowest[1:], highest[1:])
