from collections import Counter

import numpy as np
import pytest

import chancecut
from chancecut.kinds.ccp.generators import random_matrix
from chancecut.kinds.ckvlp.generators import portfolio
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.ccp.oracle import choices, least, random_ccp, random_ckvlp


def dense(cut, block, size):
    values = np.zeros(size)
    terms = cut["coefficients"].get(block, {"indices": [], "values": []})
    values[terms["indices"]] = terms["values"]
    return values


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (random_ckvlp, {"coefficient", "star", "disjunctive", "projection"}),
        (random_ccp, {"coefficient", "star", "projection", "mixing"}),
    ],
)
def test_every_cut_holds_at_every_feasible_point(make, expected):
    found = Counter()
    for seed in range(70 if make is random_ckvlp else 25):
        problem, random = make(seed), np.random.default_rng(seed)
        separation = Instance(problem).separation
        (size,), (scenarios,) = separation.shapes.values()
        point = {"x": random.uniform(-0.5, 1.5, size), "z": random.uniform(0, 0.6, scenarios)}
        for family in separation.cuts.families:
            for cut in separation.answer({"point": point, "families": [family], "max_cuts": 1 + seed % 2})[
                "cuts"
            ]:
                on_x, on_z = dense(cut, "x", size), dense(cut, "z", scenarios)
                assert cut["violation"] == pytest.approx(cut["rhs"] - on_x @ point["x"] - on_z @ point["z"])
                lowest = min(
                    least(problem, on_x, rows) + on_z @ z for z, rows in choices(problem, maximal=False)
                )
                assert lowest >= cut["rhs"] - 1e-6 * max(1, abs(cut["rhs"])), (seed, cut["text"])
                found[family] += lowest < np.inf
    assert {family for family, count in found.items() if count} >= expected


@pytest.mark.parametrize(
    "problem", [portfolio(variables=6, rows=30, violations=4), random_matrix(equal=False)]
)
def test_a_feasible_point_gets_no_cuts(problem):
    solution = chancecut.solve(problem).solution
    z = np.zeros(30)
    z[solution["violated_rows"] if "violated_rows" in solution else solution["violated_scenarios"][0]] = 1
    reply = chancecut.separate(problem, {"x": solution["x"], "z": z})
    assert (reply["cuts"], reply["complete"]) == ([], True)


def test_the_disjunctive_cut_takes_the_largest_coefficients_of_its_rows():
    # One of the two rows holds, so 2 x + 3 y >= 1.
    problem = {"kind": "ckvlp", "objective": [1, 1], "matrix": [[2, 1], [1, 3]], "max_violations": 1}
    reply = chancecut.separate(problem, {"x": [0.1, 0.1], "z": [0, 0]}, families=["disjunctive"])
    assert [cut["text"] for cut in reply["cuts"]] == ["2 x[0] + 3 x[1] >= 1"]


def test_a_call_without_time_says_that_it_is_incomplete_and_the_next_is_whole():
    separation = Instance(portfolio(variables=6, rows=30, violations=4)).separation
    point = {"x": np.zeros(6), "z": np.zeros(30)}
    assert not separation.answer({"point": point, "time_limit": 0})["complete"]
    reply = separation.answer({"point": point, "time_limit": 60})
    violations = [cut["violation"] for cut in reply["cuts"]]
    assert reply["complete"]
    assert violations == sorted(violations, reverse=True)
    assert len({cut["text"] for cut in reply["cuts"]}) == len(violations) > 10
