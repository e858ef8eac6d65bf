"""Finds solutions for the search: by the compiled exchanges, and by polishing the candidates of the trees."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.run import Run
from chancecut.engines import hinge
from chancecut.engines.hinge_program import HARD
from chancecut.kinds.ccp.search import exchange
from chancecut.kinds.ccp.search.exchange import ACCEPTED, ANCHOR, BEST, GIVEN_UP, KEPT
from chancecut.kinds.ccp.search.pool import SHORTFALL, RowPool, deepest_rows

# A variable this close to a bound, in the program's units, is on it.
ON_BOUND = 1e-12
# The exchanges start on this many rows for each variable and each scenario that may be violated, or on all
# rows if those have no more entries than ALL_ENTRIES. Others come in once a plan violates them.
ROWS_PER_VIOLATION, ALL_ENTRIES = 3, 6000
MOST_ROW_ROUNDS = 30
PYTHON_WORK = 2e5  # of a step outside the kernels


class Incumbents:
    def __init__(self, pool: RowPool, run: Run) -> None:
        self._pool, self._run = pool, run
        self._wanted = max(
            ROWS_PER_VIOLATION * (pool.violations + pool.linear.size), ALL_ENTRIES // pool.linear.size, 1
        )
        self._past_work, self._best_value = 0.0, np.inf
        self._given_up = np.zeros(len(pool.weight), dtype=bool)
        self._wholes: Floats = np.zeros(np.count_nonzero(pool.linear.integer))
        self._seen = np.inf  # the cost of the last incumbent that the exchanges know
        self._feasible = False
        self.work_at_success = 0.0  # when the exchanges last gained more than the allowed gap
        self._build(pool.spread(self._wanted))

    @property
    def work(self) -> float:
        return self._past_work + self.program.work

    def advance(self, work: float) -> None:
        run = self._run
        if run.best is not None and run.cost < self._seen:  # found elsewhere
            x, self._seen = np.asarray(run.best.solution["x"]), run.cost
            self.polish(self._violated(self._pool.shortfall(x) > 1e3 * SHORTFALL), x)
        e = self._exchange
        before, cutoff = e.values[BEST], run.cutoff
        exchange.improve(self.program.hinges, self._violable, e, int(work / self.program.pivot_work) + 1)
        if e.values[BEST] < before:
            self._try_plan(self._plan(BEST), e.wholes[BEST].copy())
        self.work_at_success = self.work if run.cost < cutoff else self.work_at_success

    def polish(self, given_up: Booleans, x: Floats) -> None:
        """Offer the best point that keeps the other scenarios and the integer values of `x`."""
        self._try_plan(given_up[: len(self._given_up)], np.round(x[self._pool.linear.integer]))

    def _try_plan(self, given_up: Booleans, wholes: Floats) -> None:
        pool, run = self._pool, self._run
        for _ in range(MOST_ROW_ROUNDS):
            value, x = self._solve(given_up, wholes)
            shortfall = pool.shortfall(x)
            self._past_work += 10 * shortfall.size + PYTHON_WORK
            missing = np.where((given_up | (pool.weight == 0))[pool.scenario], 0.0, shortfall)
            missing[self._rows] = 0.0
            if missing.max() <= SHORTFALL or run.should_stop():
                break
            self._use_rows(np.union1d(self._rows, deepest_rows(missing, self._wanted // 3 + 1)))
        cost = run.offer({"x": x}, guessed=True)
        self._seen = run.cost if cost == run.cost else self._seen
        # Until a plan is feasible, the exchanges go on from the one that comes nearest.
        if (cost is None, value) < (not self._feasible, self._best_value):
            self._given_up, self._wholes, self._best_value = given_up, wholes, value
            self._feasible = cost is not None
            if len(self._rows) > 2 * self._wanted and self._feasible:
                nearest = np.argpartition(-shortfall, self._wanted)[: self._wanted]
                self._use_rows(np.union1d(nearest, self._priced()))
            self._return_to_best(ACCEPTED, ANCHOR)
        self._return_to_best(BEST)

    def _solve(self, given_up: Booleans, wholes: Floats) -> tuple[float, Floats]:
        program, pool, h = self.program, self._pool, self.program.hinges
        linear, integers = pool.linear, program.integers
        scenario = pool.scenario[self._rows]
        h.high[program.first :] = np.where(given_up[scenario] | (pool.weight[scenario] == 0), 0.0, HARD)
        h.rhs[integers.column], h.rhs[integers.upper_row] = wholes / integers.unit, -wholes / integers.unit
        h.high[integers.column] = h.high[integers.upper_row] = HARD
        hinge.mark_stale(h)
        value = hinge.solve(h) + pool.costs @ given_up / program.cost_length
        hinge.refresh(h)
        x = np.clip(program.x, linear.lower, linear.upper)
        for bound in (linear.lower, linear.upper):
            x = np.where(np.abs(x - bound) <= ON_BOUND * program.units, bound, x)
        x[integers.column] = wholes + 0.0
        return value if np.isfinite(value) else np.inf, x

    def _violated(self, rows: Booleans) -> Booleans:
        return np.bincount(self._pool.scenario, rows) > 0

    def _priced(self) -> Integers:
        return self._rows[self.program.hinges.y[self.program.first :] > 0]

    def _plan(self, plan: int) -> Booleans:
        given_up = np.zeros(len(self._given_up), dtype=bool)
        given_up[self._scenarios] = self._exchange.states[plan] == GIVEN_UP
        return given_up

    def _return_to_best(self, *plans: int) -> None:
        e = self._exchange
        for plan in plans:
            e.states[plan] = np.where(self._given_up[self._scenarios], GIVEN_UP, KEPT)
            e.wholes[plan], e.values[plan] = self._wholes, self._best_value

    def _use_rows(self, rows: Integers) -> None:
        """The exchanges go on from the best plan, since the cost of any other may change with the rows."""
        old = self._exchange
        self._past_work = self.work + PYTHON_WORK + 10 * len(rows) * self._pool.linear.size
        self._build(rows)
        self._exchange.values[exchange.GAIN :] = old.values[exchange.GAIN :]
        self._return_to_best(ACCEPTED, ANCHOR, BEST)

    def _build(self, rows: Integers) -> None:
        pool, linear = self._pool, self._pool.linear
        relaxation = pool.relaxation(rows, np.ones(len(rows)), grouped=False)
        self._rows, self._scenarios = rows, np.unique(pool.scenario[rows])
        self.program, self._violable = relaxation.program, relaxation.rows
        self.program.aim_at_cost(1.0)
        self._exchange = exchange.new_exchange(
            pool.costs[self._scenarios] / self.program.cost_length,
            self.program.integers,
            (linear.lower[linear.integer], linear.upper[linear.integer]),
            int(self._run.random.integers(2**30)),
        )
