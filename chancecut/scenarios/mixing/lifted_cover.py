"""Lifted cover inequalities of the probability row, alone and joined with the star of a row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.scenarios.mixing.knapsack import MAX_WORK, add_item, best_value, empty_table, lift_cover
from chancecut.scenarios.mixing.rows import NEGLIGIBLE, MixingRows, best_rows
from chancecut.scenarios.mixing.sorted_rhs import SortedRhs
from chancecut.scenarios.mixing.star import add_star, star_violations

# Each cover gives cuts for this many rows. A star may end this many positions above its row's quantile.
MAX_CUTS = 3
MAX_LEVELS = 24
# Rows are tried, the most promising first, until their tables have cost about this many steps.
ROW_WORK = 100_000
# Scenarios this close to 1 are held there and lifted last, unless there are too many for that.
NEARLY_ONE = 1 - 1e-6
MAX_HELD = 150
# A bound on a whole number is rounded down, after this much is added for floating-point error.
ROUNDING = 1e-6


class Cover(NamedTuple):
    """`alpha . z <= limit` wherever the scenarios `held` are violated. No table needs more than `size`."""

    alpha: Integers
    limit: int
    held: Integers
    size: int


def separate_lifted_cover(rows: MixingRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """`y + star(z) + mu (limit - alpha . z) + sum_(l in N) delta_l (1 - z_l) >= h[t_1]`.

    `alpha . z <= limit` is a lifted cover inequality that holds where the scenarios `N` are violated. Below
    the end of the star it has a slack `rho`, and `mu rho` makes up the row's drop. The `delta` are lifted in
    sequence. Zhao, Huang and Zeng (2016), inequalities (22) and (29). The cover is also lifted alone.
    """
    sorted_rhs = rows.sorted_rhs
    y, z = rows.read(point)
    stars = star_violations(sorted_rhs, y, z)
    # No inequality of a row is violated by more than its shortest star.
    promise = np.where(
        sorted_rhs.depths > 0, stars[np.arange(len(y)), np.maximum(sorted_rhs.depths - MAX_LEVELS, 0)], 0
    )
    held = np.flatnonzero((z >= NEARLY_ONE) & (sorted_rhs.weights > 0))
    for choice in [held[:0], held] if 0 < len(held) <= MAX_HELD else [held[:0]]:
        cover = _find_cover(sorted_rhs, z, choice)
        if cover is None:
            continue
        slack = cover.limit - cover.alpha @ z
        if slack < -NEGLIGIBLE:
            on_z, rhs = _lift(sorted_rhs, cover, 0, sorted_rhs.depths[0], 1.0, True)
            yield Cut.of(rhs, z=on_z)
        count = max(1, ROW_WORK // (len(z) * cover.size))
        tried = np.array(best_rows(promise, count), dtype=np.int64)
        ends, factors, violations = _best_ends(sorted_rhs, cover, tried, stars, max(slack, 0.0))
        for place in best_rows(violations, MAX_CUTS):
            row, end = tried[place], ends[place]
            on_z, rhs = _lift(sorted_rhs, cover, row, end, factors[place], False)
            add_star(sorted_rhs.order[row], sorted_rhs.heights[row], end, z, on_z)
            yield rows.cut(row, on_z, rhs + sorted_rhs.heights[row, 0])


def _find_cover(sorted_rhs: SortedRhs, z: Floats, held: Integers) -> Cover | None:
    weights = sorted_rhs.weights.copy()
    capacity = sorted_rhs.budget - weights[held].sum()
    weights[held] = 0
    found = lift_cover(weights, capacity, z) if capacity >= 0 else None
    if found is None:
        return None
    alpha, limit = found
    size = limit + 1
    if len(held):
        used = alpha.nonzero()[0]
        used = used[(weights[used] / alpha[used]).argsort()]
        size = (
            int(alpha[used[: weights[used].cumsum().searchsorted(sorted_rhs.budget, "right") + 1]].sum()) + 1
        )
    return Cover(alpha, limit, held, size) if size * (len(z) + MAX_LEVELS * len(held)) <= MAX_WORK else None


@compiled()
def _best_ends(
    sorted_rhs: SortedRhs, cover: Cover, rows: Integers, stars: Floats, slack: float
) -> tuple[Integers, Floats, Floats]:
    """For each of `rows`, the end of the star, the factor `mu` and the violation of the best inequality."""
    ends, factors, violations = np.zeros(len(rows), np.int64), np.zeros(len(rows)), np.zeros(len(rows))
    for place, row in enumerate(rows):
        heights, depth = sorted_rhs.heights[row], sorted_rhs.depths[row]
        first = max(0, depth - MAX_LEVELS)
        spare = _spare_values(sorted_rhs, cover, row, first)
        for end in range(depth - 1, first - 1, -1):
            if spare[end - first] <= 0:
                break
            factor = 0.0
            for position in range(end, depth):
                factor = max(factor, (heights[end] - heights[position + 1]) / spare[position - first])
            violation = stars[row, end] - factor * slack
            if violation > violations[place]:
                ends[place], factors[place], violations[place] = end, factor, violation
    return ends, factors, violations


@compiled()
def _spare_values(sorted_rhs: SortedRhs, cover: Cover, row: int, first: int) -> Floats:
    """`rho` for each position from `first`: the cover's least slack once the row sinks below it."""
    tables, values = _tables(sorted_rhs, cover, row, first)
    spare = np.empty(len(values) - 1)
    for level in range(len(spare)):
        room = sorted_rhs.budget - sorted_rhs.spent[row, first + level]
        for scenario in cover.held:
            if sorted_rhs.positions[row, scenario] > first + level:
                room -= sorted_rhs.weights[scenario]
        spare[level] = np.inf if room < 0 else cover.limit - values[level] - best_value(tables[level], room)
    return spare


