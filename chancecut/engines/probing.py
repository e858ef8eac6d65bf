"""What it costs to force a node into a closed set, or out of it, found from one maximum flow.

A node that is forced in gets an arc of infinite capacity from the source, so the minimum cut grows by the
further flow that it can send to the sink. Any such flow is a lower bound, so a search may stop early.
"""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Booleans, Integers
from chancecut.base.compiling import compiled

# All searches together look at about this many arcs at most.
MOST_STEPS = 1_000_000_000


class Residual(NamedTuple):
    """Arcs of infinite capacity with their `flow`, and the `room` that each node has towards the sink.

    Half `h` is arc `h // 2`, forwards if `h` is even. It leads to `ends[h]` from `ends[h ^ 1]`.
    """

    starts: Integers  # per node, where its halves begin in `halves`
    halves: Integers
    ends: Integers
    flow: Integers
    room: Integers


def further_flows(
    tails: Integers, heads: Integers, flow: Integers, room: Integers, order: Integers, enough: int
) -> Integers:
    """Per node, a flow that it can still send to the sink; the largest, or at least `enough`.

    `order` lists all nodes. One that has an arc to the node before it goes on from that node's flow.
    """
    count, ends = len(room), np.column_stack([heads, tails]).ravel().astype(np.int64)
    origins = np.column_stack([tails, heads]).ravel()
    starts = np.append(0, np.cumsum(np.bincount(origins, minlength=count)))
    graph = Residual(starts, np.argsort(origins, kind="stable"), ends, flow.copy(), room.copy())
    place = np.argsort(order)
    follows = np.zeros(count, dtype=bool)
    follows[place[tails[place[tails] == place[heads] + 1]]] = True
    found = np.zeros(count, dtype=np.int64)
    _probe_chains(graph, order.copy(), follows, enough, found)
    return found


def warm_up() -> None:
    first, second, ones = np.array([0]), np.array([1]), np.ones(2, dtype=np.int64)
    further_flows(first, second, ones[:1], ones, np.arange(2), 1)


@compiled()
def _probe_chains(graph: Residual, order: Integers, follows: Booleans, enough: int, found: Integers) -> None:
    count = len(order)
    flow, room = graph.flow.copy(), graph.room.copy()
    # Per node the last search that saw it, and the last chain for which it leads nowhere, or is changed.
    seen, spent, changed = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    queue, entered_by, log = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    search = chain = logged = total = steps = 0
    for place in range(count):
        if not follows[place]:
            for node in log[:logged]:
                graph.room[node] = room[node]
                for half in graph.halves[graph.starts[node] : graph.starts[node + 1]]:
                    graph.flow[half // 2] = flow[half // 2]
            chain, logged, total = place, 0, 0
        root = order[place]
        while (
            spent[root] < chain and total < enough and steps < MOST_STEPS // count * (place + 1 + count // 8)
        ):
            search += 1
            queue[0], seen[root], length, head, sent = root, search, 1, 0, 0
            while head < length and total + sent < enough:
                node = queue[head]
                head += 1
                if graph.room[node] > 0:
                    sent += _augment(graph, entered_by, root, node)
                    logged = _log_path(graph, entered_by, root, node, changed, chain, log, logged)
                    if graph.room[node] > 0:  # the path is full, so the tree is out of date
                        break
                for half in graph.halves[graph.starts[node] : graph.starts[node + 1]]:
                    end = graph.ends[half]
                    if (
                        seen[end] != search
                        and spent[end] < chain
                        and (half % 2 == 0 or graph.flow[half // 2] > 0)
                    ):
                        seen[end], entered_by[end], queue[length] = search, half, end
                        length += 1
                    steps += 1
            total += sent
            if sent == 0:
                spent[queue[:length]] = chain if logged else count  # with no flow changed, for all chains
        found[root] = total


@compiled(inner=True)
def _augment(graph: Residual, entered_by: Integers, root: int, last: int) -> int:
    """Send what fits along the path of the search from `root` to `last`, and on to the sink."""
    amount, node = graph.room[last], last
    while node != root:
        half = entered_by[node]
        if half % 2:
            amount = min(amount, graph.flow[half // 2])
        node = graph.ends[half ^ 1]
    graph.room[last] -= amount
    node = last
    while node != root:
        half = entered_by[node]
        graph.flow[half // 2] += -amount if half % 2 else amount
        node = graph.ends[half ^ 1]
    return amount


@compiled(inner=True)
def _log_path(
    graph: Residual,
    entered_by: Integers,
    root: int,
    node: int,
    changed: Integers,
    chain: int,
    log: Integers,
    logged: int,
) -> int:
    """Add the nodes of that path to the `logged` ones whose flows must be restored after this chain."""
    while True:
        if changed[node] != chain:
            changed[node], log[logged] = chain, node
            logged += 1
        if node == root:
            return logged
        node = graph.ends[entered_by[node] ^ 1]
