import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from chancecut.base.linear_model import ModelBuilder
from chancecut.engines.fixed_charges import with_variable_upper_bounds
from tests.chancecut.exact import minimise


def facilities(seed):
    """Some deliveries earn money, and the capacity rows are written either way round."""
    random, builder, sign = np.random.default_rng(seed), ModelBuilder(), (-1) ** seed
    x = builder.add_variables((3, 4), cost=random.integers(-1, 9, (3, 4)), integer=seed % 3 == 0)
    y = builder.add_binaries(3, cost=random.integers(20, 60, 3))
    terms = [(sign * random.uniform(0.5, 2, (3, 4)), x), (-sign * random.uniform(15, 40, 3), y)]
    builder.add_rows(entries=terms, **{"upper" if sign > 0 else "lower": 0.0})
    builder.add_rows(entries=[(random.uniform(0.5, 2, (4, 3)), x.T)], lower=random.uniform(1, 5, 4))
    return builder.build()


def optimum(model, whole):
    rows = [LinearConstraint(model.rows.matrix, model.rows.lower, model.rows.upper)]
    return minimise(model.cost, rows, Bounds(model.lower, model.upper), model.integer & whole).fun


def test_variable_upper_bounds_keep_the_optimum_and_raise_the_relaxation():
    raised = 0
    for seed in range(20):
        weak = facilities(seed)
        strong = with_variable_upper_bounds(weak)
        assert optimum(strong, True) == pytest.approx(optimum(weak, True))
        raised += optimum(strong, False) > optimum(weak, False) + 1
    assert raised >= 15