@compiled()
def _tables(sorted_rhs: SortedRhs, cover: Cover, row: int, first: int) -> tuple[Floats, Integers]:
    """For each position from `first`, the table of the scenarios past it and the value of the others.

    A last line is for a row that sinks below none of them, and leaves all scenarios free.
    """
    count = sorted_rhs.depths[row] - first
    tables, values = np.empty((count + 1, cover.size)), np.zeros(count + 1, np.int64)
    table, forced = empty_table(cover.size), 0
    for scenario in range(len(cover.alpha)):
        if sorted_rhs.positions[row, scenario] >= sorted_rhs.depths[row]:
            add_item(table, cover.alpha[scenario], sorted_rhs.weights[scenario])
        else:
            forced += cover.alpha[scenario]
    for position in range(sorted_rhs.depths[row] - 1, -2, -1):
        if position >= first or position < 0:
            line = position - first if position >= 0 else count
            values[line] = forced
            for value in range(cover.size):
                tables[line, value] = table[value]
        if position >= 0:
            scenario = sorted_rhs.order[row, position]
            add_item(table, cover.alpha[scenario], sorted_rhs.weights[scenario])
            forced -= cover.alpha[scenario]
    return tables, values


@compiled()
def _lift(
    sorted_rhs: SortedRhs, cover: Cover, row: int, end: int, factor: float, whole: bool
) -> tuple[Floats, float]:
    """Free the held scenarios one by one. Return the cut's terms in `z` and its constant, less the star.

    The first `freed` entries of `held` and `deltas` stay sorted by falling `delta` per weight.
    """
    tables, values = _tables(sorted_rhs, cover, row, end)
    held, deltas = cover.held.copy(), np.zeros(len(cover.held))
    allowed = factor * cover.limit
    for freed in range(len(held)):
        most = allowed
        for level in range(len(values)):
            position = end + level if level < len(values) - 1 else -1
            if sorted_rhs.positions[row, held[freed]] > position:
                drop = (
                    sorted_rhs.heights[row, end] - sorted_rhs.heights[row, position + 1]
                    if position >= 0
                    else 0.0
                )
                lifting_bound = _lifting_bound(
                    sorted_rhs, row, position, tables[level], factor, held, deltas, freed
                )
                most = max(most, drop + factor * values[level] + lifting_bound)
        deltas[freed] = (np.floor(most + ROUNDING) if whole else most) - allowed
        allowed += deltas[freed]
        _sift(sorted_rhs.weights, held, deltas, freed)
    on_z = np.empty(len(cover.alpha))
    for scenario in range(len(on_z)):
        on_z[scenario] = -factor * cover.alpha[scenario]
    for place in range(len(held)):
        on_z[held[place]] = -deltas[place]
    return on_z, -allowed


@compiled()
def _lifting_bound(
    sorted_rhs: SortedRhs,
    row: int,
    position: int,
    table: Floats,
    factor: float,
    held: Integers,
    deltas: Floats,
    freed: int,
) -> float:
    """Bound `mu alpha . z + delta . z` where the row sinks below `position` and `held[freed]` holds.

    The table is exact for `alpha`, and the freed scenarios fill the room that is left as in an LP.
    """
    positions, weights = sorted_rhs.positions[row], sorted_rhs.weights
    room = sorted_rhs.budget - (sorted_rhs.spent[row, position] if position >= 0 else 0.0)
    taken = 0.0
    for place in range(len(held)):
        if positions[held[place]] <= position:
            taken += deltas[place]
        elif place > freed:
            room -= weights[held[place]]
    most, place = -np.inf, 0
    for value in range(best_value(table, room), -1, -1):
        while place < freed and (
            positions[held[place]] <= position or weights[held[place]] <= room - table[value]
        ):
            if positions[held[place]] > position:
                room, taken = room - weights[held[place]], taken + deltas[place]
            place += 1
        part = deltas[place] * (room - table[value]) / weights[held[place]] if place < freed else 0.0
        most = max(most, factor * value + taken + part)
    return most


@compiled()
def _sift(weights: Floats, held: Integers, deltas: Floats, place: int) -> None:
    while place > 0 and deltas[place] / weights[held[place]] > deltas[place - 1] / weights[held[place - 1]]:
        held[place], held[place - 1] = held[place - 1], held[place]
        deltas[place], deltas[place - 1] = deltas[place - 1], deltas[place]
        place -= 1
