"""Covers: the variables that may cure a binary point whose failing scenarios weigh more than the risk.

Rows that different scenarios miss can each keep their quantile, and be too much together. Some variable must
then change. One that would not bring the weight within the risk, even with all those left out before it, is
left out (after the probabilistic covers of Song, Luedtke and Küçükyavuz, 2014).
"""

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.compiling import compiled


@compiled()
def minimal_cover(
    gains: Floats, shortfalls: Floats, weights: Floats, budget: float, order: Integers
) -> Booleans:
    """The variables of which one must change. They are left out in this `order`.

    `gains` is variables by rows: what a change adds to the row, or 0. `shortfalls` is scenarios by rows.
    """
    needed, granted = np.zeros(len(gains), np.bool_), np.zeros(gains.shape[1])
    for variable in order:
        weight = 0.0
        for scenario in range(len(shortfalls)):
            for row in range(len(granted)):
                if shortfalls[scenario, row] > granted[row] + gains[variable, row]:
                    weight += weights[scenario]
                    break
            if weight > budget:
                break
        needed[variable] = weight <= budget
        if weight > budget:
            for row in range(len(granted)):
                granted[row] += gains[variable, row]
    return needed
