"""Blending inequalities: mixing inequalities of several rows that need not all pay for a shared scenario."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.scenarios.mixing.mixing import Pool, add_mixing, drawing_order, fill_deltas, make_pool
from chancecut.scenarios.mixing.rows import NEGLIGIBLE, MixingRows
from chancecut.scenarios.mixing.sorted_rhs import SortedRhs
from chancecut.scenarios.mixing.star import star_violations

# Each row offers this many of its lowest ends, and the best of all offers are tried in groups.
MAX_ENDS = 6
MAX_OFFERS = 24
MAX_GROUP = 4
# Shared scenarios are tried until their offers have cost about this many steps, within these counts.
WORK = 20_000
SHARED_COUNTS = (2, 8)
# A row is divided by its `delta`. One below this share of the row's range would ruin the cut's scaling.
SMALLEST_DELTA = 1e-4


def separate_blending(rows: MixingRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """`sum_r E_r / delta_r >= (m - 1) (1 - z_theta)` over `m` rows, of which at most one can sink.

    `E_r >= 0` is a mixing inequality of row `r` with the term `delta_r (1 - z_theta)`, which it needs only
    if the row sinks below the end of its star. Two rows cannot both sink if the scenarios that they would
    violate exceed the budget. Zhao, Huang and Zeng (2016), inequality (32), which is the case `m = 2`.
    """
    sorted_rhs = rows.sorted_rhs
    y, z = rows.read(point)
    if len(y) < 2:
        return
    stars, drawn = star_violations(sorted_rhs, y, z), drawing_order(sorted_rhs, z)
    count = WORK // (len(y) * MAX_ENDS * (len(drawn) + 1))
    for shared in _shared_scenarios(z, drawn, min(max(count, SHARED_COUNTS[0]), SHARED_COUNTS[1])):
        pool = make_pool(sorted_rhs, z, np.concatenate(([shared], drawn[drawn != shared])))
        scores, ends, deltas = _offers(sorted_rhs, pool, stars)
        best = np.argsort(-scores, kind="stable")[:MAX_OFFERS]
        group = best[_best_group(sorted_rhs, best // MAX_ENDS, ends[best], scores[best], 1 - z[shared])]
        if len(group):
            yield _blend(rows, pool, z, group // MAX_ENDS, ends[group], deltas[group])


def _shared_scenarios(z: Floats, drawn: Integers, count: int) -> list[int]:
    """Fractional scenarios, where blending adds to mixing, and one that is wholly violated."""
    whole = z[drawn] == 1
    first = drawn[whole][:1].tolist()
    return first + drawn[~whole][: count - len(first)].tolist()


def _blend(rows: MixingRows, pool: Pool, z: Floats, group: Integers, ends: Integers, deltas: Floats) -> Cut:
    scale = deltas.max()
    on_z, rhs = np.zeros(len(z)), scale * (len(group) - 1)
    on_z[pool.scenarios[0]] = rhs
    columns, values = [], []
    for row, end, factor in zip(group.tolist(), ends.tolist(), (scale / deltas).tolist(), strict=True):
        part = np.zeros(len(z))
        rhs += factor * add_mixing(rows.sorted_rhs, pool, row, end, z, part)
        on_z += factor * part
        indices, entries = rows.terms(row)
        columns.append(indices)
        values.append(factor * entries)
    return Cut.of(rhs, x=(np.concatenate(columns), np.concatenate(values)), z=on_z)


@compiled()
def _offers(sorted_rhs: SortedRhs, pool: Pool, stars: Floats) -> tuple[Floats, Integers, Floats]:
    """For `MAX_ENDS` inequalities per row: the violation over `delta` of slot 0, the end and that `delta`."""
    scores = np.full(len(stars) * MAX_ENDS, -np.inf)
    ends, shared = np.zeros(len(scores), np.int64), np.zeros(len(scores))
    deltas = np.empty(len(pool.scenarios))
    for row in range(len(stars)):
        heights, offer = sorted_rhs.heights[row], row * MAX_ENDS
        end = min(sorted_rhs.depths[row], sorted_rhs.positions[row, pool.scenarios[0]]) - 1
        while end >= 0 and offer < (row + 1) * MAX_ENDS:
            if heights[end] > heights[end + 1]:
                cost = fill_deltas(sorted_rhs, pool, row, end, np.inf, deltas)
                if cost < np.inf and deltas[0] > SMALLEST_DELTA * (heights[0] - heights[-1]):
                    scores[offer] = (stars[row, end] - cost) / deltas[0]
                    ends[offer], shared[offer] = end, deltas[0]
                offer += 1
            end -= 1
    return scores, ends, shared


@compiled()
def _best_group(
    sorted_rhs: SortedRhs, rows: Integers, ends: Integers, scores: Floats, slack: float
) -> Integers:
    """Grow a group from each offer, best first, and return the most violated, or an empty one."""
    best, most = np.zeros(0, np.int64), NEGLIGIBLE
    group = np.zeros(MAX_GROUP, np.int64)
    for first in range(len(rows)):
        if MAX_GROUP * max(scores[first] + slack, 0.0) - slack <= most:
            break
        group[0], size, violation = first, 1, scores[first]
        for other in range(first + 1, len(rows)):
            gain = scores[other] + slack
            if size == MAX_GROUP or gain <= (0.0 if size > 1 else -violation):
                break
            fits = True
            for member in group[:size]:
                fits = fits and _conflict(sorted_rhs, rows[member], ends[member], rows[other], ends[other])
            if fits:
                group[size], size, violation = other, size + 1, violation + gain
        if size > 1 and violation > most:
            best, most = group[:size].copy(), violation
    return best


@compiled()
def _conflict(sorted_rhs: SortedRhs, row: int, end: int, other: int, other_end: int) -> bool:
    """Whether the two rows cannot both sink below their ends. A row is never in conflict with itself."""
    weight = sorted_rhs.spent[row, end]
    for scenario in sorted_rhs.order[other, : other_end + 1]:
        if sorted_rhs.positions[row, scenario] > end:
            weight += sorted_rhs.weights[scenario]
    return row != other and weight > sorted_rhs.budget
