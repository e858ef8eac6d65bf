import numpy as np
import pytest

import chancecut
from chancecut.base.linear_model import ModelBuilder
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.mip import solve_mip
from chancecut.engines.ranges import has_usual_rows
from chancecut.engines.scaling import scaling_of
from chancecut.kinds.ccp.generators import random_transportation
from chancecut.solving.instance import Instance

WAYS = [{}, {"method": "plain"}, {"engine": "scip"}, {"method": "plain", "engine": "scip"}]


def covering(seed, shape, *, huge):
    """One problem in small or in huge units, and the factor by which that multiplies its optimum."""
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.1, 3, (3, 4)) * (random.random((3, 4)) < 0.7) + np.eye(3, 4)
    rhs, cost = random.uniform(1, 100, (9, 3)), random.uniform(1, 5, 4)
    rows, quantities = 10.0 ** (huge * random.integers(-1, 10, 3)), 1.0
    if shape == "quantities":
        rows, quantities = np.ones(3), 1e8 if huge else 1.0
    matrix = matrix * rows[:, None]
    constraint = {"sense": ">=", "rhs": rhs * rows * quantities, "risk": 0.25}
    if shape == "random matrix":
        constraint["matrices"] = matrix * random.uniform(0.7, 1.3, (9, 3, 4))
    else:
        constraint["matrix"] = matrix
    variables = {"type": "integer" if shape == "integer" else "continuous"}
    return {
        "kind": "ccp",
        "objective": cost,
        "variables": variables,
        "chance_constraints": [constraint],
    }, quantities


@pytest.mark.parametrize("shape", ["rows", "quantities", "integer", "random matrix"])
def test_huge_units_change_no_optimum(shape):
    for seed in range(6):
        optimum = chancecut.solve(covering(seed, shape, huge=False)[0], gap=0).objective
        problem, factor = covering(seed, shape, huge=True)
        for options in [*WAYS, {"cuts": ["star"]}]:
            result = chancecut.solve(problem, gap=0, **options)
            assert result.status == "optimal", (seed, options)
            assert result.objective / factor == pytest.approx(optimum, rel=1e-5), (seed, options)


def test_usual_sizes_are_left_alone():
    instance = Instance(random_transportation(scenarios=20))
    assert has_usual_rows(instance.kind.plain_model(instance.problem).model)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_a_variable_is_sized_by_its_demand_and_not_by_a_big_m_or_a_loose_limit(unit):
    builder = ModelBuilder()
    x, z = builder.add_variables(1, upper=1e12), builder.add_binaries(1)
    builder.add_rows(entries=[(1.0, x)], lower=2 * unit)
    builder.add_rows(entries=[(1.0, x), (-1e12, z)], upper=0.0)
    builder.add_rows(entries=[(1.0, x)], upper=1e14)
    scaling = scaling_of(builder.build())
    assert 1 <= 2 * unit / scaling.units[0] <= 100 and scaling.units[1] == 1
    assert 1 <= scaling.model.rows.lower[0] <= 100


@pytest.mark.parametrize("named", [False, True])
def test_hooks_and_outcomes_speak_the_units_of_the_model(named):
    # x >= 1e9 - 4e8 z with z at 1e8 is best at z = 1. The row held back, x >= 7e8, moves that to 8e8.
    def with_rows(*rows):
        builder = ModelBuilder()
        builder.offset = 5.0
        x, z = builder.add_variables(1, cost=1.0), builder.add_binaries(1, cost=1e8)
        for switch, lower in rows:
            builder.add_rows(entries=[(1.0, x), (switch, z)], lower=lower)
        return builder.build()

    model, held_back, seen, bounds = with_rows((4e8, 1e9)), with_rows((0.0, 7e8)).rows, [], []
    hooks = Hooks(
        on_solution=seen.append,
        on_bound=bounds.append,
        lazy_rows=lambda values: held_back.subset(np.array([values[0] < 7e8 - 1e3])),
    )
    assert scaling_of(model).units[0] > 1
    outcome = solve_mip("scip", model, Settings(start=np.array([1e9, 0.0]), named=named), hooks)
    assert outcome.values == pytest.approx([7e8, 1]) and outcome.bound == pytest.approx(8e8 + 5, rel=1e-9)
    assert seen and min(values[0] for values in seen) == pytest.approx(7e8)
    assert max(bounds, default=0) <= 8e8 + 6
