"""Cheapest shipments for a choice of markets: a minimum-cost flow by successive shortest paths.

One more market, the last, takes the surplus of every supplier at no cost. With it supply equals demand, so
any prices are a valid start, and a change of a few markets costs only a few paths. Throughout, a market draws
only from the suppliers at which unit cost plus price is least.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.run import Candidate
from chancecut.kinds.tpmc.problem import MarketProblem

# The kernel returns after reading about this many lanes, so that its caller can stop.
SLICE = 10_000_000


class Network(NamedTuple):
    """The lanes, market by market, with the surplus market's last."""

    start: Integers  # the first lane of each market, and the number of lanes
    supplier: Integers
    market: Integers
    cost: Floats

    @classmethod
    def of(cls, problem: MarketProblem) -> "Network":
        cost = np.zeros((problem.market_count + 1, problem.supplier_count))
        cost[:-1] = problem.cost.T
        exists = np.isfinite(cost)
        counts = exists.sum(axis=1)
        market = np.repeat(np.arange(len(cost)), counts)
        supplier = np.flatnonzero(exists) - market * problem.supplier_count
        return cls(np.append(0, np.cumsum(counts)), supplier, market, cost[exists])


class _Flow(NamedTuple):
    amount: Floats  # per lane
    price: Floats  # per supplier
    spare: Floats  # per supplier
    need: Floats  # per market
    # Each supplier has a linked list that holds its lanes in use, and some that no longer are.
    first: Integers
    following: Integers
    listed: Booleans


@compiled()
def _prune(flow: _Flow, supplier: int) -> None:
    lane, flow.first[supplier] = flow.first[supplier], -1
    while lane >= 0:
        following = flow.following[lane]
        flow.listed[lane] = flow.amount[lane] > 0
        if flow.listed[lane]:
            flow.following[lane], flow.first[supplier] = flow.first[supplier], lane
        lane = following


@compiled()
def _shortest_path(
    network: Network, flow: _Flow, start: int, more: Integers, less: Integers
) -> tuple[int, int]:
    """Find the nearest spare supply from market `start`, and raise the prices of the suppliers before it.

    On the path, supplier `i` ships more on lane `more[i]`, and market `j` takes less on lane `less[j]`.
    Returns the last supplier, or -1 if there is no path, and the number of lanes read.
    """
    price, suppliers, costs, spare = flow.price, network.supplier, network.cost, flow.spare
    distance = np.full(len(price), np.inf)
    settled = np.zeros(len(price), dtype=np.bool_)
    seen = np.zeros(len(less), dtype=np.bool_)
    heap = [(np.inf, 0, 0)]
    last, limit, work = -1, np.inf, 0
    market, offset, reached, onward = start, 0.0, -np.inf, -1
    while reached < limit:
        if not seen[market]:
            seen[market] = True
            work += network.start[market + 1] - network.start[market]
            for lane in range(network.start[market], network.start[market + 1]):
                supplier = suppliers[lane]
                length = offset + costs[lane] + price[supplier]
                if length < limit and length < distance[supplier] and not settled[supplier]:
                    distance[supplier], more[supplier] = length, lane
                    if spare[supplier] > 0:
                        last, limit = supplier, length
                    else:
                        heappush(heap, (length, work, supplier))
        if onward < 0:
            reached, _, supplier = heappop(heap)
            if reached < limit and not settled[supplier]:
                settled[supplier] = True
                _prune(flow, supplier)
                onward = flow.first[supplier]
        if onward >= 0:
            market, offset = network.market[onward], reached - costs[onward] - price[suppliers[onward]]
            if not seen[market]:
                less[market] = onward
            onward = flow.following[onward]
    for supplier in range(len(price)):
        if settled[supplier] and last >= 0:
            price[supplier] += limit - distance[supplier]
    return last, work + len(price)


@compiled()
def _augment(network: Network, flow: _Flow, start: int, last: int, more: Integers, less: Integers) -> None:
    amount, market = min(flow.need[start], flow.spare[last]), network.market[more[last]]
    while market != start:
        amount = min(amount, flow.amount[less[market]])
        market = network.market[more[network.supplier[less[market]]]]
    flow.need[start] -= amount
    flow.spare[last] -= amount
    supplier = last
    while True:
        lane = more[supplier]
        flow.amount[lane] += amount
        if not flow.listed[lane]:
            flow.listed[lane], flow.following[lane], flow.first[supplier] = True, flow.first[supplier], lane
        if network.market[lane] == start:
            return
        flow.amount[less[network.market[lane]]] -= amount
        supplier = network.supplier[less[network.market[lane]]]


