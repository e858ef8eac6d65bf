import json
from pathlib import Path

import numpy as np
import pytest

import chancecut
from chancecut.kinds.ccp.generators import random_matrix, random_transportation
from tests.chancecut.kinds.ccp.oracle import enumerated, random_ccp, random_ckvlp


def assert_answer(result, status, optimum):
    assert (result.status, result.limit, result.warnings) == (status, None, [])
    assert result.objective == (None if optimum is None else pytest.approx(optimum, rel=1e-5, abs=1e-5))
    assert (result.solution is None) == (optimum is None)


def one_row(rhs, risk, **more):
    constraint = {"matrix": [[1]], "sense": ">=", "rhs": [[value] for value in rhs], "risk": risk, **more}
    return {"kind": "ccp", "objective": [1], "chance_constraints": [constraint]}


@pytest.mark.parametrize("make", [random_ccp, random_ckvlp])
@pytest.mark.parametrize("first", [0, 100])
def test_random_problems_agree_with_enumeration(make, first):
    statuses = set()
    others = [{"method": "plain"}, {"engine": "scip"}, {"method": "plain", "engine": "scip"}]
    for seed in range(first, first + 100):
        problem = make(seed)
        status, optimum = enumerated(problem)
        statuses.add(status)
        for options in ({}, others[seed % 3]):
            assert_answer(chancecut.solve(problem, gap=0, **options), status, optimum)
    assert statuses == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("options", [{"method": "extended"}, {"cuts": ["star", "mixing", "blending"]}])
def test_other_methods_of_a_random_right_hand_side_agree_with_enumeration(options):
    for seed in range(40):
        problem = random_ccp(seed, random_matrix=False)
        assert_answer(chancecut.solve(problem, gap=0, **options), *enumerated(problem))


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_cp_sat_agrees_with_enumeration_on_integer_problems(method):
    engines = set()
    for seed in range(30):
        problem = random_ccp(seed)
        size = len(problem["objective"])
        problem["variables"] = {"lower": -2, "upper": 5, "type": ["integer"] * size}
        result = chancecut.solve(problem, gap=0, engine="cp-sat", method=method)
        assert_answer(result, *enumerated(problem))
        engines.add(result.statistics["engine"])
    assert engines - {None} == {"cp-sat"}


@pytest.mark.parametrize(
    ("name", "status", "optimum"),
    [
        ("risk-just-below-a-tenth", "optimal", 9),
        ("probabilities-sum-above-one", "optimal", 2),
        ("rare-scenarios", "optimal", 50),
        ("wide-bounds", "optimal", 16 / 3),
        ("unbounded", "unbounded", None),
        ("free-variable", "optimal", -4),
        ("infeasible", "infeasible", None),
    ],
)
@pytest.mark.parametrize("options", [{}, {"method": "plain"}, {"engine": "scip"}])
def test_inputs_that_have_fooled_other_solvers(name, status, optimum, options):
    problem = json.loads((Path(__file__).parents[3] / "inputs" / "traps" / f"{name}.json").read_text())
    assert_answer(chancecut.solve(problem, **options), status, optimum)


@pytest.mark.parametrize("method", ["auto", "plain"])
@pytest.mark.parametrize(
    ("count", "risk", "allowed"), [(100, 0.29, 29), (100, 0.57, 57), (30, 1 - 0.9, 3), (7, 0.14, 0)]
)
def test_a_risk_admits_exactly_its_share_of_equal_scenarios(method, count, risk, allowed):
    assert chancecut.solve(one_row(range(1, count + 1), risk), method=method).objective == count - allowed


@pytest.mark.parametrize(
    "options", [{}, {"method": "plain"}, {"method": "plain", "engine": "scip"}, {"engine": "scip"}]
)
@pytest.mark.parametrize("excess", [1e-5, 1e-7, 1e-8, 3e-9])
def test_scenarios_that_overdraw_the_risk_by_a_hair_are_not_both_given_up(options, excess):
    # Each of the two scenarios fits the risk alone, and saves 9 or 4 in its own row.
    first, second = 0.0612345678, 0.1 - 0.0612345678 + excess
    constraint = {"matrix": np.eye(2), "sense": ">=", "rhs": [[10, 1], [1, 5], [1, 1]], "risk": 0.1}
    constraint["probabilities"] = [first, second, 1 - first - second]
    result = chancecut.solve(
        {"kind": "ccp", "objective": [1, 1], "chance_constraints": [constraint]}, **options
    )
    assert_answer(result, "optimal", 6)


