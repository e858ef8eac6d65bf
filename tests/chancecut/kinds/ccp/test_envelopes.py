import numpy as np
import pytest

from chancecut.kinds.ccp.envelopes import envelope, find_lines
from chancecut.kinds.ccp.generators import random_matrix
from chancecut.solving.instance import Instance


def constraint_of(matrices, rhs, weights):
    part = {
        "matrices": matrices,
        "sense": ">=",
        "rhs": rhs,
        "probabilities": weights / weights.sum(),
        "risk": 0.1,
    }
    problem = {"kind": "ccp", "objective": np.ones(matrices.shape[-1]), "chance_constraints": [part]}
    return Instance(problem).problem.constraints[0]


@pytest.mark.parametrize("seed", range(12))
def test_an_envelope_holds_at_feasible_points_and_screens_out_most_scenarios(seed):
    random = np.random.default_rng(seed)
    factor = random.normal(size=(200, 1)).round(1 + seed % 2 * 8)
    matrices = (np.array([3.0, 0, 1]) + factor * random.uniform(-0.5, 0.5, 3)).round(6 + seed % 3 * 9)
    weights = np.ones(200) if seed % 4 else random.integers(0, 4, 200)
    constraint = constraint_of(matrices[:, None], random.normal(1, 0.5, (200, 1)), weights)
    lines = find_lines(constraint, 0, np.ones(3))
    found = envelope(constraint, lines, lambda direction: np.minimum(direction, 0).sum())

    points = random.random((3, 20_000))
    shortfall = constraint.rhs - matrices @ points
    feasible = constraint.probabilities @ (shortfall > 0) <= constraint.budget
    kept = (found.matrix @ points >= found.rhs[:, None]).all(axis=0)
    assert feasible.any() and kept[feasible].all()
    assert kept[~feasible].mean() < 0.1
    assert (shortfall[:, feasible].max(axis=1) <= found.big_m).all()
    assert (found.big_m <= 0).mean() > 0.6


def test_a_row_whose_coefficients_vary_freely_has_no_envelope():
    (constraint,) = Instance(random_matrix()).problem.constraints
    assert find_lines(constraint, 0, np.ones(8)) is None
