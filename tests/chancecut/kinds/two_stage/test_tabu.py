import numpy as np

from chancecut.base.fields import Fields
from chancecut.kinds.two_stage.compiled import CompiledRecourse
from chancecut.kinds.two_stage.problem import read_two_stage
from chancecut.kinds.two_stage.tabu import tabu_search

SIZES = np.array([31, 27, 22, 19, 17, 13, 11, 8, 5, 3])  # 31 + 27 + 17 + 3 is half of the total, 78
LOADS, ONCE = np.kron(SIZES, np.eye(2)), np.kron(np.eye(10), np.ones(2))


def two_bins():
    recourse = {
        "objective": -LOADS.sum(axis=0),
        "technology": np.zeros((12, 1)),
        "constraints": {"matrix": np.vstack([LOADS, ONCE])},
    }
    problem = {"objective": [1], "recourse": recourse, "scenarios": {"row_lower": {"values": [[0] * 12]}}}
    program = CompiledRecourse(read_two_stage(Fields(problem))).program
    program.lower[:] = np.r_[np.zeros(20), -np.inf, -np.inf, np.ones(10)]
    program.upper[:] = np.r_[np.ones(20), 78, 78, np.ones(10)]
    return program


def test_it_fills_two_bins_exactly_and_keeps_each_item_in_one():
    point = np.zeros(20)
    assert tabu_search(two_bins(), np.ones(20, dtype=bool), point, -156.0, np.inf, 100_000, 0)
    assert (LOADS @ point).tolist() == [78, 78]
    assert (ONCE @ point == 1).all()


def test_columns_that_are_not_free_keep_their_values():
    point = np.r_[0.0, 1.0, 1.0, 0.0, np.zeros(16)]  # 31 + 22 + 17 + 8 is 78 too
    assert tabu_search(two_bins(), np.arange(20) >= 4, point, -156.0, np.inf, 100_000, 0)
    assert point[:4].tolist() == [0, 1, 1, 0]
    assert (LOADS @ point).tolist() == [78, 78]


def test_the_point_stays_if_nothing_beats_the_ceiling():
    point = np.zeros(20)
    assert not tabu_search(two_bins(), np.ones(20, dtype=bool), point, -157.0, -156.0, 10_000, 0)
    assert not point.any()