@pytest.mark.parametrize(
    "options", [{}, {"method": "plain"}, {"engine": "scip"}, {"method": "plain", "engine": "scip"}]
)
@pytest.mark.parametrize("width", [1e6, 1e8, 1e11, 1e14])
def test_wide_bounds_change_no_optimum(options, width):
    for seed in range(6):
        random = np.random.default_rng(seed)
        constraint = {
            "matrices": random.uniform(0.5, 3, (6, 1 + seed % 2, 3)),
            "sense": ["<="] * (1 + seed % 2),
            "rhs": random.uniform(3, 9, (6, 1 + seed % 2)),
            "probabilities": np.full(6, 1 / 6),
            "risk": 0.34,
        }
        problem = {"kind": "ccp", "sense": "max", "objective": np.ones(3), "chance_constraints": [constraint]}
        expected = enumerated(problem)
        assert_answer(
            chancecut.solve({**problem, "variables": {"upper": width}}, gap=1e-6, **options), *expected
        )


def test_a_risk_that_admits_every_scenario_leaves_only_the_linear_part():
    assert_answer(chancecut.solve(one_row([3, 4], 1 - 1e-10)), "optimal", 0)


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize(
    "make",
    [
        lambda equal: random_transportation(suppliers=3, customers=6, scenarios=40, risk=0.15, equal=equal),
        lambda equal: random_matrix(scenarios=30, risk=0.15, equal=equal),
        lambda equal: random_matrix(rows=1, scenarios=40, risk=0.15, equal=equal),
    ],
)
def test_larger_problems_agree_with_the_plain_model(make, equal):
    problem = make(equal)
    assert_answer(
        chancecut.solve(problem, gap=0), "optimal", chancecut.solve(problem, gap=0, method="plain").objective
    )


def test_cuts_that_are_asked_for_are_counted_and_raise_the_root_bound():
    result = chancecut.solve(random_matrix(scenarios=40, risk=0.15), cuts=["star"])
    statistics = result.statistics
    assert (result.status, statistics["engine"]) == ("optimal", "scip")
    assert statistics["cuts"]["star"] > 0
    assert (
        statistics["root_bound_before_cuts"] < statistics["root_bound_after_cuts"] <= result.objective + 1e-9
    )


def test_a_start_is_kept_when_there_is_no_time_and_a_bad_one_is_explained():
    problem = one_row([1, 2, 3, 4], 0.25)
    kept = chancecut.solve(problem, time_limit=0, start={"x": [7]})
    assert (kept.status, kept.limit, kept.objective) == ("feasible", "time", 7)
    ignored = chancecut.solve(problem, start={"x": [1]})
    assert ignored.objective == 3
    assert "weigh 0.75, more than the risk 0.25" in ignored.warnings[0]


@pytest.mark.parametrize(
    ("problem", "options", "pointer", "words"),
    [
        (one_row([1, 2], 5), {}, "/problem/chance_constraints/0/risk", "For 5% write 0.05"),
        (one_row([1, np.nan], 0.1), {}, "/problem/chance_constraints/0/rhs/1/0", "finite"),
        (
            one_row([1, 2], 0.1, probabilities=[0.5, 0.4]),
            {},
            "/problem/chance_constraints/0/probabilities",
            "sum to 0.9",
        ),
        (
            one_row([1, 2], 0.1, probabilities=[1.5, -0.5]),
            {},
            "/problem/chance_constraints/0/probabilities/1",
            "at least 0",
        ),
        (
            one_row([1, 2], 0.1, probabilities=[1]),
            {},
            "/problem/chance_constraints/0/probabilities",
            "Expected 2 entries",
        ),
        (one_row([1, 2], 0.1, riks=1), {}, "/problem/chance_constraints/0/riks", "Did you mean `risk`"),
        (one_row([1, 2], 0.1, matrices=[[[1]]]), {}, "/problem/chance_constraints/0/matrices", "either"),
        (
            {**one_row([1], 0), "objective": [1, 2]},
            {},
            "/problem/chance_constraints/0/matrix/0",
            "Expected 2 entries",
        ),
        (one_row([1], 0), {"engine": "cp-sat"}, "/options/engine", "variable 0 is continuous"),
        (one_row([1], 0), {"cuts": ["gomory"]}, "/options/cuts/0", '"star"'),
        (one_row([1], 0), {"start": {"x": [1, 2]}}, "/options/start/x", "Expected 1 entries"),
        (
            {"kind": "ckvlp", "objective": [-1, 0], "matrix": -np.eye(2), "rhs": -5, "max_violations": 1},
            {"engine": "highs"},
            "/options/engine",
            "variable 0 is unbounded",
        ),
    ],
)
def test_bad_input_names_the_field_and_the_cure(problem, options, pointer, words):
    with pytest.raises(chancecut.InputError) as caught:
        chancecut.solve(problem, **options)
    assert caught.value.pointer == pointer
    assert words in caught.value.detail
