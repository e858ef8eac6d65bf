from itertools import product

import numpy as np
import pytest

from chancecut.base.deadline import Deadline
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.generators import server_location
from chancecut.kinds.two_stage.subproblems import Subproblems, Task
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.two_stage.instances import random_problem


def with_switch_rows(seed):
    """Each row keeps one first-stage variable, and each recourse variable stands in few rows."""
    problem, random = random_problem(seed), np.random.default_rng(seed)
    recourse = problem["recourse"]
    rows, size = recourse["technology"].shape
    recourse["technology"] = recourse["technology"] * np.eye(size)[random.integers(0, size, rows)]
    matrix = recourse["constraints"]["matrix"]
    recourse["constraints"]["matrix"] = matrix * (random.random(matrix.shape) < 0.6)
    return problem


def test_strengthened_cuts_stay_below_the_relaxation_at_every_binary_point():
    lifted = 0
    for wire in [
        *map(with_switch_rows, range(60)),
        *(server_location(4, 9, 5, 2, seed) for seed in range(3)),
    ]:
        subproblems = Subproblems(Instance(wire).problem)
        problem, random = subproblems.problem, np.random.default_rng(0)
        scenarios, points = (
            np.arange(problem.scenario_count),
            np.array(list(product([0.0, 1.0], repeat=problem.first.size))),
        )
        plain = np.array(
            [subproblems.compiled.relax(scenarios, *subproblems.bounds_at(x, scenarios))[0] for x in points]
        )
        values = np.where(plain[:, :, 0] == simplex.OPTIMAL, plain[:, :, 1] * problem.cost_unit, np.inf)
        for x in [*points, random.random(problem.first.size), random.uniform(-1, 2, problem.first.size)]:
            table = subproblems.answer(Task("relax", x), scenarios, Deadline(np.inf))
            solved = table[:, 0] == simplex.OPTIMAL
            heights = table[solved, 1] + (points - x)[:, problem.linking] @ table[solved, 2:].T
            assert (heights <= values[:, solved] + 1e-7).all()
            bounds = subproblems.bounds_at(x, scenarios)
            duals = subproblems.compiled.relax(scenarios, *bounds)[1]
            lifted += subproblems.compiled.lifting(x, scenarios, *bounds, duals)[solved].any()
    assert lifted > 100


def test_opening_a_capacity_is_worth_what_can_use_it():
    # The plain cut at the closed depot promises 100 units at 5 each, but only 3 can be sold.
    recourse = {
        "objective": [-5],
        "variables": {"upper": 3},
        "technology": [[100]],
        "constraints": {"matrix": [[-1]], "lower": 0},
    }
    wire = {"kind": "two_stage", "objective": [1], "variables": {"type": "binary"}, "recourse": recourse}
    table = Subproblems(Instance(wire).problem).answer(
        Task("relax", np.zeros(1)), np.arange(1), Deadline(np.inf)
    )
    assert table[0, 1:] == pytest.approx([0, -15])
