"""The option `confidence` through each tool: stock against a demand that is standard normal around 10."""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from scipy.stats import norm

import chancecut.pyomo  # noqa: F401
from chancecut.cvxpy import Chance, solve
from chancecut.pulp import CHANCECUT

DEMANDS = np.random.default_rng(0).normal(10, 1, 400)
OPTIONS = {"confidence": 0.95, "holdout": "last"}


def assert_guaranteed(result, stock):
    (test,) = result.guarantee["chance_constraints"]
    assert (result.status, result.bound, result.objective) == ("feasible", None, pytest.approx(2 * stock + 1))
    assert test["violated"] == np.sum(DEMANDS[-test["tested"] :] > stock + 1e-5)
    assert test["upper"] <= test["risk"] == pytest.approx(0.1)
    assert 0.01 < norm.sf(stock, 10) < 0.1


def test_cvxpy():
    stock = cp.Variable()
    model = cp.Problem(cp.Minimize(2 * stock + 1))
    result = solve(model, Chance(stock >= DEMANDS, 0.1), **OPTIONS)
    assert_guaranteed(result, stock.value)
    assert (model.status, model.value) == ("optimal_inaccurate", pytest.approx(result.objective))


@pytest.mark.parametrize("restated", [False, True])
def test_pyomo(restated):
    model, days = pyo.ConcreteModel(), range(len(DEMANDS))
    model.lack = pyo.Var(days, bounds=(0, None))
    model.stock, model.miss = pyo.Var(bounds=(0, None)), pyo.Var(days, domain=pyo.Binary)
    model.cost = pyo.Objective(expr=2 * model.stock + 1)
    lack = model.lack if restated else [100 * model.miss[day] for day in days]
    model.cover = pyo.Constraint(days, rule=lambda m, day: m.stock + lack[day] >= DEMANDS[day])
    if restated:
        model.switch = pyo.Constraint(days, rule=lambda m, day: m.lack[day] <= 100 * m.miss[day])
    model.misses = pyo.Var(bounds=(0, 40))
    model.risk = pyo.Constraint(expr=sum(model.miss.values()) <= (model.misses if restated else 40))
    solver = pyo.SolverFactory("chancecut")
    results = solver.solve(model, options=OPTIONS)
    assert_guaranteed(solver.result, model.stock.value)
    assert (results.solver.status, results.solver.termination_condition) == ("ok", "feasible")
    assert (results.problem.lower_bound, results.solver.guarantee) == (-np.inf, solver.result.guarantee)


def test_pulp():
    model = pulp.LpProblem("stock")
    stock = model.add_variable("stock", 0)
    miss = [model.add_variable(f"miss{day}", cat="Binary") for day in range(len(DEMANDS))]
    model += 2 * stock + 1
    for demand, missed in zip(DEMANDS, miss, strict=True):
        model += stock + 100 * missed >= demand
    model += pulp.lpSum(miss) <= 40
    model.solve(CHANCECUT(msg=False, **OPTIONS))
    assert_guaranteed(model.solverModel, stock.value())
    assert (model.status, model.sol_status) == (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible)
