"""A first plan, and its improvement by fix-and-optimize (Helber and Sahling, 2010)."""

from collections.abc import Callable

import numpy as np

from chancecut.base.arrays import Floats, without_residue
from chancecut.base.run import Candidate, Run
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.lot_sizing.plans import FREE
from chancecut.kinds.lot_sizing.problem import LotSizing
from chancecut.kinds.lot_sizing.search import Search

# A step may move production among this many items and periods, so its cost does not grow with the problem.
STEP_ITEMS, STEP_PERIODS = 16, 20
# The work of laying a step out, and the most that its search may do.
LAYOUT_WORK, STEP_WORK = 300_000, 6_000_000
# How many setups a step frees at first. The number grows while steps finish, and shrinks while they do not.
FIRST_FREED, FEWEST_FREED, ADAPTATION = 50.0, 12.0, 1.1
SHORTEST_WINDOW = 4
# A step must save this share of its own cost: more than rounding, and far less than any gap.
LEAST_SAVING = 1e-6
# Demand that is left over by less than this share is left over by rounding.
LEFTOVER_NOISE = 1e-12


def latest_plan(problem: LotSizing, should_stop: Callable[[], bool]) -> Candidate | None:
    """Make everything as late as possible, or return None if that leaves demand unmet.

    Where a period is too short, the items whose setups take the largest share of their time move to the
    period before, in which they join that period's lots and save a setup.
    """
    production = np.zeros(problem.demand.shape)
    pending = np.zeros(len(production))
    for period in reversed(range(len(problem.capacity))):
        if should_stop():
            return None
        pending = pending + problem.net_demand[:, period]
        unit_time, setup_time = problem.unit_time[:, period], problem.setup_time[:, period]
        need = np.where(pending > 0, unit_time * pending + setup_time, 0)
        order = np.argsort(setup_time / np.where(need > 0, need, 1), kind="stable")
        room = np.empty(len(need))
        capacity = problem.capacity[period]
        room[order] = capacity - np.append(0, need[order][:-1]).cumsum()
        partial = np.divide(room - setup_time, unit_time, out=np.zeros(len(need)), where=unit_time > 0)
        production[:, period] = np.where(
            need <= room + RESIDUE * capacity, pending, np.clip(partial, 0, pending)
        )
        pending = pending - production[:, period]
    if (pending > LEFTOVER_NOISE * problem.net_demand.sum(axis=1)).any():
        return None
    return {"production": production, "setups": (production > 0).astype(float)}


class FixAndOptimize:
    """Frees the setups of some items in some periods of the run's best plan, and searches those."""

    def __init__(self, problem: LotSizing, run: Run) -> None:
        self._problem, self._run = problem, run
        self._freed = FIRST_FREED
        self.work = 0
        self.work_at_success = 0

    def step(self) -> None:
        """Take a few steps: so many that checking the whole plan afterwards costs little beside them."""
        run = self._run
        assert run.best is not None
        production = run.best.solution["production"].copy()
        improved = False
        for _ in range(1 + production.size // (10 * STEP_ITEMS * STEP_PERIODS)):
            if not run.should_stop():
                improved |= self._improve(production)
        cost = run.cost
        if improved and run.offer({"production": production, "setups": production > 0}) and run.cost < cost:
            self.work_at_success = self.work

    def _improve(self, production: Floats) -> bool:
        item_count, period_count = production.shape
        items = self._run.random.permutation(item_count)[:STEP_ITEMS]
        periods = self._window(period_count, STEP_PERIODS)
        part = self._part(production, items, periods)
        current = production[items, periods]
        status = (current > 0).astype(float)
        length = int(self._run.random.integers(SHORTEST_WINDOW, STEP_PERIODS + 1))
        length = max(length, int(self._freed // len(items)))
        window = self._window(current.shape[1], length)
        status[: max(2, round(self._freed / (window.stop - window.start))), window] = FREE

        search = Search(part)
        search.start(status)
        cost, improved = _cost(part, current), False
        while not search.exhausted and search.work < STEP_WORK:
            found = search.advance(cost * (1 - LEAST_SAVING))
            if found is not None and _cost(part, found[0]) < cost:
                production[items, periods] = found[0]
                cost, improved = _cost(part, found[0]), True
        self.work += LAYOUT_WORK + search.work
        change = ADAPTATION if search.exhausted else 1 / ADAPTATION
        self._freed = float(np.clip(self._freed * change, FEWEST_FREED, max(FEWEST_FREED, current.size)))
        return improved

    def _window(self, count: int, length: int) -> slice:
        """Windows that overhang an end are moved inside, so that the ends get their share of steps."""
        start = int(self._run.random.integers(-(length // 2), count - length // 2 + 1))
        start = max(0, min(start, count - length))
        return slice(start, min(count, start + length))

    def _part(self, production: Floats, items: np.ndarray, periods: slice) -> LotSizing:
        """The problem of making the same amounts within `periods`, with all other production as it is."""
        problem = self._problem
        made = production[items, periods].sum(axis=1, keepdims=True)
        earlier = production[items, : periods.start].sum(axis=1, keepdims=True)
        due = problem.net_demand[items, : periods.stop].cumsum(axis=1)[:, periods] - earlier
        # No more is due than the plan makes by then, even where it leans on the check's tolerance.
        due = np.clip(due, 0, production[items, periods].cumsum(axis=1))
        due[:, -1:] = np.maximum(due[:, -1:], made)
        lots = production[:, periods]
        used = problem.unit_time[:, periods] * lots + problem.setup_time[:, periods] * (lots > 0)
        spare = np.maximum(problem.capacity[periods] - used.sum(axis=0), 0)
        return problem.part(items, periods, np.diff(due, axis=1, prepend=0), spare + used[items].sum(axis=0))


def _cost(problem: LotSizing, production: Floats) -> float:
    made = production.cumsum(axis=1)
    stock = np.maximum(without_residue(made - problem.demand.cumsum(axis=1), made), 0)
    costs = problem.unit_cost * production + problem.setup_cost * (production > 0)
    return float((costs + problem.holding_cost * stock).sum())
