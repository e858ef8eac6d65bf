import numpy as np
import pytest
from scipy.optimize import linprog

from chancecut.engines import hinge
from chancecut.engines.hinge_program import HARD, new_hinges


@pytest.mark.parametrize("largest_group", [1, 5])
@pytest.mark.parametrize("whole", [False, True])
def test_warm_solves_agree_with_an_lp_solver_and_a_halted_one_still_bounds(whole, largest_group):
    for seed in range(40):
        random = np.random.default_rng(seed)
        size, sizes = random.integers(1, 7), random.integers(1, largest_group + 1, random.integers(1, 25))
        count, first = sizes.sum(), 2 * size
        soft, limits = random.normal(size=(count, size)), random.normal(size=count)
        if whole:
            soft, limits = soft.round(), limits.round()
        rows = np.vstack([np.eye(size), -np.eye(size), soft])
        rhs = np.concatenate([np.zeros(size), np.full(size, -2.0), limits])
        prices, box = (np.zeros(len(rhs)), np.full(len(rhs), HARD)), (np.zeros(size), np.full(size, 2.0))
        starts = first + np.append(0, sizes.cumsum()) if largest_group > 1 else None
        h = new_hinges(rows, rhs, prices, box, np.zeros(1, dtype=np.int64), starts)
        weights, members = np.ones(count), np.eye(len(sizes)).repeat(sizes, axis=0)
        for _ in range(6):
            changed = random.random(count) < random.choice([0.1, 1])
            h.high[first:] = weights = np.where(changed, random.integers(0, 3, count), weights)
            h.gradient[:] = random.integers(-2, 3, size)
            hinge.move_rhs(h, random.integers(size), random.choice([0, 0.5]))
            expected = linprog(
                np.append(h.gradient, np.ones(len(sizes))),
                -np.hstack([weights[:, None] * soft, members]),
                -weights * limits,
                bounds=[(lower, 2) for lower in h.rhs[:size]] + [(0, None)] * len(sizes),
            )
            h.halt[0] = 1
            assert hinge.solve(h) <= expected.fun + 1e-9
            h.halt[0] = 0
            assert expected.fun - 1e-7 <= hinge.solve(h) <= expected.fun + 1e-9, seed
            assert h.slack == pytest.approx(rows @ h.x - h.rhs, abs=1e-9)
