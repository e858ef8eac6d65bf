"""Numbers that data libraries write in place of a missing value, such as -99.99."""

import re

import numpy as np

from chancecut.base.arrays import Booleans, Floats

_NEGATIVE = (-99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
# These are ordinary costs and capacities too. Among observations by date they are not.
_IN_SERIES = (-66.0, -77.0, -88.0, -99.0, -99.9, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0)
_PERCENT_CODE = -0.9999  # -99.99 once it is divided by 100
# A code is this many times as large as every other number of its column.
_OUTLYING = 3


def announced_codes(titles: list[str]) -> list[float]:
    """The codes that a preamble names, as in "Missing values are shown as -1"."""
    sentences = [
        title for title in titles if re.search("missing|no data|not available", title, re.IGNORECASE)
    ]
    found = re.finditer(r"(?<![\w.-])(-\d+(\.\d+)?|(\d)\3{2,}(\.\d+)?)(?![\w-])", " ".join(sentences))
    return [float(code[0]) for code in found]


def likely_codes(values: Floats, *, dated: bool) -> Booleans:
    """A usual code counts where it stands apart from the other numbers of its column."""
    usual = np.isin(values, (*_NEGATIVE, *_IN_SERIES, _PERCENT_CODE) if dated else _NEGATIVE)
    if not usual.any():
        return usual
    others = np.where(usual | np.isnan(values), 0, values)
    outlying = np.abs(values) > _OUTLYING * np.abs(others).max(axis=0)
    # No return is below -100%, and no amount below 0.
    impossible = np.isin(values, _NEGATIVE) & (others.min(axis=0) > -99.99)
    codes = usual & (outlying | impossible | ((values == _PERCENT_CODE) & (others.min(axis=0) > -0.9)))
    # A big-M or an unlimited capacity is whole, and the same in every row.
    constant = (values == values[0]).all(axis=0) & (values[0] % 1 == 0) & (len(values) > 1)
    return codes & ~(constant & ((values[0] > 0) | (not dated)))
