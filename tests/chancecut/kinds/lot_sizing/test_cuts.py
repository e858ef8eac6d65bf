import numpy as np
import pytest

from benchmarks.cases.lot_sizing import GAP_CASES
from benchmarks.root_gap import closed_shares
from chancecut.api import separate
from chancecut.kinds.lot_sizing.kind import KIND as LOT_SIZING
from chancecut.kinds.single_period.kind import KIND as SINGLE_PERIOD
from tests.chancecut.kinds.lot_sizing.reference import (
    dense,
    lot_sizing_minimum,
    random_lot_sizing,
    random_single_period,
    single_period_vertices,
)

FAMILIES = ["path", "cover", "reverse_cover", "lifted_cover", "lifted_reverse_cover"]


def random_point(problem, random):
    """Mostly near the path inequalities, where the other families have work to do; sometimes anywhere."""
    demand = problem["demand"]
    if random.random() < 0.15:
        return {name: random.uniform(-2, 6, demand.shape) for name in "xys"}
    y = np.minimum(random.uniform(0, 1.6, demand.shape), 1)
    x = y * demand * random.choice([1, 1, 2, 3], demand.shape)
    s = demand * (1 - y) * random.choice([1, 1, 1, 0.8], demand.shape)
    return {"x": x, "y": y, "s": s if demand.ndim == 1 else np.roll(s, -1, axis=1)}


@pytest.mark.parametrize("family", FAMILIES)
def test_single_period_cuts_hold_at_every_vertex_and_ray(family):
    found = 0
    for seed in range(150):
        problem = random_single_period(seed, most_items=7)
        vertices, size = single_period_vertices(problem), len(problem["demand"])
        point = random_point(problem, np.random.default_rng(seed))
        for cut in separate(problem, point, families=[family])["cuts"]:
            coefficients = dense(cut, size)
            assert (vertices @ coefficients).min() >= cut["rhs"] - 1e-9, (seed, cut["text"])
            assert (coefficients[2 * size :] >= 0).all()
            found += 1
    assert found >= 50


@pytest.mark.parametrize("family", FAMILIES)
def test_lot_sizing_cuts_hold_for_every_plan(family):
    found = 0
    for seed in range(30):
        problem = random_lot_sizing(seed, most_periods=4)
        point = random_point(problem, np.random.default_rng(seed))
        for cut in separate(problem, point, families=[family], max_cuts=3)["cuts"]:
            least = lot_sizing_minimum(problem, dense(cut, problem["demand"].size))
            assert least is None or least >= cut["rhs"] - 1e-4, (seed, cut["text"])
            found += least is not None
    assert found >= 15


@pytest.mark.parametrize(
    ("family", "point", "text"),
    [
        (
            "path",  # (12)
            {"x": [5, 4, 0, 0], "y": [1, 0.5, 0, 0], "s": [0, 0, 5, 10]},
            "4 y[1] + s[1] >= 4",
        ),
        (
            "cover",  # (21)
            {"x": [5, 4, 2.5, 0], "y": [1, 1, 0.5, 0], "s": [0, 0, 2.5, 10]},
            "2 y[0] + y[1] + 2 y[2] + s[0] + s[1] + s[2] >= 8",
        ),
        (
            "cover",  # (32)
            {"x": [2.5, 4, 2.5, 2.6], "y": [0.5, 1, 0.5, 0.4], "s": [2.5, 0, 2.5, 7.4]},
            "-0.5 x[3] + 2 y[0] + y[1] + 2 y[2] + 0.5 y[3] + s[0] + s[1] + s[2] >= 8",
        ),
        (
            "reverse_cover",  # (34)
            {"x": [3.5, 4, 5, 0], "y": [0.25, 1, 1, 0], "s": [3.75, 0, 0, 10]},
            "-x[0] + 2 y[0] - 2 y[1] - y[2] + s[1] + s[2] >= -3",
        ),
        (
            "lifted_cover",  # (51)
            {"x": [2.5, 4, 2.5, 3], "y": [0.5, 1, 0.5, 0.3], "s": [2.5, 0, 2.5, 7]},
            "2 y[0] + y[1] + 2 y[2] + 4 y[3] + s[0] + s[1] + s[2] + s[3] >= 18",
        ),
        (
            "lifted_reverse_cover",  # (69), less its term in item 0: see the next test
            {"x": [0, 1, 1.25, 10], "y": [0, 0.25, 0.25, 1], "s": [5, 3, 3.75, 0]},
            "y[1] + 2 y[2] + 4 y[3] + s[1] + s[2] + s[3] >= 13",
        ),
    ],
)
def test_example_1_of_the_paper(family, point, text):
    assert text in [cut["text"] for cut in separate(SINGLE_PERIOD.example, point, families=[family])["cuts"]]


def test_the_printed_form_of_69_cuts_off_a_plan_and_no_family_does():
    x, y, s = [2, 4, 5, 0], [1, 1, 1, 0], [3, 0, 0, 10]
    assert sum(x) + np.dot(SINGLE_PERIOD.example["setup_time"], y) <= SINGLE_PERIOD.example["capacity"]
    assert s[1] + s[2] + s[3] < 13 - 4 * y[3] - y[1] - 2 * y[2] + 6 / 13 * (x[0] - y[0])
    assert separate(SINGLE_PERIOD.example, {"x": x, "y": y, "s": s})["cuts"] == []


def test_a_cover_sums_demand_over_a_run_of_periods():
    # Either item's lot for periods 1 and 2 takes 7 of the 10 in period 1. Alone, that period's demands fit.
    problem = {"kind": "lot_sizing", "demand": [[0, 3, 3]] * 2, "capacity": 10}
    problem |= {"setup_time": 1, "setup_cost": 1, "holding_cost": 1}
    point = {"x": [[0, 6, 0], [3, 3, 0]], "y": [[0, 1, 0], [1, 0.5, 0]], "s": [[0, 3, 0], [3, 3, 0]]}
    texts = [cut["text"] for cut in separate(problem, point, families=["cover"])["cuts"]]
    assert "2 y[1] + 3 y[2] + 2 y[4] + 3 y[5] + s[0] + s[3] >= 8" in texts


@pytest.mark.parametrize("kind", [SINGLE_PERIOD, LOT_SIZING], ids=lambda kind: kind.name)
def test_the_example_point_has_cuts(kind):
    assert separate(kind.example, kind.cuts.example_point)["cuts"]


@pytest.mark.parametrize("case", GAP_CASES, ids=lambda case: case.name)
def test_the_default_families_close_half_of_the_root_gap(case):
    shares = [closed_shares(case, seed, seconds=60, singly=False)["default"] for seed in (1, 2)]
    assert np.mean(shares) >= 0.5
