import pytest
from scipy.stats import binomtest

import chancecut
from chancecut.decisions.evaluation import exact_interval
from chancecut.solving import registry

FRESH = {
    "kind": "ccp",
    "objective": [1, 1],
    "variables": {"names": ["east", "west"]},
    "chance_constraints": [
        {"matrix": [[1, 0], [0, 1]], "sense": ">=", "rhs": [[1, 9], [7, 6], [5, 5], [2, 2]], "risk": 0.1}
    ],
    "labels": {"rows": ["East", "West"], "scenarios": ["a", "b", "c", "d"]},
}


@pytest.mark.parametrize(("violated", "count"), [(0, 10), (3, 10), (10, 10), (41, 520)])
def test_the_interval_is_the_exact_binomial_one(violated, count):
    expected = binomtest(violated, count).proportion_ci(0.9, "exact")
    assert exact_interval(violated, count, 0.9) == pytest.approx(tuple(expected))


def test_rows_and_scenarios_that_fail_most():
    (report,) = chancecut.evaluate(FRESH, {"x": [5, 5]}, margins=True)["chance_constraints"]
    assert (report["violated"], report["violation_probability"], report["verdict"]) == (2, 0.5, "undecided")
    assert [tuple(row.values()) for row in report["worst_rows"]] == [
        (1, "West", 0.5, 4),
        (0, "East", 0.25, 2),
    ]
    assert [worst["name"] for worst in report["worst_scenarios"]] == ["a", "b"]
    assert report["margins"] == [-4, -2, 0, 3]


def test_names_win_over_positions():
    solution = {"x": [9, 7], "by_name": {"west": 9, "east": 7}}
    assert chancecut.evaluate(FRESH, solution)["chance_constraints"][0]["violated"] == 0
    with pytest.raises(chancecut.InputError, match="different variables: north, west"):
        chancecut.evaluate(FRESH, {"x": [9, 7], "by_name": {"north": 9, "east": 7}})


@pytest.mark.parametrize(("stock", "verdict"), [(100, "holds"), (90, "undecided"), (50, "fails")])
def test_verdicts(stock, verdict):
    constraint = {"matrix": [[1]], "sense": ">=", "rhs": [[demand] for demand in range(100)], "risk": 0.1}
    problem = {"kind": "ccp", "objective": [1], "chance_constraints": [constraint]}
    assert chancecut.evaluate(problem, {"x": [stock]})["chance_constraints"][0]["verdict"] == verdict


def test_weighted_scenarios_have_no_interval():
    constraint = {**FRESH["chance_constraints"][0], "probabilities": [0.02, 0.03, 0.45, 0.5]}
    (report,) = chancecut.evaluate({**FRESH, "chance_constraints": [constraint]}, {"x": [5, 5]})[
        "chance_constraints"
    ]
    assert (report["violation_probability"], report["interval"], report["verdict"]) == (0.05, None, "holds")


@pytest.mark.parametrize(
    "kind", sorted(registry.kinds().keys() & {"ccp", "ckvlp", "model", "packing", "probabilistic_lot_sizing"})
)
def test_in_sample_it_agrees_with_the_solve(kind):
    problem = registry.kinds()[kind].example
    solution = chancecut.solve(problem, method="plain").solution
    (report,) = chancecut.evaluate(problem, solution)["chance_constraints"]
    assert report["violation_probability"] <= report["risk"] + 1e-9
    if "violation_probability" in solution:
        assert solution["violation_probability"] in (
            pytest.approx(report["violation_probability"]),
            [pytest.approx(report["violation_probability"])],
        )
    else:
        assert report["violated"] == len(solution.get("violated_rows", ["the highest demand"]))


@pytest.mark.parametrize(
    ("solution", "settings", "pointer"),
    [
        ({"x": [1]}, {}, "/solution/x"),
        ({}, {}, "/solution/x"),
        ({"x": [1, 1]}, {"confidence": 95}, "/confidence"),
    ],
)
def test_bad_input(solution, settings, pointer):
    with pytest.raises(chancecut.InputError) as caught:
        chancecut.evaluate(FRESH, solution, **settings)
    assert caught.value.pointer == pointer


@pytest.mark.parametrize("periods", [["day", "night", "day"], ["first"]])
def test_labels_that_repeat_or_run_out_match_those_of_the_solution(periods):
    problem = {"kind": "probabilistic_lot_sizing", "demand": [[1, 2, 3], [9, 9, 9]], "risk": 0.5}
    problem |= {"setup_cost": 1, "holding_cost": 5, "labels": {"periods": periods}}
    solution = chancecut.solve(problem, method="plain").solution
    (report,) = chancecut.evaluate(problem, solution, margins=True)["chance_constraints"]
    assert report["margins"] == pytest.approx([0, -21])
