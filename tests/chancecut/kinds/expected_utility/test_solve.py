from itertools import product

import numpy as np
import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.kinds.expected_utility.generators import capital_budgeting
from chancecut.kinds.expected_utility.kind import EXAMPLE


def random_problem(seed):
    """With losses, ties, weightless items, impossible scenarios, and risk tolerances far apart."""
    random = np.random.default_rng(seed)
    items, scenarios = random.integers(1, 7, 2)
    odds = random.integers(0, 4, scenarios) + np.eye(scenarios)[0]
    scale = random.choice([1, 1e-4, 1e6])
    return {
        "kind": "expected_utility",
        "values": random.integers(-3, 8, (scenarios, items)) * scale,
        "weights": random.integers(0, 6, items),
        "capacity": int(random.integers(0, 12)),
        "risk_tolerance": random.choice([0.01, 1, 5, 30, 1e5]) * scale,
        "probabilities": odds / odds.sum(),
    }


def best_by_enumeration(problem):
    points = np.array(list(product([0, 1], repeat=len(problem["weights"]))))
    totals = points[points @ problem["weights"] <= problem["capacity"]] @ problem["values"].T
    return (-np.expm1(np.minimum(-totals / problem["risk_tolerance"], 700)) @ problem["probabilities"]).max()


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 60),
        ({"engine": "scip"}, 10),
        ({"method": "plain"}, 30),
        ({"method": "scenario_decomposition"}, 15),
    ],
)
def test_methods_agree_with_enumeration(options, count):
    for seed in range(count):
        problem = random_problem(seed)
        result = chancecut.solve(problem, gap=0, **options)
        assert result.status == "optimal", seed
        assert result.objective == pytest.approx(best_by_enumeration(problem), rel=1e-6, abs=1e-9), seed


def test_aversion_to_risk_changes_the_choice():
    # Shares and gold pay 9, 6 and 6; shares and the venture have the best mean, and pay 25, 4 and 0.
    averse = chancecut.solve(EXAMPLE)
    assert averse.solution["by_name"] == {"bonds": 0, "shares": 1, "gold": 1, "venture": 0}
    assert averse.objective == pytest.approx(1 - (np.exp(-9 / 4) + 2 * np.exp(-6 / 4)) / 3)
    assert averse.solution["certainty_equivalent"] == pytest.approx(-4 * np.log(1 - averse.objective))
    neutral = chancecut.solve({**EXAMPLE, "risk_tolerance": 1e6})
    assert neutral.solution["x"] == [0, 1, 0, 1]
    assert neutral.solution["certainty_equivalent"] == pytest.approx(29 / 3, rel=1e-4)


def test_auto_and_plain_enclose_each_other_on_a_generated_instance():
    problem = capital_budgeting(items=14, scenarios=20, risk_tolerance=0.5, seed=3)
    auto, plain = chancecut.solve(problem), chancecut.solve(problem, method="plain")
    assert auto.status == plain.status == "optimal"
    assert max(auto.objective, plain.objective) <= min(auto.bound, plain.bound) + 1e-12


@pytest.mark.parametrize("method", ["auto", "plain", "scenario_decomposition"])
def test_a_start_is_the_answer_when_there_is_no_time(method):
    result = chancecut.solve(EXAMPLE, method=method, time_limit=0, start={"x": [1, 1, 0, 0]})
    assert (result.status, result.limit, result.solution["x"]) == ("feasible", "time", [1, 1, 0, 0])


@pytest.mark.parametrize("x", [[1, 1, 1, 0], [0.5, 0, 0, 0], [-1, 1, 1, 1]])
def test_the_check_refuses_a_wrong_start(x):
    assert "The start was ignored" in chancecut.solve(EXAMPLE, start={"x": x}).warnings[0]


@pytest.mark.parametrize(
    ("change", "options", "pointer"),
    [
        ({"risk_tolerance": 0}, {}, "/problem/risk_tolerance"),
        ({"weights": [1, -1, 1, 1]}, {}, "/problem/weights/1"),
        ({"weights": [1, 1]}, {}, "/problem/weights"),
        ({}, {"engine": "cp-sat"}, "/options/engine"),
    ],
)
def test_bad_input_is_pointed_at(change, options, pointer):
    with pytest.raises(InputError) as caught:
        chancecut.solve({**EXAMPLE, **change}, **options)
    assert caught.value.pointer == pointer
