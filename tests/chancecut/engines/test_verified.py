import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from chancecut.base.checking import Checked, require_between, require_whole
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.base.options import ENGINES, Options
from chancecut.base.run import Run
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.lp import LinearProgram
from chancecut.engines.mip import solve_mip
from chancecut.engines.verified import Plan, solve_model

NO_PLAN = Plan()


def solve(model, engine, plan=NO_PLAN, extra_check=lambda x: None):
    def check(candidate):
        x = candidate["x"]
        require_between("row", model.rows.matrix @ x, model.rows.lower, model.rows.upper)
        require_whole("x", x, model.integer)
        extra_check(x)
        return Checked(float(model.cost @ x + model.offset), {"x": x})

    run = Run(Options(engine=engine, gap=0), check)
    solve_model(model, run, lambda values: {"x": values}, plan)
    return run.result()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_knapsacks_agree_with_enumeration_whatever_the_unit_of_cost(engine, scale):
    for seed in range(5):
        random = np.random.default_rng(seed)
        weights, profit = random.uniform(1, 9, (2, 8)), random.uniform(1, 9, 8) * scale
        builder = ModelBuilder()
        builder.add_rows([(weights, builder.add_binaries(8, cost=-profit))], upper=18)
        builder.offset = scale
        best = max(profit @ x for x in itertools.product((0, 1), repeat=8) if (weights @ x <= 18).all())
        result = solve(builder.build(), engine)
        assert (result.status, result.statistics["engine"]) == ("optimal", engine)
        assert result.objective == pytest.approx(scale - best)


@pytest.mark.parametrize("engine", ["scip", "highs"])
@pytest.mark.parametrize("big", [1e7, 1e9])
def test_a_huge_big_m_does_not_let_a_row_slip(engine, big):
    # One of x <= 3 and x <= 5 must hold, so the largest x is 5.
    builder = ModelBuilder()
    x, z = builder.add_variables(1, upper=big, cost=-1), builder.add_binaries(2)
    builder.add_rows([(np.ones((2, 1)), x)], entries=[(-big, z)], upper=[3, 5])
    builder.add_rows([(np.ones(2), z)], upper=1)
    result = solve(builder.build(), engine)
    assert (result.status, result.objective) == ("optimal", -5)


@pytest.mark.parametrize("engine", ["scip", "highs"])
@pytest.mark.parametrize(("parity", "status"), [(2, "unbounded"), (1, "infeasible")])
def test_a_ray_means_unbounded_only_where_a_point_is_feasible(engine, parity, status):
    builder = ModelBuilder()
    builder.add_variables(1, cost=-1)
    builder.add_rows([([2, 4], builder.add_variables(2, upper=5, integer=True))], lower=parity, upper=parity)
    assert solve(builder.build(), engine).status == status


def test_lazy_rows_hold_in_the_optimum():
    builder = ModelBuilder()
    builder.add_binaries(4, cost=[-1, -2, -3, -4])
    held_back = Rows(sparse.csr_array(np.ones((1, 4))), np.array([-np.inf]), np.array([2.0]))
    plan = Plan(lazy_rows=lambda x: held_back.subset(np.array([x.sum() > 2.5])))
    result = solve(builder.build(), "auto", plan, lambda x: require_between("count", x.sum(), upper=2))
    assert (result.status, result.objective) == ("optimal", -7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("offset", [0, 5000, -5000])
def test_no_bound_on_the_way_passes_the_optimum(engine, offset):
    random = np.random.default_rng(0)
    weights = random.integers(10, 99, (4, 22))
    builder = ModelBuilder()
    builder.add_rows([(weights, builder.add_binaries(22, cost=-weights.sum(axis=0) - 9))], upper=500)
    builder.offset = offset
    bounds = []
    hooks = Hooks(on_bound=bounds.append, on_solution=lambda values: None)
    outcome = solve_mip(engine, builder.build(), Settings(start=np.zeros(22)), hooks)
    assert outcome.ending == "optimal"
    assert max(bounds, default=-np.inf) <= outcome.bound + 1e-6
    assert bounds or engine == "cp-sat"


def test_scip_prints_nothing(capfd):
    builder = ModelBuilder()
    builder.add_rows([([2, 3], builder.add_binaries(2, cost=-1))], upper=4)
    assert solve(builder.build(), "scip").objective == -1
    assert capfd.readouterr() == ("", "")


def test_a_restriction_proves_nothing():
    builder = ModelBuilder()
    builder.add_rows([([1, 1], builder.add_binaries(2, cost=-1))], upper=1)
    result = solve(builder.build(), "auto", Plan(proves=False))
    assert (result.status, result.objective, result.bound) == ("feasible", -1, None)


def test_a_linear_program_solves_again_after_changes():
    builder = ModelBuilder()
    builder.add_rows([([1, 2], builder.add_variables(2, cost=1))], lower=4)
    program = LinearProgram(builder.build())
    assert program.solve().objective == pytest.approx(2)
    program.set_bounds([1], 0, 1)
    assert program.solve().objective == pytest.approx(3)
    program.set_cost(np.array([-1.0, 0]))
    assert program.solve().ending == "unbounded"
    program.set_row_bounds([0], -np.inf, -1)
    assert program.solve().ending == "infeasible"


@pytest.mark.parametrize(
    "order", list(itertools.permutations(["highspy", "ortools.math_opt.python.mathopt"]))
)
def test_highspy_and_or_tools_load_in_either_order(order):
    subprocess.run([sys.executable, "-c", f"import {order[0]}, {order[1]}"], check=True)
