from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.differential.kinds.ccp import factors_unexpanded
from chancecut.base.deadline import Deadline
from chancecut.engines.lazy import LazyProgram
from chancecut.kinds.ccp import cvar, first_plan
from chancecut.kinds.ccp.generators import random_matrix, random_transportation
from chancecut.kinds.ccp.practice_generators import feed_mix, sourcing
from chancecut.solving.instance import Instance
from tests.chancecut.exact import minimise
from tests.chancecut.kinds.ccp.oracle import enumerated, random_ccp, random_factor_ccp, with_failure_costs


def whole_cvar_optimum(problem, levels, margin):
    """The textbook LP or MIP, with every row in it; None if it has no optimum."""
    linear, size = problem.linear, problem.linear.size
    width = size + sum(1 + part.scenario_count for part in problem.constraints)
    ordinary = np.pad(linear.matrix.toarray(), [(0, 0), (0, width - size)])
    rows = [LinearConstraint(ordinary, linear.row_lower, linear.row_upper)] if len(ordinary) else []
    lower, first = np.append(linear.lower, np.zeros(width - size)), size
    for part, level in zip(problem.constraints, levels, strict=True):
        places, count = np.arange(part.rhs.size), part.scenario_count
        sizes = part.coefficient_sizes.reshape(-1, part.row_count).mean(axis=0)
        sizes = np.tile(np.where(sizes > 0, sizes, 1), count)
        block = np.pad(part.rows(places).toarray(), [(0, 0), (0, width - size)])
        block[:, first] = block[places, first + 1 + places // part.row_count] = sizes
        limit = np.zeros((1, width))
        limit[0, first : first + 1 + count] = [1, *part.probabilities / level]
        rows += [LinearConstraint(block, part.rhs.ravel() + margin), LinearConstraint(limit, ub=0)]
        lower[first], first = -np.inf, first + 1 + count
    pad = partial(np.pad, pad_width=(0, width - size))
    bounds = Bounds(lower, pad(linear.upper, constant_values=np.inf))
    found = minimise(pad(linear.cost), rows, bounds, pad(linear.integer))
    return found.fun if found.status == 0 else None


def first_cost(problem, **options):
    instance = Instance(problem)
    run = instance.new_run(instance.read_options(options), None)
    first_plan.offer_first_plan(instance.problem, run)
    return run.cost


@pytest.mark.parametrize("make", [random_ccp, random_factor_ccp])
@pytest.mark.parametrize("grouped", [False, True])
def test_a_cvar_plan_is_the_optimum_of_the_whole_model(make, grouped, monkeypatch):
    if grouped:
        monkeypatch.setattr(cvar, "LONGEST_TAIL", 0)
        monkeypatch.setattr(cvar, "GROUPS", 2)
    endings = set()
    for seed in range(50):
        with factors_unexpanded():
            problem = Instance(make(seed)).problem
        levels, margin = [(0.1, 0.5, 0.9)[seed % 3]] * len(problem.constraints), seed % 2 / 4
        x = cvar.cvar_plan(problem, levels, Deadline(np.inf), margins=[margin] * len(levels))
        optimum = whole_cvar_optimum(problem, levels, margin)
        endings.add(x is None)
        assert (x is None) == (optimum is None), seed
        if x is not None:
            assert problem.linear.cost @ x == pytest.approx(optimum, rel=2e-3, abs=1e-6), seed
    assert endings == {False, True}


@pytest.mark.parametrize("level", [0, 0.05, 0.3])
def test_a_cvar_plan_violates_no_more_than_its_level(level):
    problem = Instance(random_matrix(scenarios=200)).problem
    x = cvar.cvar_plan(problem, [level], Deadline(np.inf))
    assert level / 5 <= problem.constraints[0].violated(x).mean() <= level


@pytest.mark.parametrize(
    "make", [random_ccp, random_factor_ccp, lambda seed: with_failure_costs(random_ccp(seed), seed)]
)
def test_most_small_problems_get_their_optimum_as_a_first_plan(make, monkeypatch):
    monkeypatch.setattr(first_plan, "FEW_VIOLATIONS", 0)
    met = []
    for seed in range(40):
        problem = make(seed)
        status, optimum = enumerated(problem)
        with factors_unexpanded():
            cost = first_cost(problem)
        if status == "optimal":
            met.append(cost <= optimum * (-1 if problem["sense"] == "max" else 1) + 1e-6)
    assert np.mean(met) >= 0.7


@pytest.mark.parametrize(
    "wire",
    [
        sourcing(suppliers=8, scenarios=100, risk=0.1),
        feed_mix(scenarios=300),
        random_transportation(suppliers=3, customers=6, scenarios=100),
    ],
)
def test_a_first_plan_beats_the_cvar_plan_and_is_found_with_no_work_to_spare(wire):
    problem = Instance(wire).problem
    x = cvar.cvar_plan(problem, [problem.constraints[0].risk], Deadline(np.inf))
    assert first_cost(wire) < problem.linear.cost @ x
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(first_plan, "WORK_SHARE", 0.0)
        assert first_cost(wire) < np.inf


def test_where_any_plan_will_do_no_mip_follows_the_first_plan(monkeypatch):
    instance, calls = Instance(sourcing(suppliers=8, scenarios=100, risk=0.1)), {}
    solve_integer = LazyProgram.solve_integer
    for any_will_do in (False, True):
        run, calls[any_will_do] = instance.new_run(instance.read_options({}), None), []

        def noted(program, *arguments, run=run, seen=calls[any_will_do]):
            seen.append(run.best is not None)
            return solve_integer(program, *arguments)

        monkeypatch.setattr(LazyProgram, "solve_integer", noted)
        first_plan.offer_first_plan(instance.problem, run, any_will_do=any_will_do)
        assert run.best is not None
    assert any(calls[False]) and not any(calls[True])
