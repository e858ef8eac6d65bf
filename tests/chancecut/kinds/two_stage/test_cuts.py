from collections import Counter
from itertools import product

import numpy as np
import pytest

import chancecut
from chancecut.base.deadline import Deadline
from chancecut.kinds.two_stage.evaluation import Planes
from chancecut.kinds.two_stage.generators import server_location
from chancecut.kinds.two_stage.kind import EXAMPLE
from chancecut.kinds.two_stage.optimality_cuts import cglp_cut
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.two_stage.instances import random_problem, recourse_cost

FAMILIES = ["benders", "integer_optimality", "cglp"]


def activity(cut, point):
    return sum(
        np.array(block["values"]) @ point[name][block["indices"]]
        for name, block in cut["coefficients"].items()
    )


@pytest.mark.parametrize("shape", ["binary", "linear", "mixed-first", "general"])
def test_cuts_hold_at_every_feasible_point(shape):
    found = Counter()
    for seed in range(12):
        problem, random = random_problem(seed, shape), np.random.default_rng(seed)
        size, sign = len(problem["objective"]), -1 if problem["sense"] == "max" else 1
        types = np.array(problem["variables"]["type"])
        points = np.array(list(product([0.0, 1.0], repeat=size)))
        if shape != "binary":
            points = random.uniform(0, np.where(types == "binary", 1, 3), (6, size))
            points = np.where(types == "continuous", points, points.round())
        costs = [
            (x, recourse_cost(problem, x)) for x in points if problem["constraints"]["matrix"][0] @ x <= 3
        ]
        feasible = [
            {"x": x, "theta": np.array([sign * cost])} for x, cost in costs if cost not in (None, np.inf)
        ]
        separation = Instance(problem).separation
        for x in [*random.permutation(points)[:3], random.random(size), random.uniform(-2, 5, size)]:
            for family in FAMILIES:
                reply = separation.answer({"point": {"x": x, "theta": [-sign * 100]}, "families": [family]})
                for cut in reply["cuts"]:
                    found[family, "theta" in cut["coefficients"]] += 1
                    assert all(activity(cut, point) >= cut["rhs"] - 2e-5 for point in feasible), (seed, cut)
    assert found["benders", True] and found["benders", False]
    if shape == "binary":
        assert (
            found["integer_optimality", True] and found["integer_optimality", False] and found["cglp", True]
        )


@pytest.mark.parametrize("family", ["integer_optimality", "cglp"])
def test_an_optimality_cut_is_tight_at_its_point(family):
    # The large depot sends 2 and 6 loads, and 5 beside two trucks for a demand of 11.
    reply = chancecut.separate(EXAMPLE, {"x": [0, 1], "theta": [0]}, families=[family])
    assert reply["cuts"][0]["violation"] == pytest.approx(0.3 * 2 + 0.5 * 6 + 0.2 * (5 + 2 * 15))


def test_cglp_combines_what_is_known_of_several_points():
    # Worth 4 at (1, 0) and (1, 1), and at least 0 elsewhere: theta >= 4 x0, which neither point gives alone.
    known = [(np.array([1.0, 0.0]), 4.0), (np.array([1.0, 1.0]), 4.0)]
    valid_cut, target = Planes(np.zeros(1), np.zeros((1, 2))), np.array([0.9, 0.5])
    cut = cglp_cut(Instance(EXAMPLE).problem, known, valid_cut, target, Deadline(np.inf))
    assert [*cut.intercepts, *cut.slopes[0]] == pytest.approx([0, 4, 0])


def test_a_separation_without_time_says_so():
    reply = chancecut.separate(server_location(3, 5, 4), {"x": [1, 0, 0], "theta": [-999]}, time_limit=0)
    assert (reply["cuts"], reply["complete"]) == ([], False)
