"""The open nodes of a search, shared by its threads."""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterable

from chancecut.kinds.packing.node import Node

# Past this many bytes, new nodes are worked off depth first, which needs little memory.
MOST_BYTES = 200_000_000
# What an array takes besides its entries.
ARRAY_BYTES = 200
POLL_SECONDS = 0.05


class Pool:
    """Hands out the node with the best bound, and knows the best bound of all that is not finished."""

    def __init__(self, root: Node) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._busy: dict[int, float] = {}  # the bound of each thread's node
        self._bytes = 0
        self._clock = itertools.count()
        self._changed = threading.Condition()
        self.finish([root])

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def take(self, should_stop: Callable[[], bool]) -> Node | None:
        """Wait for a node. Returns None once all are finished, or the search should stop."""
        with self._changed:
            while not should_stop() and (self or self._busy):
                if not self:
                    self._changed.wait(POLL_SECONDS)
                    continue
                node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
                self._bytes -= _bytes_of(node)
                self._busy[threading.get_ident()] = node.bound
                return node
            return None

    def finish(self, rest: Iterable[Node]) -> None:
        """Replace this thread's node with what is left open of it."""
        with self._changed:
            for node in rest:
                self._bytes += _bytes_of(node)
                if self._bytes > MOST_BYTES:
                    self._stack.append(node)
                else:
                    heapq.heappush(self._heap, (-node.bound, -next(self._clock), node))
            self._busy.pop(threading.get_ident(), None)
            self._changed.notify_all()

    def bound(self) -> float:
        with self._changed:
            waiting = [*self._stack, *(entry[2] for entry in self._heap[:1])]
            return max([-float("inf"), *self._busy.values(), *(node.bound for node in waiting)])


def _bytes_of(node: Node) -> int:
    """An overestimate, since nodes share their tables."""
    arrays = (*node.table, node.state, node.items, node.slots, node.room, node.excess, node.cuts, node.masses)
    return sum(array.nbytes + ARRAY_BYTES for array in arrays)
