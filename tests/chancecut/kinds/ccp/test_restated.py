from functools import cache

import pytest

import chancecut
from benchmarks.restated import WAYS, as_wire, chance_problem
from chancecut.kinds.ccp.generators import random_matrix, random_transportation
from chancecut.kinds.ckvlp.generators import portfolio

PROBLEMS = {
    "search": lambda: portfolio(variables=10, rows=50, violations=4, budget=True),
    "search of joint rows": lambda: random_matrix(scenarios=40),
    "strengthened": lambda: random_transportation(suppliers=8, customers=40, scenarios=200),
}


@cache
def solved(name):
    problem = chance_problem(PROBLEMS[name]())
    return problem, chancecut.solve(as_wire(problem)).objective


@pytest.mark.parametrize("way", list(WAYS)[1:])
@pytest.mark.parametrize("name", PROBLEMS)
def test_units_loose_limits_and_penalties_change_neither_the_optimum_nor_the_path(name, way):
    problem, optimum = solved(name)
    restated = WAYS[way](problem)
    result = chancecut.solve(as_wire(restated.problem))
    assert (result.status, result.statistics["method"]) == ("optimal", name.split()[0])
    assert result.objective / restated.factor == pytest.approx(optimum, rel=2e-4)
