"""A plain branch and bound in which every bound is certified. It is slow, and no range of data fools it."""

import heapq
import time
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats
from chancecut.base.linear_model import LinearModel
from chancecut.engines.certified import ACCURACY, FEASIBILITY, Certified, CertifiedProgram
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.rays import blocking_switch

# A gap this small is closed, whatever was asked for.
LEAST_GAP = 10 * ACCURACY


@dataclass(order=True)
class _Node:
    bound: float
    order: int  # the newest first, so that the search dives among equal bounds
    lower: Floats = field(compare=False)  # of the integer columns
    upper: Floats = field(compare=False)


def solve_certified(model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    """The ending is "limit" where nodes, time or precision run out. `settings.start` must be feasible."""
    return _Search(model, settings, hooks).run()


class _Search:
    def __init__(self, model: LinearModel, settings: Settings, hooks: Hooks) -> None:
        self.model, self.settings, self.hooks = model, settings, hooks
        self.program = CertifiedProgram(replace(model, rows=model.all_rows))
        self.integers = np.flatnonzero(model.integer)
        self.largest_entries = model.rows.largest_by_column()[self.integers]
        self.switched = len(model.rows) + np.arange(len(model.switches))
        self.switch_places = np.searchsorted(self.integers, model.switches)
        self.best = settings.start
        self.cost = np.inf if self.best is None else model.cost_of(self.best)
        self.closed = np.inf  # the least bound of the nodes that are done
        self.undecided = np.inf  # the same of those that precision left open
        self.waiting: list[_Node] = []
        self.orders = count(0, -1)
        self.nodes = 0
        self.end = time.monotonic() + settings.time_limit

    @property
    def cutoff(self) -> float:
        return (
            self.cost - max(self.settings.gap, LEAST_GAP) * abs(self.cost) if self.cost < np.inf else np.inf
        )

    def should_stop(self) -> bool:
        return time.monotonic() >= self.end or self.hooks.should_stop()

    def run(self) -> Outcome:
        model, limit = self.model, self.settings.node_limit or np.inf
        self._add(-np.inf, np.ceil(model.lower[self.integers]), np.floor(model.upper[self.integers]))
        while self.waiting and self.waiting[0].bound < self.cutoff:
            if self.nodes >= limit or self.should_stop():
                break
            self.nodes += 1
            if (point := self._explore(heapq.heappop(self.waiting))) is not None:
                return Outcome("unbounded", point, nodes=self.nodes, engine="highs")
        still_open = min([self.undecided, *(node.bound for node in self.waiting[:1])])
        bound = min(self.closed, still_open, self.cost)
        if still_open < self.cutoff:
            return Outcome("limit", self.best, bound, self.nodes, "highs")
        return Outcome(
            "infeasible" if self.best is None else "optimal", self.best, bound, self.nodes, "highs"
        )

    def _add(self, bound: float, lower: Floats, upper: Floats) -> None:
        heapq.heappush(self.waiting, _Node(bound, next(self.orders), lower, upper))

    def _explore(self, node: _Node) -> Floats | None:
        """Returns a feasible point only if the cost falls for ever from there."""
        relaxed = self._relax(node.lower, node.upper)
        bound = max(node.bound, relaxed.bound)
        if bound >= self.cutoff:
            self.closed = min(self.closed, bound)
        elif relaxed.ray is not None:
            return self._follow_ray(node, relaxed.ray)
        elif relaxed.values is None:
            self._split_anyhow(node, bound, np.clip(0.0, node.lower, node.upper))
        elif (broken := self._broken(node, relaxed.values)).any():
            self._split(node, bound, self.switch_places[np.argmax(broken)], 0.0)
        elif (place := self._fractional(relaxed.values)) is not None:
            self._split(node, bound, place, np.floor(relaxed.values[self.integers[place]]))
        else:
            self._settle(node, bound, relaxed)
        return None

    def _relax(self, lower: Floats, upper: Floats) -> Certified:
        self.program.set_bounds(self.integers, lower, upper)
        if len(self.switched):
            on, rows = upper[self.switch_places] == 0, self.model.switched
            self.program.set_row_bounds(
                self.switched, np.where(on, rows.lower, -np.inf), np.where(on, rows.upper, np.inf)
            )
        return self.program.solve(
            max(0.0, self.end - time.monotonic()), self.should_stop, enough=self._decides
        )

    def _decides(self, relaxed: Certified) -> bool:
        """Whether the node is pruned, or will be split whatever its true bound is."""
        if relaxed.bound >= self.cutoff or relaxed.values is None:
            return relaxed.bound >= self.cutoff
        close = relaxed.objective - relaxed.bound <= tolerances.ROW * abs(relaxed.objective)
        return close and relaxed.objective < self.cutoff and self._fractional(relaxed.values) is not None

    def _fractional(self, values: Floats) -> int | None:
        """The place of the integer to split on.

        Those of a small range go first, even where only a big-M makes them fractional enough to matter.
        """
        model, own = self.program.model, values[self.integers]
        distance = np.abs(own - np.round(own))
        fractional = distance > tolerances.INTEGRALITY
        if not fractional.any():
            return None
        lower, upper = model.lower[self.integers], model.upper[self.integers]
        leaks = (distance * self.largest_entries > tolerances.ROW) & (lower < own) & (own < upper)
        return int(np.argmax(distance * fractional + ((upper - lower <= 1) & (fractional | leaks))))

    def _broken(self, node: _Node, values: Floats) -> Booleans:
        """The switched rows that the point violates though their free switch is at 0."""
        rows = self.model.switched
        activity = rows.matrix @ values
        short = np.maximum(rows.lower - activity, activity - rows.upper) > FEASIBILITY * (
            abs(rows.matrix) @ np.abs(values)
        )
        return short & (values[self.model.switches] < 0.5) & (node.upper[self.switch_places] > 0)

    def _settle(self, node: _Node, bound: float, relaxed: Certified) -> None:
        """The point is whole but for a tolerance, which a large coefficient may have used."""
        assert relaxed.values is not None
        near = relaxed.values[self.integers]
        whole = np.round(near)
        fixed = relaxed if (whole == near).all() and relaxed.settled else self._relax(whole, whole)
        if fixed.values is not None:
            if self.hooks.lazy_rows is not None and len(rows := self.hooks.lazy_rows(fixed.values)):
                self.program.add_rows(rows)
                self._add(bound, node.lower, node.upper)
                return
            self._offer(fixed)
        if bound >= self.cutoff or (fixed is relaxed and fixed.settled):
            self.closed = min(self.closed, bound)
        else:
            self._split_anyhow(node, bound, near)

    def _offer(self, solution: Certified) -> None:
        assert solution.values is not None
        holds = (
            solution.settled
            or not self.program.certificates.violated(solution.values, tolerances.SMALLEST_GAP).any()
        )
        if holds and solution.objective < self.cost:
            self.best, self.cost = solution.values, solution.objective
            if self.hooks.on_solution is not None:
                self.hooks.on_solution(self.best)

    def _follow_ray(self, node: _Node, ray: Floats) -> Floats | None:
        part = self.model.with_bounds(self.integers, node.lower, node.upper)
        if (switch := blocking_switch(part, ray)) is not None:
            self._split(node, -np.inf, int(np.searchsorted(self.integers, switch)), 0.0)
            return None
        if self.hooks.lazy_rows is not None:  # one of those may block it
            self.undecided = -np.inf
            return None
        settings = replace(self.settings, start=None)
        found = solve_certified(
            replace(part, cost=np.zeros(part.size)), settings, Hooks(should_stop=self.should_stop)
        )
        self.nodes += found.nodes
        if found.values is None and found.ending != "infeasible":
            self.undecided = -np.inf
        return found.values

    def _split(self, node: _Node, bound: float, place: int, below: float) -> None:
        raised, lowered = node.lower.copy(), node.upper.copy()
        raised[place], lowered[place] = below + 1, below
        self._add(bound, raised, node.upper)
        self._add(bound, node.lower, lowered)

    def _split_anyhow(self, node: _Node, bound: float, near: Floats) -> None:
        """Split off the nearest whole value of a free integer. With none free, the node stays undecided."""
        free = node.lower < node.upper
        if not free.any():
            self.undecided = min(self.undecided, bound)
            return
        place = int(np.argmax(np.where(free, np.abs(near - np.round(near)), -1.0)))
        value = np.round(near[place])
        above = near[place] > value or value == node.lower[place]
        self._split(node, bound, place, min(value if above else value - 1, node.upper[place] - 1))
