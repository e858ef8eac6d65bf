"""The extensive form: one model with a copy of the second stage for each scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.run import Candidate, Run
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.big_m import add_stages_with_risk


def extensive_form(problem: TwoStageProblem) -> Formulation:
    builder = ModelBuilder()
    columns = _add_all(builder, problem)
    return Formulation(builder.build(), columns)


def extensive_size(problem: TwoStageProblem) -> tuple[int, int, int]:
    """The columns, rows and nonzeros that the scenarios add."""
    count, nonzeros = problem.scenario_count, problem.matrix.fixed.nnz + problem.technology.fixed.nnz
    return count * problem.recourse_size, count * problem.row_count, count * nonzeros


def form_with_theta(problem: TwoStageProblem) -> Formulation:
    """The extensive form with a column for the expected recourse objective, so that cuts can be added."""
    builder = ModelBuilder()
    columns = _add_all(builder, problem)
    theta = builder.add_variables(1, lower=-np.inf)
    expectation = problem.probabilities[:, None] * problem.objective.table(np.arange(problem.scenario_count))
    terms = [(expectation.ravel(), columns["y"]), (-np.ones(1), theta)]
    if "z" in columns:
        terms.append((problem.probabilities * problem.failure, columns["z"]))
    builder.add_rows(terms, lower=0, upper=0)
    blocks = {name: part for name, part in columns.items() if name in ("x", "z")}
    return Formulation(builder.build(), {**blocks, "theta": theta})


def weighted_form(problem: TwoStageProblem, scenarios: Integers, weights: Floats) -> Formulation:
    """The first stage with the second stages of `scenarios`, whose costs count by `weights`."""
    builder = ModelBuilder()
    x, y = _add_stages(builder, problem, scenarios, weights)
    return Formulation(builder.build(), {"x": x, "y": y})


def _add_all(builder: ModelBuilder, problem: TwoStageProblem) -> dict[str, Integers]:
    if problem.risk is not None:
        return add_stages_with_risk(builder, problem)
    x, y = _add_stages(builder, problem, np.arange(problem.scenario_count), problem.probabilities)
    return {"x": x, "y": y}


def _add_stages(
    builder: ModelBuilder, problem: TwoStageProblem, scenarios: Integers, weights: Floats
) -> tuple[Integers, Integers]:
    builder.offset = problem.sign * problem.constant
    x = problem.first.add_to(builder)
    y = builder.add_variables(
        (len(scenarios), problem.recourse_size),
        lower=problem.lower.table(scenarios),
        upper=problem.upper.table(scenarios),
        cost=weights[:, None] * problem.costs(scenarios),
        integer=problem.integer,
    )
    builder.add_rows(
        [
            (problem.technology.stacked(scenarios, diagonal=False), x),
            (problem.matrix.stacked(scenarios, diagonal=True), y),
        ],
        lower=problem.row_lower.table(scenarios).ravel(),
        upper=problem.row_upper.table(scenarios).ravel(),
    )
    return x, y


def solve_extensive(problem: TwoStageProblem, run: Run) -> None:
    if run.should_stop():
        return
    formulation = extensive_form(problem)
    columns, plan = formulation.columns, Plan()
    if run.best is not None:
        plan = replace(plan, start=_column_values(formulation, run.best.solution))

    def decode(values: Floats) -> Candidate:
        candidate = {"x": values[columns["x"]], "y": values[columns["y"]]}
        return {**candidate, "given_up": values[columns["z"]] > 0.5} if "z" in columns else candidate

    solve_model(formulation.model, run, decode, plan)


def _column_values(formulation: Formulation, solution: dict[str, Any]) -> Floats:
    columns, values = formulation.columns, np.zeros(formulation.model.size)
    kept = np.array([line is not None for line in solution["y"]])
    values[columns["x"]] = solution["x"]
    values[columns["y"][kept]] = [line for line in solution["y"] if line is not None]
    if "z" in columns:
        values[columns["z"]] = ~kept
    if "kept" in columns:
        values[columns["kept"]] = kept
    return values
