from functools import partial

import numpy as np
import pytest

from chancecut.api import solve
from chancecut.base.fields import Fields
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.kinds.ccp.as_packing import solve_if_packing
from chancecut.kinds.ccp.check import check_chance_solution
from chancecut.kinds.ccp.problem import read_chance_problem
from chancecut.kinds.packing.generators import random_knapsacks
from chancecut.kinds.packing.kind import EXAMPLE
from tests.chancecut.kinds.packing.instances import awkward, feasible_points


def as_ccp(packing, **changes):
    chance = {
        "matrices": packing["weights"],
        "sense": "<=",
        "rhs": packing["capacity"],
        "risk": packing["risk"],
    }
    return {
        "sense": "max",
        "objective": packing["profit"],
        "variables": {"type": "binary"},
        "chance_constraints": [chance | {"probabilities": packing.get("probabilities")}],
    } | changes


def attempt(ccp):
    problem = read_chance_problem(Fields(ccp))
    run = Run(Options(gap=0), partial(check_chance_solution, problem), maximize=problem.linear.maximize)
    return solve_if_packing(problem, run), run


def test_a_ccp_takes_the_path_of_packing():
    packing = random_knapsacks(items=25, scenarios=200)
    direct, through_ccp = solve(packing), solve(as_ccp(packing, kind="ccp"))
    assert through_ccp.statistics["method"] == "search"
    assert through_ccp.statistics["nodes"] == direct.statistics["nodes"] > 0
    assert through_ccp.solution["x"] == direct.solution["x"]


def test_fixed_variables_side_rows_and_minimising_agree_with_enumeration():
    for seed in range(80):
        packing, random = awkward(seed), np.random.default_rng(seed)
        size = len(packing["profit"])
        lower = random.random(size) < 0.1
        upper = lower | (random.random(size) < 0.9)
        sides = random.integers(0, 3, (2, size))
        ccp = as_ccp(
            packing,
            sense="min",
            objective=-packing["profit"],
            variables={"type": "integer", "lower": lower, "upper": upper},
            constraints={"matrix": sides * [[1], [-1]], "lower": [0, -5], "upper": [4, None]},
        )
        points = feasible_points(packing)
        points = points[((points >= lower) & (points <= upper)).all(1) & (points @ sides.T <= [4, 5]).all(1)]
        taken, run = attempt(ccp)
        assert taken
        assert run.result().status == ("optimal" if len(points) else "infeasible")
        if len(points):
            assert run.result().objective == pytest.approx(-(points @ packing["profit"]).max())


@pytest.mark.parametrize(
    "ccp",
    [
        as_ccp(EXAMPLE, variables={"upper": 1}),
        as_ccp(EXAMPLE, variables={"type": "integer", "upper": 2}),
        as_ccp(EXAMPLE, constraints={"matrix": [[1, 1, 0, 0]], "lower": 1}),
        as_ccp(EXAMPLE, chance_constraints=as_ccp(EXAMPLE)["chance_constraints"] * 2),
        as_ccp(EXAMPLE | {"weights": [[[1, 1, -1, 1]]]}),
    ],
)
def test_other_shapes_are_left_alone(ccp):
    taken, run = attempt(ccp)
    assert (taken, run.best, run.bound) == (False, None, -np.inf)
