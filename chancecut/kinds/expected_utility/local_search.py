"""A good choice of items near a fractional one."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.run import Run
from chancecut.kinds.expected_utility.problem import UtilityProblem
from chancecut.kinds.expected_utility.tangents import EquivalentTangents

# Of the exchanges that the tangent rates best, this many are evaluated exactly at each step.
EVALUATED_MOVES = 50
# Only this many chosen items and this many others, those least sure in the relaxation, are exchanged.
EXCHANGED_ITEMS = 300
# A gain below this share of the totals may be rounding error, and lead in circles.
LEAST_GAIN = 1e-12


def round_and_exchange(
    problem: UtilityProblem, tangents: EquivalentTangents, fractional: Floats, run: Run
) -> Floats:
    """Take the items in the order of their fractions, then add, drop or swap one while that gains."""
    order = np.argsort(-fractional, kind="stable")
    x = np.zeros(problem.size)
    x[order] = (np.cumsum(problem.weights[order]) <= problem.capacity) & (fractional[order] > 0.5)
    # A last item that is empty turns adding and dropping into swaps.
    weights, values, empty = (
        np.append(problem.weights, 0),
        np.pad(tangents.values, [(0, 0), (0, 1)]),
        problem.size,
    )
    while not run.should_stop():
        slopes = np.append(tangents.at(x)[1], 0)
        leaving = np.append(order[x[order] == 1][-EXCHANGED_ITEMS:], empty)
        entering = np.append(order[x[order] == 0][:EXCHANGED_ITEMS], empty)
        fits = weights[entering] - weights[leaving, None] <= problem.capacity - problem.weights @ x
        gains = np.where(fits, slopes[entering] - slopes[leaving, None], -np.inf)
        moves = np.argsort(-gains, axis=None, kind="stable")[: min(EVALUATED_MOVES, int((gains > 0).sum()))]
        rows, columns = np.unravel_index(moves, gains.shape)
        out, into = np.append(empty, leaving[rows]), np.append(empty, entering[columns])
        totals = (tangents.values @ x)[:, None] + values[:, into] - values[:, out]
        equivalents = tangents.equivalent(totals)
        best = int(np.argmax(equivalents))
        if equivalents[best] <= equivalents[0] + LEAST_GAIN * np.abs(totals).max():
            break
        x[np.arange(problem.size) == out[best]], x[np.arange(problem.size) == into[best]] = 0, 1
    return x
