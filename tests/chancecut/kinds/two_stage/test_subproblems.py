import numpy as np
import pytest

from chancecut.base.deadline import Deadline
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.generators import server_location, stochastic_knapsacks
from chancecut.kinds.two_stage.subproblems import Subproblems, Task
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.two_stage.instances import random_problem

PROBLEMS = [random_problem(seed, shape) for seed in range(40, 56) for shape in ("all-integer", "general")]
PROBLEMS += [server_location(4, 10, 8, 2, seed=5), stochastic_knapsacks(14, 1, 3, 4, seed=5)]


def scenarios_at_a_point(wire, seed):
    subproblems = Subproblems(Instance(wire).problem)
    problem = subproblems.problem
    x = (np.random.default_rng(seed).random(problem.first.size) < 0.7).astype(float)
    return subproblems, x, np.arange(problem.scenario_count)


def test_the_compiled_simplex_agrees_with_the_engine_without_its_help():
    left_over = 0
    for seed, wire in enumerate(PROBLEMS):
        subproblems, x, scenarios = scenarios_at_a_point(wire, seed)
        endings, _ = subproblems.compiled.relax(scenarios, *subproblems.bounds_at(x, scenarios))
        engine = subproblems.answer(Task("relax", x, engine="highs"), scenarios, Deadline(np.inf))
        answered = endings[:, 0] != simplex.FAILED
        assert endings[answered, 0].tolist() == engine[answered, 0].tolist(), seed
        left_over += (~answered & (engine[:, 0] != simplex.FAILED)).sum()
        solved = endings[:, 0] == simplex.OPTIMAL
        assert endings[solved, 1] * subproblems.problem.cost_unit == pytest.approx(
            engine[solved, 1], abs=1e-7
        )
    assert left_over <= 3


def test_the_compiled_search_encloses_the_optimum_and_mostly_closes():
    closed = total = 0
    for seed, wire in enumerate(PROBLEMS):
        subproblems, x, scenarios = scenarios_at_a_point(wire, seed)
        unit = subproblems.problem.cost_unit
        engine = subproblems.answer(Task("complete", x, engine="highs"), scenarios, Deadline(np.inf))
        for scenario, lower, upper in zip(scenarios, *subproblems.bounds_at(x, scenarios), strict=True):
            bound, cost, _ = subproblems.compiled.search(scenario, lower, upper, 0.0, 2, Deadline(np.inf))
            assert bound * unit <= engine[scenario, 1] + 1e-5 and cost * unit >= engine[scenario, 0] - 1e-5, (
                seed
            )
            closed, total = closed + (bound >= cost - 1e-7), total + 1
    assert closed >= 0.9 * total
