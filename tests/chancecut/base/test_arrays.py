import numpy as np
import pytest

from chancecut.base.arrays import decimal_step


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([6, -9, 0], 3),
        ([1.1, 2.2, 3.3], 1.1),
        ([0.25, 10], 0.25),
        ([0, 0], 0),
        ([1, 1 / 3], 0),
        ([1, 1e-9], 0),
        ([1, 1 + 1e-12], 0),
        ([1e17, 3], 0),
    ],
)
def test_the_decimal_step_divides_every_value(values, step):
    assert decimal_step(np.array(values, dtype=float), 4) == step
