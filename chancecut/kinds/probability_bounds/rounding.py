"""How exact typed probabilities are."""

import numpy as np

from chancecut.base.arrays import Floats

# Data as short as 0.3 are taken to be right to this many digits all the same.
FEWEST_DIGITS = 2
MOST_DIGITS = 12
# Rounding moves a value by less than half a unit, so data that fit only at exactly half a unit do not fit.
HALF_UNIT = 0.4999
# A typed decimal is stored to about this relative accuracy.
STORAGE_NOISE = 1e-14


def rounding_radius(values: Floats) -> Floats:
    """Half a unit in the last place, if all values were rounded to equally many decimals or digits."""
    magnitude = np.floor(np.log10(np.where(values > 0, values, 1))) + 1
    unit = 10.0 ** np.maximum(magnitude, -200)
    by_digits = unit * 10.0 ** -_decimals(values / unit, MOST_DIGITS) * (values > 0) * (values < 1)
    return HALF_UNIT * np.maximum(by_digits, 10.0 ** -_decimals(values, 2 * MOST_DIGITS))


def _decimals(values: Floats, most: int) -> int:
    for count in range(FEWEST_DIGITS, most):
        if (np.abs(values - np.round(values, count)) <= STORAGE_NOISE * values).all():
            return count
    return most
