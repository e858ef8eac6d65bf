"""Solves the programs of single scenarios: by the compiled methods first, and else by an engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.feasibility import keeps_rows
from chancecut.base.linear_model import LinearModel, ModelBuilder, Rows
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.certificates import Certificates
from chancecut.engines.certified import FEASIBILITY, polished
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.lp import LP_TOLERANCE, LinearProgram
from chancecut.engines.mip import solve_mip
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.compiled import CompiledRecourse, is_closed, suits_compiled
from chancecut.kinds.two_stage.extensive import weighted_form
from chancecut.kinds.two_stage.problem import TwoStageProblem

# The first three search for longer and longer, at least until a solution; "exact" goes on to a proof.
Effort = Literal["rough", "quick", "deep", "exact"]

# The rounds of the compiled search. An engine takes over after them if the effort is "exact".
ROUNDS = {"rough": 1, "quick": 2, "deep": 5, "exact": 2}
# The compiled simplex returns to Python, where the clock is read, after this many rows times entries.
SLICE_ENTRIES = 1e7
# An engine stops at its first solution under this gap.
ANY_GAP = 1e9


@dataclass(frozen=True)
class Task:
    """What is wanted of each scenario at `x`. `name` is the method of `Subproblems` that answers it."""

    name: Literal["relax", "operate", "complete", "choose"]
    x: Floats  # for "choose", the first-stage points to leave out
    effort: Effort = "exact"
    slack: float = 0.0  # how far a scenario's solution may be from its bound
    engine: str = "auto"


class Subproblems:
    """Each method returns a table with one row per scenario. An object serves one thread at a time."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem = problem
        self.compiled = CompiledRecourse(problem)
        self._program: LinearProgram | None = None  # the engine's last one, kept for its basis

    def answer(self, task: Task, scenarios: Integers, deadline: Deadline) -> Floats | None:
        """Returns None if the deadline came first. The answer depends on nothing that was asked before."""
        self.compiled.forget()
        self._program = None
        problem = self.problem
        method: Callable[..., Floats] = getattr(self, task.name)
        stride = max(1, int(SLICE_ENTRIES / (problem.scenario_entries * (problem.row_count + 10))))
        tables = []
        for start in range(0, len(scenarios), stride):
            tables.append(method(task, scenarios[start : start + stride], deadline))
            if deadline.passed():
                return None
        return np.vstack(tables)

    def relax(self, task: Task, scenarios: Integers, deadline: Deadline) -> Floats:
        """The ending of the linear relaxation, its value at `x`, and its slopes in the linking variables.

        The value is a cost, or the violation of a proof of infeasibility.
        """
        return self._planes(task, scenarios, deadline, np.zeros((len(scenarios), 0)))

    def operate(self, task: Task, scenarios: Integers, deadline: Deadline) -> Floats:
        """The table of `relax`, and after it the solution of the relaxation."""
        solutions = np.zeros((len(scenarios), self.problem.recourse_size))
        table = self._planes(task, scenarios, deadline, solutions)
        return np.hstack([table, solutions * self.problem.units.recourse])

    def multipliers(
        self, x: Floats, scenario: int, engine: str, deadline: Deadline
    ) -> tuple[float, float, Floats]:
        """The ending of one relaxation, its value and its multipliers. It starts from the last basis."""
        chosen = np.array([scenario])
        bounds = self.bounds_at(x, chosen)
        endings, duals = self._solve_relaxations(engine, chosen, bounds, deadline, np.zeros((1, 0)))
        return endings[0, 0], endings[0, 1], duals[0] / self.problem.units.rows

    def _solve_relaxations(
        self,
        engine: str,
        scenarios: Integers,
        bounds: tuple[Floats, Floats],
        deadline: Deadline,
        solutions: Floats,
    ) -> tuple[Floats, Floats]:
        """As `CompiledRecourse.relax`, with an engine where that fails."""
        problem, (lowers, uppers) = self.problem, bounds
        endings: Floats = np.full((len(scenarios), 2), float(simplex.FAILED))
        duals: Floats = np.zeros((len(scenarios), problem.row_count))
        if engine == "auto" and suits_compiled(problem):
            endings, duals = self.compiled.relax(scenarios, lowers, uppers, solutions)
        for index in np.flatnonzero(endings[:, 0] == simplex.FAILED):
            if not deadline.passed():
                endings[index] = self._relax_by_engine(
                    scenarios[index], lowers[index], uppers[index], duals[index], solutions[index], deadline
                )
        return endings, duals

    def _planes(self, task: Task, scenarios: Integers, deadline: Deadline, solutions: Floats) -> Floats:
        problem = self.problem
        lowers, uppers = bounds = self.bounds_at(task.x, scenarios)
        endings, duals = self._solve_relaxations(task.engine, scenarios, bounds, deadline, solutions)
        optimal = endings[:, 0] == simplex.OPTIMAL
        solved = slice(None) if optimal.all() else optimal
        lifting = self.compiled.lifting(
            task.x, scenarios[solved], lowers[solved], uppers[solved], duals[solved]
        )
        weights, links = duals / problem.units.rows, problem.linking
        table = np.hstack([endings, -problem.technology.weighted_rows(weights, scenarios)[:, links]])
        table[solved, 1:] += lifting
        terms = problem.technology.sizes.weighted_rows(np.abs(weights), scenarios)[:, links]
        terms[solved] += np.abs(lifting[:, 1:])
        self._allow_for_rounding(task.x, table[:, 1], table[:, 2:], RESIDUE * terms)
        table[solved, 1:] *= problem.cost_unit
        return table

    def complete(self, task: Task, scenarios: Integers, deadline: Deadline) -> Floats:
        """A lower bound on the cost at `x`, the cost of a solution or infinity, and that solution."""
        problem = self.problem
        table = np.zeros((len(scenarios), 2 + problem.recourse_size))
        table[:, :2] = -np.inf, np.inf
        slack = task.slack / problem.cost_unit
        if task.engine == "auto" and suits_compiled(problem):
            lowers, uppers = self.bounds_at(task.x, scenarios)
            self.compiled.search_all(scenarios, lowers, uppers, slack, ROUNDS[task.effort], deadline, table)
            table[:, 2:] *= problem.units.recourse
        done = (table[:, 1] < np.inf) | (table[:, 0] == np.inf)
        if task.effort == "exact":
            done &= is_closed(table[:, 0], table[:, 1], slack, 1.0)
        for index in np.flatnonzero(~done):
            if not deadline.passed():
                self._complete_by_engine(scenarios[index], task, table[index], deadline)
        table[:, :2] *= problem.cost_unit
        return table

    def choose(self, task: Task, scenarios: Integers, deadline: Deadline) -> Floats:
        """The least total cost if the scenario were certain and its recourse continuous, and its `x`."""
        problem = self.problem
        size = problem.first.size
        table = np.zeros((len(scenarios), 1 + size))
        table[:, 0] = -np.inf
        excluded = task.x.reshape(-1, size)
        for row, scenario in zip(table, scenarios, strict=True):
            if deadline.passed():
                break
            model = weighted_form(problem, np.array([scenario]), np.ones(1)).model
            model = replace(
                model.with_rows(exclusions(excluded, np.arange(size), size)),
                integer=model.integer & (np.arange(model.size) < size) & (task.effort == "exact"),
            )
            outcome = _solve(task.engine, model, Settings(lean=True), deadline)
            row[0] = outcome.bound
            if outcome.values is not None:
                row[1:] = outcome.values[:size]
        return table

    def bounds_at(self, x: Floats, scenarios: Integers) -> tuple[Floats, Floats]:
        """Per scenario, the lower and the upper bounds of its variables and then of its rows, given `x`.

        They are in the problem's `units`. The compiled program is told how large a residue `x` has left.
        """
        problem, size = self.problem, self.problem.recourse_size
        self.compiled.program.shifted[:] = problem.technology.envelope @ np.abs(x) / problem.units.rows
        shift = problem.technology.times(x, scenarios)
        bounds = np.empty((2, len(scenarios), size + problem.row_count))
        bounds[0, :, :size], bounds[1, :, :size] = (
            problem.lower.rows(scenarios),
            problem.upper.rows(scenarios),
        )
        np.subtract(problem.row_lower.rows(scenarios), shift, out=bounds[0, :, size:])
        np.subtract(problem.row_upper.rows(scenarios), shift, out=bounds[1, :, size:])
        bounds *= 1 / np.append(problem.units.recourse, problem.units.rows)
        return bounds[0], bounds[1]

    def _allow_for_rounding(self, x: Floats, values: Floats, slopes: Floats, errors: Floats) -> None:
        """Lower cuts in place, so that the `errors` of their slopes do no harm wherever `x` moves.

        A nonnegative variable takes its error in the slope if it is at zero, which keeps the cut tight, or
        if it has no near bound.
        """
        problem, links = self.problem, self.problem.linking
        residues = np.abs(slopes) <= errors
        tilted = ((problem.first.lower >= 0) & ((x == 0) | (problem.extent == 0)))[links] & ~residues
        slopes[:] = np.where(residues, 0.0, slopes - errors * tilted)
        sizes = np.abs(x[links])
        values -= (errors * np.where(tilted, 2 * sizes, np.maximum(problem.extent[links], sizes))).sum(axis=1)

    def _relax_by_engine(
        self, scenario: int, lower: Floats, upper: Floats, duals: Floats, values: Floats, deadline: Deadline
    ) -> tuple[int, float]:
        """Fill `duals` and `values`, and return what the former prove."""
        problem, size = self.problem, self.problem.recourse_size
        model, program = self.compiled.linear_program(scenario, lower, upper), self._program
        if program is None or problem.matrix.varies:
            program = self._program = LinearProgram(model, tolerance=LP_TOLERANCE)
        else:
            program.set_bounds(np.arange(size), model.lower, model.upper)
            program.set_row_bounds(np.arange(problem.row_count), model.rows.lower, model.rows.upper)
            if problem.objective.varies:
                program.set_cost(model.cost)
        solution = program.solve(deadline.remaining, deadline.passed)
        if ray := solution.ending == "infeasible":
            model = _elastic(model)
            program = LinearProgram(model, tolerance=LP_TOLERANCE)
            solution = program.solve(deadline.remaining, deadline.passed)
        if solution.row_duals is None or solution.values is None:
            return simplex.FAILED, -np.inf
        duals[:], y = solution.row_duals, solution.values[:size]
        values[:] = y.clip(lower[:size], upper[:size])[: len(values)]
        value = self.compiled.dual_bound(scenario, lower, upper, duals, y, ray=ray)
        if not is_closed(np.array(value), np.array(solution.objective), 0.0, 1.0) and model.rows.matrix.nnz:
            correction = program.dual_correction(model.cost - duals @ model.rows.matrix)
            duals += 0.0 if correction is None else correction
            value = self.compiled.dual_bound(scenario, lower, upper, duals, y, ray=ray)
        if value > (0 if ray else -np.inf):
            return simplex.INFEASIBLE if ray else simplex.OPTIMAL, value
        return simplex.FAILED, -np.inf

    def _fixed_model(self, scenario: int, x: Floats) -> LinearModel:
        """The scenario's program, with `x` as fixed columns after its own so that rows keep their terms."""
        problem, chosen, builder = self.problem, np.array([scenario]), ModelBuilder()
        y = builder.add_variables(
            problem.recourse_size,
            lower=problem.lower.table(chosen)[0],
            upper=problem.upper.table(chosen)[0],
            cost=problem.costs(chosen)[0] / problem.cost_unit,
            integer=problem.integer,
        )
        links = x[problem.linking]
        whole = problem.integer.any() & problem.first.integer[problem.linking] & (links == np.round(links))
        fixed = builder.add_variables(len(links), lower=links, upper=links, integer=whole)
        builder.add_rows(
            [(problem.matrix.at(scenario), y), (problem.technology.at(scenario)[:, problem.linking], fixed)],
            lower=problem.row_lower.table(chosen)[0],
            upper=problem.row_upper.table(chosen)[0],
        )
        return builder.build()

    def _complete_by_engine(self, scenario: int, task: Task, row: Floats, deadline: Deadline) -> None:
        """Improve the row of `complete` in place."""
        model, slack = self._fixed_model(scenario, task.x), task.slack / self.problem.cost_unit
        known, exact = row[1] < np.inf, task.effort == "exact"
        gap = slack / max(abs(row[0]), abs(row[1]), 1.0) if known else 0.0
        start = np.append(row[2:], task.x[self.problem.linking]) if known else None
        settings = Settings(gap=gap if exact else ANY_GAP, start=start)
        for careful in (False, True):
            outcome = _solve(task.engine, model, replace(settings, careful=careful), deadline)
            if outcome.values is None or outcome.ending == "unbounded":
                row[0] = np.inf if outcome.ending == "infeasible" and not known else row[0]
                return
            values = model.rounded(outcome.values)
            if model.integer.any() and not model.integer.all():
                clean = polished(model, values, deadline.remaining).values
                values = values if clean is None else clean
            holds = not Certificates(model).violated(values, FEASIBILITY).any() or bool(
                keeps_rows(model.rows, abs(model.rows.matrix), values)
            )
            if holds and model.cost @ values < row[1]:
                row[1], row[2:] = model.cost @ values, values[: self.problem.recourse_size]
            row[0] = min(max(row[0], outcome.bound), row[1])
            if holds and (not exact or is_closed(row[0], row[1], slack, 1.0)):
                return
            settings = replace(settings, gap=0.0)


