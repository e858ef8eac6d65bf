"""Prepares the root of a tree at one cutoff: chooses its rows, and strengthens their big-M values in rounds.

Strengthening a row visits a point on the rim of the relaxation. The rows that those points violate are the
ones that shape it, so they make up the next round. The first rounds take few rows: while the big-M values are
still loose, more would only cost time.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.kinds.ccp.search.pool import RowPool
from chancecut.kinds.ccp.search.screening import Screen
from chancecut.kinds.ccp.violable import FREE, LONGEST_MOVE

# The rows of a round, as a multiple of `RowPool.telling`.
FIRST_BREADTH, BREADTH_GROWTH, LARGEST_BREADTH = 2.0, 1.6, 12.0
# Before the first round, rows that the point of least penalty violates come in this many times.
FIRST_CHOICES = 4
# A row that fewer points than this share violate is strengthened only in one round of RARE_PERIOD.
OFTEN, RARE_PERIOD = 0.1, 3
# The first rows get this many tries at their multipliers, and all later ones a single try.
FIRST_TRIES = 3
ROWS_PER_CALL = 16
# The rounds end when one takes less than these shares off the typical big-M, and off the room,
# and the rows grow by less than this factor.
SETTLED_BIG_M, SETTLED_ROOM, SETTLED_ROWS = 0.01, 0.03, 1.2
MOST_ROUNDS = 60


class Root:
    """What it knows holds for the feasible points that cost at most `level`, and so at any lower level."""

    def __init__(self, pool: RowPool, big_m: Floats, level: float, x: Floats) -> None:
        """`big_m` is per row of the pool. It starts with the rows that are violated or tight at `x`."""
        self.pool, self.level, self.refuted = pool, level, False
        self._screen, self._breadth, self._past_work = Screen(pool, big_m), FIRST_BREADTH, 0.0
        self._big_m, self._hits = big_m, np.zeros(len(big_m), dtype=np.float32)
        self._pressure = np.zeros(len(big_m), dtype=np.float32)  # 0 until a row has been strengthened
        self._surrogate: Floats = np.ones(len(pool.capacity))
        self._build(self._screen.choose(x[None], self._breadth, big_m, self._hits)[0])

    @property
    def work(self) -> float:
        return self._past_work + self.relaxation.program.work

    @property
    def big_m(self) -> Floats:
        """Per row of the pool."""
        self._store()
        return self._big_m

    def lowered(self, level: float) -> "Root":
        root = copy(self)
        root._big_m, root._hits, root._pressure = self.big_m.copy(), self._hits.copy(), self._pressure.copy()
        root.level, root._past_work = level, 0.0
        root._build(self.rows)
        return root

    def set_level(self, level: float) -> None:
        self.level = level
        self.relaxation.program.set_cutoff(level)

    def use_rows(self, rows: Integers) -> None:
        if not np.array_equal(rows, self.rows):
            self._store()
            self._past_work = self.work
            self._build(rows)

    def rounds(self) -> Iterator[bool]:
        """Yields after each small step whether a round is over.

        It ends when they have settled, or when the level is refuted.
        """
        points = np.zeros((0, self.pool.linear.size))
        for _ in range(1 if self._pressure.any() else FIRST_CHOICES):
            if self._room() < 0:
                return
            points = np.vstack([points, self.relaxation.program.x])
            self._choose_rows(points, self.rows)
        for number in range(MOST_ROUNDS):
            if (room := self._room()) < 0:
                return
            relaxation, rows, rim = self.relaxation, self.rows, []
            before = relaxation.rows.big_m.copy()
            often = (relaxation.rows.status == FREE) & ((self._hits[rows] >= OFTEN) | (relaxation.slack < 0))
            for chosen in self._batches(often | ((rows + number) % RARE_PERIOD == 0)):
                if (found := relaxation.tighten(chosen, self._guess_multipliers(chosen))) is None:
                    self.refuted = True
                    return
                rim.append(found)
                self._pressure[rows[chosen]] = relaxation.rows.pressure[chosen]
                yield False
            if (left := self._room()) < 0:
                return
            shrunk = (
                float(np.median(1 - relaxation.rows.big_m[often] / before[often])) if often.any() else 0.0
            )
            used = max(len(rows) / self.pool.telling, 1.0)
            self._breadth = min(used * BREADTH_GROWTH, LARGEST_BREADTH)
            priced = relaxation.program.hinges.y[relaxation.program.first :] > 0
            self._choose_rows(np.vstack([relaxation.program.x, *rim]), rows[priced])
            if (
                len(self.rows) < SETTLED_ROWS * len(rows)
                and shrunk < SETTLED_BIG_M
                and left >= (1 - SETTLED_ROOM) * room
            ):
                return
            yield True

    def _room(self) -> float:
        room = self.relaxation.room()
        self.refuted = room < 0
        return room

    def _batches(self, wanted: Booleans) -> Iterator[Integers]:
        """The versions of one row follow each other, since their optima lie close."""
        rows = np.flatnonzero((self.relaxation.rows.status == FREE) & wanted)
        rows = rows[np.lexsort((self.relaxation.slack[rows], self._family[rows]))]
        return (rows[start : start + ROWS_PER_CALL] for start in range(0, len(rows), ROWS_PER_CALL))

    def _guess_multipliers(self, chosen: Integers) -> int:
        """A row whose big-M is still loose takes the multiplier of its other versions. Returns the tries."""
        rows, known = self.relaxation.rows, self._pressure[self.rows] > 0
        fresh = chosen[~known[chosen]]
        for family in np.unique(self._family[fresh]):
            alike = known & (rows.status == FREE) & (self._family == family)
            if alike.any():
                moves, own = np.minimum(rows.big_m, LONGEST_MOVE), fresh[self._family[fresh] == family]
                typical = np.median(rows.pressure[alike] / moves[alike])
                rows.pressure[own] = np.maximum(rows.pressure[own], typical * moves[own])
        return 1 if known.any() else FIRST_TRIES

    def _choose_rows(self, points: Floats, kept: Integers) -> None:
        before = self._screen.work
        rows, hits = self._screen.choose(points, self._breadth, self.big_m, self._hits)
        self._past_work += self._screen.work - before
        self._hits[self.rows] = 0
        self._hits[rows] = hits
        self.use_rows(np.union1d(rows, kept))

    def _store(self) -> None:
        self._big_m[self.rows] = self.relaxation.big_m
        self._surrogate = self.relaxation.rows.surrogate.copy()

    def _build(self, rows: Integers) -> None:
        self.rows, self.relaxation = rows, self.pool.relaxation(rows, self._big_m[rows])
        self._family = self.pool.family(rows)
        violable, known = self.relaxation.rows, self._pressure[rows]
        violable.pressure[:] = np.where(known > 0, known, violable.pressure)
        violable.surrogate[:] = self._surrogate
        self.relaxation.program.set_cutoff(self.level)
