"""Holds one scenario at a time in the arrays of the compiled simplex and branch-and-bound."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.two_stage import branching, simplex
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.switch_rows import fill_gains, find_switch_rows
from chancecut.kinds.two_stage.tabu import tabu_search

# Beyond these sizes a dense inverse and full pricing lose to the engines.
MAX_ROWS = 400
MAX_ENTRIES = 50_000
# The work of the first round of branching, in pivots times the scenario's size. Each further one doubles it.
FIRST_WORK = 500_000
# The tabu search of a round tries one move for this much work, and so takes about twice as long.
WORK_PER_MOVE = 4
# Keeps the absence of a bound from turning into NaN.
LARGEST_COST = 1e300
# A bound this close to a solution's cost, relative to it, proves it as well as LP arithmetic can.
CLOSED = 2e-8


def is_closed(lower: Floats, upper: Floats, slack: float, unit: float) -> Booleans:
    """Where a solution is within `slack` of its bound, or there is proved to be none."""
    return lower + slack + CLOSED * (unit + np.minimum(abs(lower), LARGEST_COST)) >= upper


def suits_compiled(problem: TwoStageProblem) -> bool:
    return problem.row_count <= MAX_ROWS and problem.scenario_entries <= MAX_ENTRIES


class CompiledRecourse:
    """It works in the problem's `units` and `cost_unit`. Bounds are the variables' and then the rows'."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem = problem
        height, width = problem.row_count, problem.recourse_size
        rows, columns = problem.matrix.places
        self._factors = problem.units.recourse[columns] / problem.units.rows[rows]
        rows = np.concatenate([rows, np.arange(height)]).astype(np.int64)
        columns = np.concatenate([columns, width + np.arange(height)]).astype(np.int64)
        self._by_rows, self._by_columns = np.lexsort((columns, rows)), np.lexsort((rows, columns))
        self.program = simplex.Program(
            row_starts=np.searchsorted(rows[self._by_rows], np.arange(height + 1)),
            row_columns=columns[self._by_rows],
            row_values=np.zeros(len(rows)),
            column_starts=np.searchsorted(columns[self._by_columns], np.arange(width + height + 1)),
            column_rows=rows[self._by_columns],
            column_values=np.zeros(len(rows)),
            cost=np.zeros(width + height),
            lower=np.zeros(width + height),
            upper=np.zeros(width + height),
            shifted=np.zeros(height),
            row_units=problem.units.rows,
        )
        self.tableau = simplex.new_tableau(height if suits_compiled(problem) else 0, width + height)
        self.tree = branching.new_tree(problem.integer.copy())
        self._switches = find_switch_rows(problem)
        self._load(0)

    def forget(self) -> None:
        """Drop the basis, so that what follows does not depend on what went before."""
        self.tableau.counters[simplex.AGE] = -1

    def select(self, scenario: int) -> None:
        if self.problem.objective.varies or self.problem.matrix.varies:
            self._load(scenario)

    def linear_program(self, scenario: int, lower: Floats, upper: Floats) -> LinearModel:
        """The scenario's relaxation for an engine. Each row has room for its residue."""
        self.select(scenario)
        program, size = self.program, self.problem.recourse_size
        parts = (program.row_values, program.row_columns, program.row_starts)
        matrix = sparse.csr_array(parts, shape=(self.problem.row_count, len(lower)))[:, :size]
        room = RESIDUE * program.shifted
        rows = Rows(matrix, lower[size:] - room, upper[size:] + room)
        cost, integer, switches = (
            program.cost[:size].copy(),
            np.zeros(size, dtype=bool),
            np.zeros(0, dtype=int),
        )
        return LinearModel(cost, lower[:size], upper[:size], integer, rows, rows.subset(slice(0)), switches)

    def relax(
        self, scenarios: Integers, lowers: Floats, uppers: Floats, solutions: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Per scenario: the simplex's ending with its value, and the multipliers of the rows.

        `solutions` takes the values of as many variables as it has columns.
        """
        solutions = np.zeros((len(scenarios), 0)) if solutions is None else solutions
        endings, duals = np.zeros((len(scenarios), 2)), np.zeros((len(scenarios), self.problem.row_count))
        for part in self._alike(scenarios):
            simplex.solve_programs(
                self.program,
                self.tableau,
                lowers[part],
                uppers[part],
                endings[part],
                duals[part],
                solutions[part],
            )
        return endings, duals

    def lifting(
        self, x: Floats, scenarios: Integers, lowers: Floats, uppers: Floats, duals: Floats
    ) -> Floats:
        """What the switch rows add to each scenario's Benders cut: its value at `x`, and then its slopes."""
        rows, variables, coefficients = self._switches
        table = np.zeros((len(scenarios), 1 + len(self.problem.linking)))
        if not len(rows) or not len(scenarios):
            return table
        shifts = (coefficients / self.problem.units.rows[rows])[:, None] * (
            np.array([0.0, 1.0]) - x[variables, None]
        )
        gains, scratch = np.zeros((len(scenarios), len(rows), 2)), np.zeros((3, len(self.program.cost)))
        for part in self._alike(scenarios):
            fill_gains(
                self.program, lowers[part], uppers[part], duals[part], rows, shifts, gains[part], scratch
            )
        slopes = gains[:, :, 1] - gains[:, :, 0]
        table[:, 0] = (gains[:, :, 0] + slopes * x[variables]).sum(axis=1)
        np.add.at(table.T, 1 + np.searchsorted(self.problem.linking, variables), slopes.T)
        return table

    def search(
        self, scenario: int, lower: Floats, upper: Floats, slack: float, rounds: int, deadline: Deadline
    ) -> tuple[float, float, Floats]:
        """A lower bound, the cost of the best solution found, and that solution."""
        table = np.zeros((1, 2 + self.problem.recourse_size))
        self.search_all(np.array([scenario]), lower[None, :], upper[None, :], slack, rounds, deadline, table)
        return table[0, 0], table[0, 1], table[0, 2:]

    def search_all(
        self,
        scenarios: Integers,
        lowers: Floats,
        uppers: Floats,
        slack: float,
        rounds: int,
        deadline: Deadline,
        table: Floats,
    ) -> None:
        """Fill a row of `table` with what `search` returns, for each scenario that the deadline allows."""
        tree, unit, pivots = self.tree, 1 / self.problem.cost_unit, self._pivots(0)
        for part in self._alike(scenarios):
            done = part.start
            while done < part.stop:
                if deadline.passed():
                    return
                rest = slice(done, part.stop)
                last, step = branching.search_while_easy(
                    self.program,
                    self.tableau,
                    tree,
                    (lowers[rest], uppers[rest]),
                    unit,
                    slack,
                    pivots,
                    table[rest],
                )
                self._search_on(step, slack, rounds, deadline)
                table[done + last, :2], table[done + last, 2:] = tree.interval, tree.solution
                done += last + 1

    def _search_on(self, step: float, slack: float, rounds: int, deadline: Deadline) -> None:
        """After the first round of branching, tabu search and branching alternate, for longer each time."""
        program, tree, interval = self.program, self.tree, self.tree.interval
        for doublings in range(rounds):
            if doublings:
                branching.search(program, self.tableau, tree, step, slack, self._pivots(doublings), False)
            if interval[1] == np.inf:
                branching.search(program, self.tableau, tree, step, slack, 4 * self._pivots(doublings), True)
            if is_closed(interval[0], interval[1], slack, 1.0):
                break
            self.walk(
                step, slack, FIRST_WORK * 2**doublings // WORK_PER_MOVE, seed=rounds * rounds + doublings
            )
            if is_closed(interval[0], interval[1], slack, 1.0) or deadline.passed():
                break

    def _pivots(self, doublings: int) -> int:
        return FIRST_WORK * 2**doublings // self.problem.scenario_entries + 5 * self.problem.row_count + 1

    def walk(self, step: float, slack: float, moves: int, seed: int) -> None:
        """Search from the rounded relaxation, among the columns that its reduced costs leave free."""
        program, tableau, tree, size = self.program, self.tableau, self.tree, self.problem.recourse_size
        ending, value = simplex.solve_program(program, tableau, np.inf)
        if ending != simplex.OPTIMAL:
            return
        bound, ceiling = tree.interval
        target = bound + max(slack, branching.FIRST_RISE * step)
        start = np.where(tree.integer | (step > 0), np.rint(tableau.values[:size]), tableau.values[:size])
        start = start.clip(program.lower[:size], program.upper[:size])
        cutoff = target if step > 0 or ceiling == np.inf else (bound + ceiling) / 2
        free = (np.abs(tableau.proven) <= cutoff - value) & (program.lower < program.upper)
        if tabu_search(program, free[:size], start, target, ceiling, moves, seed):
            tableau.values[:size] = start
            branching.keep_solution(program, tableau, tree)

    def dual_bound(
        self, scenario: int, lower: Floats, upper: Floats, duals: Floats, y: Floats, *, ray: bool
    ) -> float:
        """What an engine's multipliers prove: a lower bound, or for a `ray` a violation if it is positive."""
        self.select(scenario)
        self.program.lower[:], self.program.upper[:] = lower, upper
        near = np.append(y, np.zeros(len(duals)))
        return simplex.dual_bound(self.program, duals, 0.0 if ray else 1.0, near, self.tableau.proven)

    def _alike(self, scenarios: Integers) -> Iterator[slice]:
        """Select, one by one, each stretch of scenarios that share their costs and matrix."""
        stride = 1 if self.problem.objective.varies or self.problem.matrix.varies else len(scenarios)
        for start in range(0, len(scenarios), stride):
            self.select(scenarios[start])
            yield slice(start, start + stride)

    def _load(self, scenario: int) -> None:
        problem, chosen = self.problem, np.array([scenario])
        entries = np.concatenate(
            [problem.matrix.entries(chosen)[0] * self._factors, -np.ones(problem.row_count)]
        )
        self.program.row_values[:] = entries[self._by_rows]
        self.program.column_values[:] = entries[self._by_columns]
        costs = problem.costs(chosen)[0] * problem.units.recourse
        self.program.cost[: problem.recourse_size] = costs / problem.cost_unit
        self.forget()
