"""Ranks integer points by a best-first search over boxes.

Once the best point of a box is known, the rest of the box is split into the faces that separate it from that
point: in the `i`-th, the first `i - 1` variables equal the point's and the next lies below or above it
(Angulo, Ahmed, Dey and Kaibel, 2014, after Lawler, 1972). A forbidden point is split off in the same way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, typical_size
from chancecut.base.run import Run
from chancecut.engines.certified import Certified
from chancecut.kinds.k_best.oracle import best_point, program_of
from chancecut.kinds.k_best.pool import Pool
from chancecut.kinds.k_best.relaxation import Relaxation

# Branching gets this many relaxations per point asked for. A program that needs more is left to the engine.
NODES_PER_POINT = 1000
MAX_NODES = 500_000


@dataclass(frozen=True, slots=True)
class _Box:
    """The box `parent`, in which `columns` get new bounds."""

    parent: "_Box | None"
    columns: Any
    lower: Any
    upper: Any


# Boxes with their bounds, in rising order. They are made only when their turn comes.
_Boxes = Iterator[tuple[float, _Box]]


def rank(pool: Pool, run: Run, *, branching: bool, on_progress: Callable[[], None] = lambda: None) -> None:
    """Fill the pool until it is complete or the run is interrupted.

    With `branching`, a box with a fractional optimum is halved instead of solved by the engine. All points
    then come out of one tree, which is much quicker unless the program needs the engine's cuts.
    """
    if branching:
        _Search(pool, run, True, on_progress).search(min(MAX_NODES, NODES_PER_POINT * pool.problem.count))
    if not pool.complete:
        _Search(pool, run, False, on_progress).search(np.inf)


class _Search:
    def __init__(self, pool: Pool, run: Run, branching: bool, on_progress: Callable[[], None]) -> None:
        self.pool, self.run = pool, run
        self._branching, self._on_progress = branching, on_progress
        self._model = program_of(pool)[0].build()
        self._relaxation = Relaxation(self._model, run)
        self._heap: list[tuple[float, int, _Box, _Boxes]] = []
        self._pushed = 0

    def search(self, node_limit: float) -> None:
        pool, run = self.pool, self.run
        run.describe(
            method="tree" if self._branching else "faces", engine="highs" if self._branching else None
        )
        self._push(iter([(-np.inf, _Box(None, slice(0), 0, 0))]))
        nodes = 0
        while self._heap and nodes < node_limit and not run.interrupted():
            bound, _, box, others = heappop(self._heap)
            pool.bound = max(pool.bound, bound)
            if pool.complete:
                return
            self._push(others)
            self._visit(box, bound)
            nodes += 1
            run.count_nodes(1)
            self._on_progress()
        pool.bound = max(pool.bound, self._heap[0][0] if self._heap else np.inf)

    def _push(self, boxes: _Boxes) -> None:
        bound, box = next(boxes, (np.inf, None))
        if box is not None and bound < self.pool.cutoff:
            self._pushed += 1
            heappush(self._heap, (bound, -self._pushed, box, boxes))  # on a tie the newest goes first

    def _visit(self, box: _Box, inherited: float) -> None:
        lower, upper = self._bounds(box)
        if (lower > upper).any():
            return
        if (lower == upper).all():
            self.pool.add(lower)
            return
        relaxed = self._relaxation.solve(lower, upper)
        bound = max(inherited, relaxed.bound)
        if bound >= self.pool.cutoff:
            return
        if relaxed.values is not None:
            values = np.clip(relaxed.values, lower, upper)
            distance = np.abs(values - values.round())
            # A large coefficient can make a row of the least fraction.
            if not distance.any() or (
                distance.max() <= tolerances.INTEGRALITY and self.pool.region.holds(values.round())
            ):
                self.pool.add(values)
                self._push(self._faces(box, lower, upper, values.round(), bound, relaxed))
                return
            if self._branching:
                self._push(_halves(box, values, int(distance.argmax()), bound))
                return
        if self._heap and bound > max(inherited, self._heap[0][0]):
            self._push(iter([(bound, box)]))  # it may be pruned before the engine is needed
        else:
            self._solve(box, lower, upper, bound, relaxed)

    def _solve(self, box: _Box, lower: Floats, upper: Floats, bound: float, relaxed: Certified) -> None:
        pool, model = self.pool, self._model.with_bounds(slice(None), lower, upper)
        if np.isfinite(pool.cutoff):
            builder, x = program_of(pool)
            unit = typical_size(pool.cost)
            builder.add_rows([(pool.cost / unit, x)], upper=pool.cutoff / unit)
            model = builder.build().with_bounds(x, lower, upper)
        outcome = best_point(model, pool, self.run)
        bound = max(bound, outcome.bound)
        if outcome.ending == "limit" and self.run.interrupted():
            self._push(iter([(bound, box)]))
        elif outcome.values is not None:
            self._push(self._faces(box, lower, upper, outcome.values.clip(lower, upper), bound, relaxed))
        elif outcome.ending != "infeasible":  # no proof could be trusted, but smaller boxes will get one
            column = int(np.argmax(upper - lower))
            self._push(_halves(box, (lower + upper) / 2, column, bound))

    def _faces(
        self, box: _Box, lower: Floats, upper: Floats, point: Floats, bound: float, relaxed: Certified
    ) -> _Boxes:
        """The box without `point`. The dearest variables to move go first, and so get the largest faces."""
        rise: Floats = np.zeros((2, len(point)))  # by moving each variable below the point, and above it
        if relaxed.values is not None and relaxed.row_duals is not None:
            rates = self._relaxation.rates(relaxed.row_duals)
            rise = rates * np.maximum(0, [relaxed.values - (point - 1), point + 1 - relaxed.values])
        bounds = np.maximum(bound, relaxed.bound + rise)
        free = np.flatnonzero(lower < upper)
        order = free[np.argsort(-rise.max(axis=0)[free], kind="stable")]
        side, place = np.nonzero(np.array([lower < point, point < upper])[:, order])
        ranking = np.argsort(bounds[side, order[place]], kind="stable")
        side, place = side[ranking], place[ranking]
        return _each_face(box, order, point[order], bounds[side, order[place]], side, place)

    def _bounds(self, box: _Box | None) -> tuple[Floats, Floats]:
        lower, upper = self._model.lower.copy(), self._model.upper.copy()
        while box is not None:
            if isinstance(box.columns, int):
                lower[box.columns] = max(lower[box.columns], box.lower)
                upper[box.columns] = min(upper[box.columns], box.upper)
            else:
                lower[box.columns], upper[box.columns] = box.lower, box.upper
            box = box.parent
        return lower, upper


def _halves(box: _Box, values: Floats, column: int, bound: float) -> _Boxes:
    below = float(np.floor(values[column]))
    halves = [_Box(box, column, -np.inf, below), _Box(box, column, below + 1, np.inf)]
    return iter([(bound, half) for half in (halves if values[column] < below + 0.5 else halves[::-1])])


def _each_face(box: _Box, order: Any, point: Floats, bounds: Floats, sides: Any, places: Any) -> _Boxes:
    for bound, above, place in zip(bounds, sides, places, strict=True):
        agreeing = _Box(box, order[:place], point[:place], point[:place])
        limits = (point[place] + 1, np.inf) if above else (-np.inf, point[place] - 1)
        yield float(bound), _Box(agreeing, int(order[place]), *limits)
