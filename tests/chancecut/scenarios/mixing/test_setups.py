import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from chancecut.base.fields import Fields
from chancecut.kinds.ccp.problem import read_chance_problem
from tests.chancecut.scenarios.mixing.instances import cuts_of, dense


def switched_problem(random):
    """Two amounts and two binaries, with rows between them that are sometimes switches and sometimes not."""
    sign = random.choice([1, -1])
    links = sign * np.array([[1, 0, -40, 0], [0, 1, 0, random.choice([-40, -40, 5])]])
    ends = {"upper" if sign > 0 else "lower": [0, sign * random.choice([0, 0, 6])]}
    chance = {
        "matrix": random.choice([1, 1, 1, 2, 0, -1], (2, 4)) * [1, 1, 0, random.integers(2)],
        "sense": ">=",
        "rhs": random.integers(-2, 12, (4, 2)),
        "risk": 0.25,
    }
    if random.random() < 0.5:
        chance["matrix"] = [[random.choice([1, 1, 2]), 0, 0, 0], [1, 1, 0, 0]]
    variables = {
        "type": ["continuous", "continuous", "binary", random.choice(["binary", "binary", "continuous"])],
        "lower": [0, random.choice([0, 0, -3]), 0, 0],
        "upper": [40, 40, 1, 1],
    }
    fields = {
        "variables": variables,
        "constraints": {"matrix": links, **ends},
        "chance_constraints": [chance],
    }
    return read_chance_problem(Fields({"objective": np.ones(4), **fields}))


def least_activity(problem, on_x, z):
    linear, constraint = problem.linear, problem.constraints[0]
    rows = np.vstack([linear.matrix.toarray(), -linear.matrix.toarray(), -constraint.matrix.toarray()])
    limits = np.concatenate([linear.row_upper, -linear.row_lower, -constraint.rhs[z == 0].max(axis=0)])
    finite, bounds = np.isfinite(limits), np.transpose([linear.lower, linear.upper])
    result = linprog(on_x, rows[finite], limits[finite], bounds=bounds, integrality=linear.integer)
    return result.fun if result.success else np.inf


@pytest.mark.parametrize("family", ["mixing", "hull"])
def test_cuts_with_setups_hold_at_every_feasible_point(family):
    random, with_setups = np.random.default_rng(0), 0
    for _ in range(30):
        problem = switched_problem(random)
        point = {"x": random.random(4) * [8, 8, 0.2, 0.2], "z": random.random(4) / 2}
        for (cut, _), z in itertools.product(cuts_of(family, problem, point), np.eye(5, 4)):
            on_x = dense(cut, "x", 4)
            with_setups += on_x[2] > 0
            assert least_activity(problem, on_x, z) + dense(cut, "z", 4) @ z >= cut.rhs - 1e-5
    assert with_setups > 0


def test_a_setup_makes_up_only_what_an_earlier_row_leaves_open():
    # x0 >= 4 always, and x0 + x1 >= 10 with x1 <= 40 w: so x0 + 6 w >= 10.
    chance = {"matrix": [[1, 0, 0], [1, 1, 0]], "sense": ">=", "rhs": [[4, 10]], "risk": 0}
    fields = {
        "objective": [1, 1, 1],
        "variables": {"type": ["continuous", "continuous", "binary"]},
        "constraints": {"matrix": [[0, 1, -40]], "upper": 0},
        "chance_constraints": [chance],
    }
    ((cut, _),) = cuts_of("mixing", read_chance_problem(Fields(fields)), {"x": [4, 6, 0.15], "z": [0]})
    assert (dense(cut, "x", 3).tolist(), cut.rhs) == ([1, 0, 6], 10)
