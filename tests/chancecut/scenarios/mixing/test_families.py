import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from chancecut.scenarios.mixing import hull
from chancecut.scenarios.mixing.families import FAMILIES
from tests.chancecut.scenarios.mixing.instances import (
    assert_valid,
    cuts_of,
    feasible_points,
    problem_of,
    random_point,
    random_problem,
)

# Küçükyavuz's example, as in Zhao, Huang and Zeng; the example of Abdi and Fukasawa; and two with two rows.
ZHAO_1 = problem_of([40, 38, 34, 31, 26, 16, 8, 4, 2, 1], [3] * 4 + [2] * 6, 0.5)
ABDI = problem_of([809, 405, 202, 100, 60, 40, 30, 25, 23, 20], [4, 3, 5, 2, 2, 2, 4, 2, 1, 1], 18 / 26)
ZHAO_2 = problem_of(np.transpose([[28, 25, 15, 8, 5, 3], [2, 5, 6, 8, 17, 10]]), [1] * 6, 0.5)
ZHAO_3 = problem_of(
    np.transpose(
        [[0.75, 0.5, 0.5, 0.25, 0.25, 0.25, 0, 0, 0], [1.25, 1.5, 1.25, 1.75, 1.5, 1.25, 2, 1.5, 1.25]]
    ),
    [20, 14, 6, 6, 6, 30, 4, 4, 10],
    0.4,
)


@pytest.mark.parametrize("family", FAMILIES)
def test_cuts_hold_at_every_feasible_point(family):
    random, violated = np.random.default_rng(1), 0
    for _ in range(400 if FAMILIES[family].quick else 80):
        problem = random_problem(random)
        y, z = feasible_points(problem)
        for _ in range(3):
            for cut, violation in cuts_of(family, problem, random_point(random, problem)):
                assert_valid(cut, y, z)
                violated += violation > 1e-6
    assert violated > 50


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lower", [None, 0])
def test_a_risk_that_admits_every_scenario_leaves_only_the_bounds(family, lower):
    problem = problem_of([[3, 1], [2, 2]], [1, 1], 1 - 1e-10, lower=lower)
    cuts = cuts_of(family, problem, {"x": [0, 0], "z": [0.5, 0.5]})
    assert lower is not None or not cuts
    for cut, _ in cuts:
        assert_valid(cut, *feasible_points(problem))


def test_star_separation_is_exact():
    random = np.random.default_rng(2)
    for _ in range(50):
        heights, z = -np.sort(-random.integers(-9, 20, 8)), random.random(8)
        chains = [chain for size in range(1, 6) for chain in itertools.combinations(range(5), size)]
        most = max(heights[chain[0]] + np.diff(heights[[*chain, 5]]) @ z[list(chain)] for chain in chains)
        ((_, violation),) = cuts_of("star", problem_of(heights, [1] * 8, 5 / 8), {"x": [-20], "z": z})
        assert violation == pytest.approx(most + 20)


def test_hull_separation_is_exact_for_equal_probabilities():
    random = np.random.default_rng(3)
    for _ in range(15):
        problem = problem_of(random.permutation(30)[:8], [1] * 8, 0.55)
        y, z = feasible_points(problem)
        point = random.dirichlet(np.ones(3)) @ z[z.sum(axis=1) == 4][random.integers(70, size=3)]
        lowest = linprog(y[:, 0], A_eq=np.vstack([z.T, np.ones(len(z))]), b_eq=[*point, 1]).fun
        ((_, violation),) = cuts_of("hull", problem, {"x": [0], "z": point})
        assert violation == pytest.approx(lowest, abs=1e-3)


def test_hull_stays_valid_when_heights_are_merged(monkeypatch):
    monkeypatch.setattr(hull, "MAX_COPIES", 20)
    cuts = cuts_of("hull", ABDI, {"x": [0], "z": np.linspace(0.9, 0.3, 10)})
    assert cuts
    assert_valid(cuts[0][0], *feasible_points(ABDI))


