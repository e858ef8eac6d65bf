"""The cut families of `packing`, all from Song, Luedtke and Küçükyavuz (2014).

For normal weights they work on one knapsack that the normal row implies near the point.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.run import Run
from chancecut.base.tolerances import INTEGRALITY
from chancecut.cuts.cut import Cut, Point
from chancecut.cuts.separation import CutFamilies, Family, Separation
from chancecut.kinds.packing.big_m import BIG_M_SHARE, LoadBounds
from chancecut.kinds.packing.lifting import lift
from chancecut.kinds.packing.local import local_inequality
from chancecut.kinds.packing.node import Node, root_node
from chancecut.kinds.packing.normal import NormalRow
from chancecut.kinds.packing.presolve import Presolved
from chancecut.kinds.packing.problem import NormalPacking, Packing, ScenarioPacking
from chancecut.kinds.packing.relaxation import separate
from chancecut.kinds.packing.scenarios import ROUNDING, Scenarios


class Separators:
    def __init__(self, problem: Packing | Presolved) -> None:
        self._problem = problem
        self.big_m_work: float | None = None  # without it, each call gives big-M values half its time
        self._normal = NormalRow(problem) if isinstance(problem, NormalPacking) else None

    def cover(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """`sum(x[C]) <= |C| - 1`, lifted. Valid when the items `C` together overflow more than the risk.

        Song, Luedtke and Küçükyavuz (2014), (3b), with the lifting sequence of Gu, Nemhauser and Savelsbergh.
        """
        x = point["x"].clip(0, 1)
        scenarios = self._scenarios_near(x)
        seen = []
        for order in _orders(scenarios, x):
            cover = minimal_cover(scenarios, order, deadline)
            if cover is None or set(cover) in seen:
                continue
            seen.append(set(cover))
            whole = x[cover] >= 1 - INTEGRALITY
            for fixed in (whole, whole & False) if 0 < whole.sum() < len(cover) else (whole & False,):
                rhs = int((~fixed).sum()) - 1
                yield from lift(scenarios, _ones_at(cover[~fixed], len(x)), rhs, cover[fixed], x, deadline)

    def pack(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """`sum(x[Q]) <= 0` where all of `P` is taken, lifted down. Valid when no item of `Q` fits beside `P`.

        Song, Luedtke and Küçükyavuz (2014), (4). `P` is a maximal pack, or its items that are 1 in the point.
        """
        x = point["x"].clip(0, 1)
        scenarios = self._scenarios_near(x)
        pack = np.array(list(scenarios.fill(next(_orders(scenarios, x)), deadline.passed))[::-1], dtype=int)
        whole = pack[x[pack] >= 1 - INTEGRALITY]
        for ones in (pack, whole) if len(whole) < len(pack) else (pack,):
            load = scenarios.weights[ones].sum(axis=0)
            others = np.setdiff1d(np.flatnonzero(x), ones)
            blocked = others[~scenarios.admits(scenarios.weights[others] + load)]
            if len(blocked):
                yield from lift(scenarios, _ones_at(blocked, len(x)), 0, ones, x, deadline)

    def local(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """The most violated inequality of a few items with the others fixed, rounded and lifted.

        Song, Luedtke and Küçükyavuz (2014), (OS-1). It is valid because it holds for every listed pack.
        """
        x = point["x"].clip(0, 1)
        scenarios = self._scenarios_near(x)
        if inequality := local_inequality(scenarios, x, deadline):
            yield from lift(scenarios, *inequality, x, deadline)

    def projection(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """`a x <= b + M` for one row, and `sum(p (a x - b) / M) <= risk` over one row each of any scenarios.

        Song, Luedtke and Küçükyavuz (2014), (11) and (12). Valid when no feasible point passes `b + M`.
        """
        x = point["x"].clip(0, 1)
        if self._normal is not None:
            row, limit = self._normal.near(x)
            yield Cut.of(-limit, x=-row)
        elif len(self._scenarios.masses):
            scenarios = self._scenarios
            if self.big_m_work is None:
                loads = self._load_bounds.tighten(deadline.part(0.5).passed)
            else:
                loads = self._load_bounds.tighten(deadline.passed, self.big_m_work)
            room = np.minimum(scenarios.limit, loads)
            node = self._root._replace(room=room.ravel(), big_m=(loads - room).ravel())
            cuts = np.empty((len(room) + 1, len(x) + 1))
            count = separate(node, node.spare, x, np.zeros(len(scenarios.masses)), cuts, 0)[0]
            yield from (Cut.of(-cut[-1], x=-cut[:-1]) for cut in cuts[:count])

    @cached_property
    def _scenarios(self) -> Scenarios:
        assert not isinstance(self._problem, NormalPacking)
        return (
            self._problem.scenarios if isinstance(self._problem, Presolved) else Scenarios.of(self._problem)
        )

    @cached_property
    def _load_bounds(self) -> LoadBounds:
        return LoadBounds(self._scenarios)

    @cached_property
    def _root(self) -> Node:
        return root_node(self._scenarios, np.zeros((0, len(self._problem.profit) + 1)))

    def _scenarios_near(self, x: Floats) -> Scenarios:
        if self._normal is None:
            return self._scenarios
        row, limit = self._normal.near(x)
        capacity = np.array([[limit - row.clip(max=0).sum()]])
        return Scenarios.of(
            ScenarioPacking(self._problem.profit, row.clip(0)[None, None], capacity, np.ones(1), 0)
        )


def minimal_cover(scenarios: Scenarios, order: Integers, deadline: Deadline) -> Integers | None:
    """The shortest start of `order` that is a cover, less the items, last first, that it can do without."""
    load, length = np.zeros(scenarios.limit.shape), 0
    while scenarios.admits(load):
        if length == len(order):
            return None
        load += scenarios.weights[order[length]]
        length += 1
    # A difference may keep a trace of a larger weight, which must not count as an overflow.
    cover, trace = [], ROUNDING * load
    for item in order[:length][::-1]:
        lighter = load - scenarios.weights[item]
        if deadline.passed() or scenarios.admits(lighter - trace):
            cover.append(item)
        else:
            load = lighter
    return np.array(cover, dtype=int)


def _orders(scenarios: Scenarios, x: Floats) -> Iterator[Integers]:
    """The items by falling value in the point, and by the violation that each costs per size."""
    sizes = scenarios.sizes()
    yield np.lexsort((-sizes, -x))
    yield np.lexsort((-sizes, np.divide(1 - x, sizes, out=np.full(len(x), np.inf), where=sizes > 0)))


def _ones_at(items: Integers, size: int) -> Integers:
    return np.bincount(items, minlength=size)


CUTS: CutFamilies[Any, Separators] = CutFamilies(
    blocks=lambda problem: {"x": (len(problem.profit),)},
    prepare=Separators,
    families={
        "cover": Family(Separators.cover),
        "pack": Family(Separators.pack),
        "projection": Family(Separators.projection),
        "local": Family(Separators.local),
    },
    example_point={"x": [1, 0.9, 0.6, 0.2]},
)


def separation_in_solve(presolved: Presolved, run: Run) -> Separation:
    """The separators with a budget of work, so that their cuts do not depend on the clock."""
    separation = Separation(CUTS, presolved)
    separation.state.big_m_work = run.work_budget(BIG_M_SHARE)
    return separation
