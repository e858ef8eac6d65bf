"""The base inequality of a local cut: exact separation over a few items, with the others fixed."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import ModelBuilder
from chancecut.base.tolerances import INTEGRALITY
from chancecut.engines.failures import note_failure
from chancecut.engines.lp import LinearProgram
from chancecut.kinds.packing.scenarios import Scenarios

FREE_ITEMS = 10
# Lifting needs small whole coefficients, so the largest is scaled to at most this before rounding.
LARGEST_COEFFICIENT = 24
# Of the roundings whose violations agree to this many digits, that with the smallest coefficients wins.
TIE_DIGITS = 6
# Packs are tested in batches of about this many loads.
BATCH_ENTRIES = 1_000_000


def local_inequality(
    scenarios: Scenarios, x: Floats, deadline: Deadline
) -> tuple[Integers, int, Integers] | None:
    """Return coefficients, a right-hand side, and the items that are taken where the inequality holds."""
    sizes = scenarios.sizes()
    doubt = np.where(np.minimum(x, 1 - x) > INTEGRALITY, np.minimum(x, 1 - x), 0)
    ranked = np.lexsort((-sizes, x <= INTEGRALITY, -doubt))
    free, rest = ranked[:FREE_ITEMS], ranked[FREE_ITEMS:]
    ones = rest[x[rest] > 0.5]
    load = scenarios.weights[ones].sum(axis=0)
    free = free[scenarios.admits(scenarios.weights[free] + load)]
    packs = _maximal_packs(scenarios, free, load, deadline) if len(free) else None
    if packs is None:
        return None

    builder = ModelBuilder()
    polar = builder.add_variables(len(free), cost=-x[free])
    builder.add_rows([(packs.astype(float), polar)], upper=1)
    direction = LinearProgram(builder.build()).solve(deadline.remaining).values
    if direction is None:
        note_failure("the local cut's LP gave no solution")
    if direction is None or direction @ x[free] <= 1 + INTEGRALITY:
        return None
    rounded = np.round(np.outer(np.arange(1, LARGEST_COEFFICIENT + 1), direction.clip(0) / direction.max()))
    rhs = (rounded @ packs.T).max(axis=1)
    best = np.argmax(np.round(rounded @ x[free] / rhs, TIE_DIGITS))
    coefficients = np.zeros(len(x), dtype=int)
    coefficients[free] = rounded[best]
    return coefficients, int(rhs[best]), ones[np.argsort(x[ones], kind="stable")]


def _maximal_packs(scenarios: Scenarios, free: Integers, load: Floats, deadline: Deadline) -> Booleans | None:
    """The subsets of `free` that fit beside `load` and can take no more, as rows; None if time runs out."""
    numbers, bits = np.arange(2 ** len(free)), 1 << np.arange(len(free))
    subsets = numbers[:, None] & bits > 0
    weights, fits = scenarios.weights[free], np.zeros(len(numbers), dtype=bool)
    for batch in np.array_split(numbers, 1 + len(numbers) * load.size // BATCH_ENTRIES):
        if deadline.passed():
            return None
        fits[batch] = scenarios.admits(np.tensordot(subsets[batch].astype(float), weights, 1) + load)
    return subsets[fits & (subsets | ~fits[numbers[:, None] | bits]).all(axis=1)]