# Each of the papers' inequalities is written `on_y . y + on_z . z >= rhs`.
@pytest.mark.parametrize(
    ("family", "problem", "on_y", "on_z", "rhs", "y", "z"),
    [
        (
            "star",
            ABDI,
            [1],
            [607, 0, 142, 0, 30, 0, 0, 0, 0, 0],
            809,
            [100],
            [0.8, 0.9, 0.5, 0.6, 0.2, 0.3, 0, 0, 0, 0],
        ),
        (
            "star",
            ZHAO_3,
            [0, 1],
            [0, 0.25, 0, 0.25, 0, 0, 0.25, 0, 0],
            2,
            [0.75, 1.25],
            [0, 0.5, 0, 0.8, 1, 0, 1, 1, 0],
        ),
        (
            "mixing",
            ZHAO_1,
            [1],
            [2, 0, 0, -4, 0, 0, -4, -8, 0, 0],
            24,
            [34],
            [0.7, 0.6, 0.3, 0.95, 0, 0, 0.95, 1, 0, 0],
        ),
        (
            "mixing",
            ABDI,
            [1],
            [404, 203, 102, 0, -40, -60, 0, -70, 0, 0],
            639,
            [100],
            [0.9, 0.8, 0.7, 0.6, 0.95, 1, 0, 1, 0, 0],
        ),
        (
            "mixing",
            ABDI,
            [1],
            [404, 345, 0, 0, 20, 0, 0, 0, 0, -10],
            799,
            [60],
            [0.9, 0.8, 0.8, 0.8, 0.7, 0.7, 0, 0, 1, 1],
        ),
        (
            "lifted_cover",
            ZHAO_1,
            [1],
            [-1, 1, -3, -3, -3, -3, 0, -3, -3, -8],
            20,
            [36],
            [0, 0, 0.8, 0.8, 0.8, 0.8, 0, 0.8, 0, 1],
        ),
        (
            "lifted_cover",
            ZHAO_3,
            [1, 0],
            [0, -0.25, 0, -0.25, 0, -0.25, -0.25, 0, 0],
            0,
            [0.5, 2],
            [0, 0.8, 0, 0.9, 0, 0.2, 1, 0, 0],
        ),
        ("blending", ZHAO_2, [1, 5], [3, 0, -10, 0, 45, -17], 86, [20, 11], [0.5, 0.3, 0.8, 0, 0.4, 0.9]),
        (
            "blending",
            ZHAO_3,
            [1, 1],
            [0.25, 0, 0, 0, 0, 0, 0.5, 0, -0.25],
            2.5,
            [0.55, 1.65],
            [0.4, 0.5, 0.5, 0.5, 0.5, 0, 0.4, 0.5, 0.6],
        ),
        (
            "hull",
            ZHAO_1,
            [1],
            [-1, 1, -3, -3, -3, -3, 0, -3, -3, -8],
            20,
            [34],
            [0.3, 0.3, 0.6, 0.4, 0.6, 0.6, 0, 0.6, 0.6, 1],
        ),
    ],
)
def test_the_papers_examples_are_matched(family, problem, on_y, on_z, rhs, y, z):
    ys, zs = feasible_points(problem)
    assert (ys @ on_y + zs @ on_z).min() == pytest.approx(rhs)
    printed = rhs - np.dot(on_y, y) - np.dot(on_z, z)
    assert printed > 0
    cuts = [pair for pair in cuts_of(family, problem, {"x": y, "z": z}) if "x" in pair[0].terms]
    cut, violation = max(cuts, key=lambda pair: pair[1])
    assert_valid(cut, ys, zs)
    assert violation >= printed - 1e-6


def test_a_cover_alone_rounds_the_probability_row():
    problem = problem_of(range(10), [1] * 10, 0.35)
    ((cut, _),) = cuts_of("lifted_cover", problem, {"x": [9], "z": [0.7] * 5 + [0] * 5})
    assert (cut.terms["z"][1].tolist(), cut.rhs) == ([-1] * 10, -3)
