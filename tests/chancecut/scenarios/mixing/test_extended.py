import numpy as np
import pytest

from chancecut.base.linear_model import ModelBuilder
from chancecut.engines.interface import Settings
from chancecut.engines.lp import LinearProgram
from chancecut.engines.mip import solve_mip
from chancecut.scenarios.budget import add_scenario_switches
from chancecut.scenarios.mixing.extended import add_extended_rows, extended_size
from tests.chancecut.scenarios.mixing.instances import feasible_points, problem_of, random_problem


def extended_model(problem, on_z):
    constraint, builder = problem.constraints[0], ModelBuilder()
    x = problem.linear.add_to(builder)
    z = add_scenario_switches(builder, constraint.probabilities, constraint.budget)
    add_extended_rows(builder, constraint, x, z)
    model = builder.build()
    model.cost[z] = on_z
    return model


def test_the_formulation_has_the_optimum_of_enumeration_for_any_cost_of_z():
    random = np.random.default_rng(0)
    for _ in range(40):
        problem = random_problem(random)
        y, z = feasible_points(problem)
        on_z = random.integers(-3, 3, z.shape[1])
        model = extended_model(problem, on_z)
        assert solve_mip("highs", model, Settings()).bound == pytest.approx(
            (y.sum(axis=1) + z @ on_z).min(), abs=1e-5
        )
        assert model.rows.matrix.nnz - z.shape[1] <= extended_size(problem.constraints[0])


def test_one_row_with_equal_probabilities_needs_no_branching():
    random = np.random.default_rng(1)
    for _ in range(10):
        problem, on_z = problem_of(random.integers(0, 30, 8), [1] * 8, 0.5), random.integers(-5, 5, 8)
        y, z = feasible_points(problem)
        bound = LinearProgram(extended_model(problem, on_z)).solve().objective
        assert bound == pytest.approx((y[:, 0] + z @ on_z).min(), abs=1e-5)
