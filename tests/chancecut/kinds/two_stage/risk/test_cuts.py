from itertools import product

import numpy as np
import pytest

from chancecut.kinds.two_stage.risk.rounding import Domain, round_rows
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.two_stage.risk.instances import choices, least, service_problem


def dense(cut, name, size):
    values, block = np.zeros(size), cut["coefficients"].get(name, {"indices": [], "values": []})
    values[block["indices"]] = block["values"]
    return values


@pytest.mark.parametrize("random", [(), ("technology", "matrix")])
@pytest.mark.parametrize("first", ["continuous", "integer", "binary"])
def test_cuts_hold_whichever_scenarios_are_given_up(first, random):
    problem = service_problem(6, first, costs=True, random=random, count=4)
    separation, draw, found = Instance(problem).separation, np.random.default_rng(0), set()
    size = len(problem["objective"])
    for scale in (0.4, 1.0, 8.0):
        point = {"x": scale * draw.random(size), "z": 0.5 * draw.random(4), "theta": [-100]}
        for family in separation.cuts.families:
            for cut in separation.answer({"point": point, "families": [family], "max_cuts": 2})["cuts"]:
                found.add(family)
                for given_up in choices(problem):
                    rest = least(problem, given_up, dense(cut, "x", size), dense(cut, "theta", 1)[0])
                    assert rest + dense(cut, "z", 4)[list(given_up)].sum() >= cut["rhs"] - 1e-7, cut["text"]
    assert found == {"benders", "quantile", "mixing"} | ({"cover"} if first == "binary" else set())


def test_rounded_rows_keep_every_integer_point():
    draw, found = np.random.default_rng(0), 0
    for _ in range(60):
        lower = draw.integers(-2, 2, 4).astype(float)
        domain = Domain(lower, lower + draw.integers(0, 4, 4), np.array([True, True, True, False]))
        points = np.array(
            list(product(*(np.arange(low, high + 1) for low, high in zip(*domain[:2], strict=True))))
        )
        slopes, x = draw.integers(-9, 10, (20, 4)) * 0.1, draw.uniform(domain.lower, domain.upper)
        heights = (slopes @ x).round(1)
        cuts, sides, depths = round_rows(slopes, heights, domain, x)
        for row in np.flatnonzero(depths > 1e-9):
            found += 1
            # The continuous variable may also stand where it just meets the row.
            tight = points.copy()
            tight[:, 3] = ((heights[row] - points[:, :3] @ slopes[row, :3]) / (slopes[row, 3] or 1)).clip(
                domain.lower[3], domain.upper[3]
            )
            both = np.vstack([points, tight])
            assert (both[both @ slopes[row] >= heights[row] - 1e-12] @ cuts[row] >= sides[row] - 1e-9).all()
            assert cuts[row] @ x < sides[row]
    assert found > 200
