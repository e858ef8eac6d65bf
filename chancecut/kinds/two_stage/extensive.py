"""The extensive form: one model with a copy of the second stage for each scenario."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.run import Run
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.random_data import RandomMatrix


def extensive_form(problem: TwoStageProblem) -> Formulation:
    return weighted_form(problem, np.arange(problem.scenario_count), problem.probabilities)


def extensive_size(problem: TwoStageProblem) -> tuple[int, int, int]:
    """The columns, rows and nonzeros that the scenarios add."""
    count, nonzeros = problem.scenario_count, problem.matrix.fixed.nnz + problem.technology.fixed.nnz
    return count * problem.recourse_size, count * problem.row_count, count * nonzeros


def form_with_theta(problem: TwoStageProblem) -> Formulation:
    """The extensive form with a column for the expected recourse objective, so that cuts can be added."""
    builder = ModelBuilder()
    scenarios = np.arange(problem.scenario_count)
    x, y = _add_stages(builder, problem, scenarios, problem.probabilities)
    theta = builder.add_variables(1, lower=-np.inf)
    expectation = problem.probabilities[:, None] * problem.objective.table(scenarios)
    builder.add_rows([(expectation.ravel(), y), ([-1.0], theta)], lower=0, upper=0)
    return Formulation(builder.build(), {"x": x, "theta": theta})


def weighted_form(problem: TwoStageProblem, scenarios: Integers, weights: Floats) -> Formulation:
    """The first stage with the second stages of `scenarios`, whose costs count by `weights`."""
    builder = ModelBuilder()
    x, y = _add_stages(builder, problem, scenarios, weights)
    return Formulation(builder.build(), {"x": x, "y": y})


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
            (_stacked(problem.technology, scenarios, diagonal=False), x),
            (_stacked(problem.matrix, scenarios, diagonal=True), y),
        ],
        lower=problem.row_lower.table(scenarios).ravel(),
        upper=problem.row_upper.table(scenarios).ravel(),
    )
    return x, y


def solve_extensive(problem: TwoStageProblem, run: Run) -> None:
    if run.should_stop():
        return
    formulation = extensive_form(problem)
    x, y = formulation.columns["x"], formulation.columns["y"]
    plan = Plan()
    if run.best is not None:
        plan = replace(plan, start=np.concatenate([run.best.solution["x"], run.best.solution["y"].ravel()]))
    solve_model(formulation.model, run, lambda values: {"x": values[x], "y": values[y]}, plan)


def _stacked(matrix: RandomMatrix, scenarios: Integers, *, diagonal: bool) -> Sparse:
    """The scenarios' matrices, one below the other or along a diagonal."""
    height, width = matrix.fixed.shape
    rows, columns = matrix.places
    copies = np.arange(len(scenarios))[:, None]
    places = ((rows + height * copies).ravel(), (columns + diagonal * width * copies).ravel())
    shape = (height * len(scenarios), width * len(scenarios) if diagonal else width)
    return sparse.coo_array((matrix.entries(scenarios).ravel(), places), shape=shape)
