"""A program in hinge form, with the state of the simplex of `hinge` on it."""

from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers

# The price of a row that must hold. Rows have length 1, and a finite price only ever relaxes the program.
HARD = 1e7
# A row with less slack than this is on its hinge.
ON_HINGE = 1e-12
PIVOTS_PER_INVERSION = 150
NO_STEP = 1e300
# A walk may pass hundreds of hinges, so the ratio test keeps the least step of each block of this many rows.
BLOCK = 64
AGE, PIVOTS = range(2)


class Hinges(NamedTuple):
    """The first n rows must be plus or minus the unit vectors: they are the basis to fall back on."""

    rows: Floats  # m by n
    columns: Floats  # its transpose
    rhs: Floats
    low: Floats
    high: Floats
    gradient: Floats
    lower: Floats  # a box that holds every x of interest, used for the safe bound alone
    upper: Floats
    starts: Integers  # group g has the rows from starts[g] up to starts[g + 1]; empty without groups
    group: Integers  # per row, or -1
    leader: Integers  # per group, the row of its largest term, or -1 where that is zero
    # Place j of the basis holds the hyperplane of row `basis[j]`, less `ratio[j]` times row `partner[j]`.
    basis: Integers
    partner: Integers  # or -1
    ratio: Floats
    kink: Integers  # per place, 1 if F bends on its hyperplane; the others must have the price 0
    edges: Floats  # edge j raises the hyperplane of place j by 1 and keeps the others
    x: Floats
    slack: Floats
    side: Floats  # 1 above the hinge, -1 below it, 0 for a row that is basic or has no hinge
    y: Floats
    counters: Integers
    halt: Integers  # one entry; another thread sets it to make every kernel return soon
    # Scratch space.
    rates: Floats
    steps: Floats
    keys: Integers  # the memory of `steps`
    nearest: Integers  # the least key of each BLOCK of steps
    basic_y: Floats
    pull: Floats
    normal: Floats
    square: Floats


def new_hinges(
    rows: Floats,
    rhs: Floats,
    prices: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
    halt: Integers,
    starts: Integers | None = None,
) -> Hinges:
    """`prices` is (low, high). `rows` and `halt` are shared, and the other arrays copied."""
    m, n = rows.shape
    blocks = -(-m // BLOCK)
    steps, group = np.full(blocks * BLOCK, NO_STEP), np.full(m, -1)
    starts = np.zeros(0, dtype=np.int64) if starts is None else starts.astype(np.int64)
    if len(starts):
        sizes = np.diff(starts)
        group[starts[0] : starts[-1]] = np.where(sizes > 1, np.arange(len(sizes)), -1).repeat(sizes)
    return Hinges(
        rows=np.ascontiguousarray(rows),
        columns=np.ascontiguousarray(rows.T),
        rhs=rhs.copy(),
        low=prices[0].copy(),
        high=prices[1].copy(),
        gradient=np.zeros(n),
        lower=box[0].copy(),
        upper=box[1].copy(),
        starts=starts,
        group=group,
        leader=np.full(max(len(starts) - 1, 0), -1),
        basis=np.arange(n),
        partner=np.full(n, -1),
        ratio=np.zeros(n),
        kink=np.ones(n, dtype=np.int64),
        edges=np.zeros((n, n)),
        x=np.zeros(n),
        slack=np.zeros(m),
        side=np.ones(m),
        y=np.zeros(m),
        counters=np.array([PIVOTS_PER_INVERSION + n, 0]),
        halt=halt,
        rates=np.zeros(m),
        steps=steps,
        keys=steps.view(np.int64),
        nearest=np.zeros(blocks, dtype=np.int64),
        basic_y=np.zeros(n),
        pull=np.zeros(n),
        normal=np.zeros(n),
        square=np.zeros((n, n)),
    )