@compiled()
def _release(network: Network, flow: _Flow, market: int) -> None:
    for lane in range(network.start[market], network.start[market + 1]):
        flow.spare[network.supplier[lane]] += flow.amount[lane]
        flow.amount[lane] = 0


@compiled()
def _fill(network: Network, flow: _Flow, crumb: Floats, queue: Integers, served: Booleans) -> tuple[int, int]:
    """Meet the need of each market in `queue`, down to its `crumb`, or release it, until the slice ends.

    Returns how many are done, and the number of lanes read.
    """
    more, less = np.empty(len(flow.price), dtype=np.int64), np.empty(len(flow.need), dtype=np.int64)
    work = 0
    for done, market in enumerate(queue):
        last = 0
        while last >= 0 and flow.need[market] > crumb[market]:
            if work > SLICE:
                return done, work
            last, lanes = _shortest_path(network, flow, market, more, less)
            work += lanes
            if last >= 0:
                _augment(network, flow, market, last, more, less)
        if market < len(served):
            served[market] = last >= 0
            if last < 0:
                _release(network, flow, market)
    return len(queue), work


class Shipper:
    """Keeps the cheapest shipments for the markets served last, and moves on from them.

    It counts in whole `grains` where it can, so that a supply which is met exactly leaves no residue.
    """

    def __init__(self, problem: MarketProblem, should_stop: Callable[[], bool] = lambda: False) -> None:
        suppliers, markets = problem.cost.shape
        self.problem = problem
        self.network = Network.of(problem)
        self.served = np.zeros(markets, dtype=bool)
        self.work = 0  # lanes read so far
        lanes = len(self.network.cost)
        self._grains = problem.grains or 1.0
        supply, self._demand = (
            np.round(part * problem.grains) if problem.grains else part
            for part in (problem.supply, problem.demand)
        )
        self._flow = _Flow(
            amount=np.zeros(lanes),
            price=np.zeros(suppliers),
            spare=np.minimum(supply, self._demand.sum()),
            need=np.zeros(markets + 1),
            first=np.full(suppliers, -1),
            following=np.zeros(lanes, dtype=np.int64),
            listed=np.zeros(lanes, dtype=bool),
        )
        self._crumb = (0.0 if problem.grains else problem.noise) * np.append(problem.demand, 0)
        self._should_stop = should_stop

    @property
    def prices(self) -> Floats:
        """What one more unit of each supply would save."""
        return self._flow.price - self._flow.price.min()

    def total_cost(self) -> float:
        return float(
            self.network.cost @ self._flow.amount / self._grains + self.problem.revenue @ ~self.served
        )

    def lanes_in_use(self) -> Booleans:
        candidate = self.candidate()
        used = np.zeros(self.problem.cost.shape, dtype=bool)
        used[candidate["supplier"], candidate["market"]] = True
        return used

    def candidate(self) -> Candidate:
        network, amount = self.network, self._flow.amount
        used = np.flatnonzero(amount[: network.start[-2]] > 0)
        used = used[np.argsort(network.supplier[used], kind="stable")]
        return {
            "rejected": ~self.served,
            "supplier": network.supplier[used],
            "market": network.market[used],
            "amount": amount[used] / self._grains,
        }

    def serve(self, markets: Integers) -> None:
        """Serve `markets` and reject all others.

        Those served already stay. The rest are added in order, each if the supply still suffices for it,
        and none once `should_stop()` has come.
        """
        flow, surplus = self._flow, len(self.served)
        unwanted = self.served.copy()
        unwanted[markets] = False
        for market in np.flatnonzero(unwanted):
            _release(self.network, flow, market)
        self.served &= ~unwanted
        queue = np.asarray(markets[~self.served[markets]], dtype=np.int64)
        flow.need[queue] = self._demand[queue]
        self._take_from_surplus(flow.need[queue].sum() - flow.spare.sum())
        for market in self._fill(queue)[:1]:
            _release(self.network, flow, market)
        flow.need[surplus] = flow.spare.sum()
        self._fill(np.array([surplus]))

    def _fill(self, queue: Integers) -> Integers:
        """Return the markets that were left when `should_stop()` came."""
        while True:
            done, work = _fill(self.network, self._flow, self._crumb, queue, self.served)
            self.work += work
            queue = queue[done:]
            if not len(queue) or self._should_stop():
                return queue

    def _take_from_surplus(self, amount: float) -> None:
        idle = self._flow.amount[self.network.start[-2] :]
        taken = np.clip(amount - (np.cumsum(idle) - idle), 0, idle)
        self._flow.spare[:] += taken
        idle -= taken
