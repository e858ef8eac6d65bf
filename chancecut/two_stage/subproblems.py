"""Solves the programs of single scenarios: by the compiled methods first, and else by an engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from chancecut.arrays import Floats, Integers
from chancecut.checking import falls_short
from chancecut.cuts.separation import Deadline
from chancecut.engines.failures import note_failure
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.lp import LP_TOLERANCE, LinearProgram
from chancecut.engines.mip import solve_mip
from chancecut.engines.model import LinearModel, Rows
from chancecut.errors import EngineError
from chancecut.two_stage import simplex
from chancecut.two_stage.compiled import CompiledRecourse, is_closed, suits_compiled
from chancecut.two_stage.extensive import weighted_form
from chancecut.two_stage.problem import TwoStageProblem

# The first three search for longer and longer, at least until a solution; "exact" goes on to a proof.
Effort = Literal["rough", "quick", "deep", "exact"]

# The rounds of the compiled search. An engine takes over after them if the effort is "exact".
ROUNDS = {"rough": 1, "quick": 2, "deep": 5, "exact": 2}
# The compiled simplex returns to Python, where the clock is read, after this many rows times entries.
SLICE_WORK = 1e7
# An engine stops at its first solution under this gap.
ANY_GAP = 1e9


@dataclass(frozen=True)
class Task:
    """What is wanted of each scenario at `x`. The names of the methods of `Subproblems` are its names."""

    name: Literal["relax", "complete", "choose"]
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
        stride = max(1, int(SLICE_WORK / (problem.scenario_entries * (problem.row_count + 10))))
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
        problem = self.problem
        lowers, uppers = self.bounds_at(task.x, scenarios)
        endings: Floats = np.full((len(scenarios), 2), float(simplex.FAILED))
        duals: Floats = np.zeros((len(scenarios), problem.row_count))
        if task.engine == "auto" and suits_compiled(problem):
            endings, duals = self.compiled.relax(scenarios, lowers, uppers)
        for index in np.flatnonzero(endings[:, 0] == simplex.FAILED):
            if not deadline.passed():
                endings[index] = self._relax_by_engine(
                    scenarios[index], lowers[index], uppers[index], duals[index], deadline
                )
        slopes = -problem.technology.weighted_rows(duals, scenarios)[:, problem.linking]
        table = np.hstack([endings, slopes])
        solved = endings[:, 0] == simplex.OPTIMAL
        table[solved, 1:] += self.compiled.lifting(
            task.x, scenarios[solved], lowers[solved], uppers[solved], duals[solved]
        )
        table[solved, 1:] *= problem.cost_unit
        return table

    def complete(self, task: Task, scenarios: Integers, deadline: Deadline) -> Floats:
        """A lower bound on the cost at `x`, the cost of a solution or infinity, and that solution."""
        problem = self.problem
        lowers, uppers = self.bounds_at(task.x, scenarios)
        table = np.zeros((len(scenarios), 2 + problem.recourse_size))
        table[:, :2] = -np.inf, np.inf
        slack = task.slack / problem.cost_unit
        compiled = task.engine == "auto" and suits_compiled(problem)

        for row, scenario, lower, upper in zip(table, scenarios, lowers, uppers, strict=True):
            if deadline.passed():
                break
            if compiled:
                row[0], row[1], row[2:] = self.compiled.search(
                    scenario, lower, upper, slack, ROUNDS[task.effort], deadline
                )
            found = row[1] < np.inf or row[0] == np.inf
            if not found or (task.effort == "exact" and not is_closed(row[0], row[1], slack, 1.0)):
                self._complete_by_engine(self._model(scenario, lower, upper), task, row, deadline)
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
                cost=model.cost / problem.cost_unit,
                offset=model.offset / problem.cost_unit,
                integer=model.integer & (np.arange(model.size) < size) & (task.effort == "exact"),
            )
            outcome = _solve(task.engine, model, Settings(lean=True), deadline)
            row[0] = np.inf if outcome.ending == "infeasible" else outcome.bound * problem.cost_unit
            if outcome.values is not None:
                row[1:] = outcome.values[:size]
        return table

    def bounds_at(self, x: Floats, scenarios: Integers) -> tuple[Floats, Floats]:
        """Per scenario, the lower and the upper bounds of its variables and then of its rows, given `x`."""
        problem = self.problem
        shift = problem.technology.times(x, scenarios)
        return (
            np.hstack([problem.lower.table(scenarios), problem.row_lower.table(scenarios) - shift]),
            np.hstack([problem.upper.table(scenarios), problem.row_upper.table(scenarios) - shift]),
        )

    def _model(self, scenario: int, lower: Floats, upper: Floats) -> LinearModel:
        problem, size = self.problem, self.problem.recourse_size
        cost = problem.costs(np.array([scenario]))[0] / problem.cost_unit
        rows = Rows(problem.matrix.at(scenario), lower[size:], upper[size:])
        unswitched = Rows(sparse.csr_array((0, size)), np.zeros(0), np.zeros(0))
        return LinearModel(
            cost, lower[:size], upper[:size], problem.integer, rows, unswitched, np.zeros(0, int)
        )

    def _relax_by_engine(
        self, scenario: int, lower: Floats, upper: Floats, duals: Floats, deadline: Deadline
    ) -> tuple[int, float]:
        """Fill `duals`, and return what they prove."""
        problem, size = self.problem, self.problem.recourse_size
        program = self._program
        if program is None or problem.matrix.varies:
            program = LinearProgram(self._model(scenario, lower, upper), tolerance=LP_TOLERANCE)
            self._program = program
        else:
            program.set_bounds(np.arange(size), lower[:size], upper[:size])
            program.set_row_bounds(np.arange(problem.row_count), lower[size:], upper[size:])
            if problem.objective.varies:
                program.set_cost(problem.costs(np.array([scenario]))[0] / problem.cost_unit)
        solution = program.solve(deadline.remaining, deadline.passed)
        ray = solution.ending == "infeasible"
        if ray:
            elastic = LinearProgram(_elastic(self._model(scenario, lower, upper)), tolerance=LP_TOLERANCE)
            solution = elastic.solve(deadline.remaining, deadline.passed)
        if solution.row_duals is not None:
            duals[:] = solution.row_duals
            value = self.compiled.dual_bound(scenario, lower, upper, duals, ray=ray)
            if value > (0 if ray else -np.inf):
                return simplex.INFEASIBLE if ray else simplex.OPTIMAL, value
        return simplex.FAILED, -np.inf

    def _complete_by_engine(self, model: LinearModel, task: Task, row: Floats, deadline: Deadline) -> None:
        """Improve the row of `complete` in place."""
        slack = task.slack / self.problem.cost_unit
        known = row[1] < np.inf
        gap = slack / max(abs(row[0]), abs(row[1]), 1.0) if known else 0.0
        settings = Settings(
            gap=gap if task.effort == "exact" else ANY_GAP, start=row[2:].copy() if known else None
        )
        for careful in (False, True):
            outcome = _solve(task.engine, model, replace(settings, careful=careful), deadline)
            if outcome.values is None or outcome.ending == "unbounded":
                row[0] = np.inf if outcome.ending == "infeasible" and not known else row[0]
                return
            y = np.where(model.integer, np.round(outcome.values), outcome.values).clip(
                model.lower, model.upper
            )
            if not model.integer.all() and model.integer.any():
                polished = (
                    LinearProgram(model.with_integers_fixed(y), tolerance=LP_TOLERANCE)
                    .solve(deadline.remaining)
                    .values
                )
                y = (
                    y
                    if polished is None
                    else np.where(model.integer, y, polished).clip(model.lower, model.upper)
                )
            activity = model.rows.matrix @ y
            # The final check's tolerance grows with the user's right-hand side; this one must not.
            excess = np.maximum(model.rows.lower - activity, activity - model.rows.upper)
            holds = not falls_short(-excess, 0.0).any()
            if holds and model.cost @ y < row[1]:
                row[1], row[2:] = model.cost @ y, y
            row[0] = min(max(row[0], outcome.bound), row[1])
            if holds and (task.effort != "exact" or is_closed(row[0], row[1], slack, 1.0)):
                return
            settings = replace(settings, gap=0.0)


def exclusions(points: Floats, columns: Integers, width: int) -> Rows:
    """Rows that keep the binary `columns` away from each of `points`."""
    matrix = np.zeros((len(points), width))
    matrix[:, columns] = 1 - 2 * points
    return Rows(sparse.csr_array(matrix), 1 - points.sum(axis=1), np.full(len(points), np.inf))


def _solve(engine: str, model: LinearModel, settings: Settings, deadline: Deadline) -> Outcome:
    settings = replace(settings, time_limit=deadline.remaining)
    try:
        return solve_mip(
            "highs" if engine == "auto" else engine, model, settings, Hooks(should_stop=deadline.passed)
        )
    except EngineError as error:
        note_failure(str(error))
        return Outcome("limit")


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
