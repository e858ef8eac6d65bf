"""The open nodes of a best-first branch and bound, shared by its threads. Bounds are lower bounds on cost."""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterable
from math import inf
from typing import Generic, TypeVar

Node = TypeVar("Node")

# A thread that waits for a node asks this often whether it should stop.
POLL_SECONDS = 0.05


class OpenNodes(Generic[Node]):
    """Each thread calls `take`, works on that node, and hands what is left of it to `finish`.

    The node with the least bound comes first; among equals the oldest, unless `newest_first`. While the
    waiting nodes hold more than `most_bytes`, new ones are taken depth first, which adds little memory.
    """

    def __init__(
        self,
        root: Node,
        *,
        bound_of: Callable[[Node], float],
        bytes_of: Callable[[Node], int],
        most_bytes: int,
        newest_first: bool = False,
    ) -> None:
        self._bound_of, self._bytes_of, self._most_bytes = bound_of, bytes_of, most_bytes
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._taken: dict[int, float] = {}  # by thread, the bound of the node that it works on
        self._pruned = inf
        self._bytes = 0
        self._tie_breaks = itertools.count(step=-1 if newest_first else 1)
        self._abandoned = False
        self._changed = threading.Condition()
        self.finish([root])

    def __len__(self) -> int:
        """How many nodes wait for a thread."""
        return len(self._heap) + len(self._stack)

    def take(self, should_stop: Callable[[], bool]) -> Node | None:
        """Wait for a node. Returns None once all are finished, or the search should stop."""
        with self._changed:
            while not self._abandoned and not should_stop() and (self or self._taken):
                if not self:
                    self._changed.wait(POLL_SECONDS)
                    continue
                node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
                self._bytes -= self._bytes_of(node)
                self._taken[threading.get_ident()] = self._bound_of(node)
                return node
            return None

    def finish(self, children: Iterable[Node], pruned: float = inf) -> None:
        """Replace this thread's node with `children`. `pruned` bounds the part of it that they leave out."""
        with self._changed:
            self._pruned = min(self._pruned, pruned)
            for node in children:
                self._bytes += self._bytes_of(node)
                if self._bytes > self._most_bytes:
                    self._stack.append(node)
                else:
                    heapq.heappush(self._heap, (self._bound_of(node), next(self._tie_breaks), node))
            self._taken.pop(threading.get_ident(), None)
            self._changed.notify_all()

    def abandon(self) -> None:
        """Hand out no more nodes. `bound` stays true."""
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()

    def bound(self) -> float:
        """The least bound of the nodes that wait or are being worked on, and of all that was `pruned`."""
        with self._changed:
            waiting = [*self._stack, *(entry[2] for entry in self._heap[:1])]
            return min([self._pruned, *self._taken.values(), *map(self._bound_of, waiting)])