def exclusions(points: Floats, columns: Integers, width: int) -> Rows:
    """Rows that keep the binary `columns` away from each of `points`."""
    matrix = np.zeros((len(points), width))
    matrix[:, columns] = 1 - 2 * points
    return Rows(sparse.csr_array(matrix), 1 - points.sum(axis=1), np.full(len(points), np.inf))


def _solve(engine: str, model: LinearModel, settings: Settings, deadline: Deadline) -> Outcome:
    settings = replace(settings, time_limit=deadline.remaining)
    return solve_mip(
        "highs" if engine == "auto" else engine, model, settings, Hooks(should_stop=deadline.passed)
    )


def _elastic(model: LinearModel) -> LinearModel:
    """The program that minimises the violation of the model's rows."""
    count = len(model.rows)
    identity = sparse.eye_array(count)
    return replace(
        model,
        cost=np.concatenate([np.zeros(model.size), np.ones(2 * count)]),
        lower=np.concatenate([model.lower, np.zeros(2 * count)]),
        upper=np.concatenate([model.upper, np.full(2 * count, np.inf)]),
        integer=np.zeros(model.size + 2 * count, dtype=bool),
        rows=replace(
            model.rows, matrix=sparse.hstack([model.rows.matrix, identity, -identity], format="csr")
        ),
    )
