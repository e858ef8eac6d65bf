"""Cover and reverse cover inequalities of one period (Miller, Nemhauser and Savelsbergh, 2003).

An item with setup time t and demand d has the weight w = t + d, the load v = x + t y and the slack
r = s + d y - d, which is never negative. The capacity c gives the knapsack sum(w y) <= c + sum(r), and each
inequality here has the form

    sum(a y) + sum(b v) <= rhs + sum of r over S and U,

for disjoint sets of items S, U and T'. Once the cover S is chosen, each other item's best place follows from
its own term. So separation is a local search over S. An item may offer several demands, its options; an
inequality uses at most one of them.
"""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled

NONE = -1
# Where there are no more choices of S than this, all are tried, and separation is exact.
ENUMERATED_COVERS = 81
# The local search starts once for each of this many of the most fractional setups.
STARTS = 4
# One local search may look at this many options, a few hundredths of a second.
CLIMB_WORK = 5_000_000
# Weights that exceed or miss the capacity by less than this share of it do so through rounding.
TIE = 1e-9


class Knapsack(NamedTuple):
    """A period at a point. `item`, `weight` and `slack` are per option, and the heaviest come first."""

    capacity: float
    setup: Floats
    load: Floats
    item: Integers
    weight: Floats
    slack: Floats


class Inequality(NamedTuple):
    """Per item: the option whose slack is used, a, b and the item's share of the violation."""

    option: Integers
    setup_factor: Floats
    load_factor: Floats
    gain: Floats


def violated_inequalities(
    knapsack: Knapsack, *, reverse: bool, lifted: bool
) -> Iterator[tuple[Inequality, float] | None]:
    """For each start of the search, a new violated inequality with its right-hand side, or None."""
    count = len(knapsack.setup)
    seen = set()
    for cover, budget in _starts(knapsack, reverse):
        found = Inequality(np.zeros(count, dtype=np.int64), np.zeros(count), np.zeros(count), np.zeros(count))
        violation, rhs = _climb(knapsack, cover, reverse, lifted, budget, found)
        fresh = violation > TIE * knapsack.capacity and cover.tobytes() not in seen
        seen.add(cover.tobytes())
        yield (found, rhs) if fresh else None


def _starts(knapsack: Knapsack, reverse: bool) -> Iterator[tuple[Integers, int]]:
    """Choices of S, as an option or NONE per item, each with how many moves may be tried from it."""
    count = len(knapsack.setup)
    counts = np.bincount(knapsack.item, minlength=count)
    if len(knapsack.item) < ENUMERATED_COVERS and prod((counts + 1).tolist()) <= ENUMERATED_COVERS:
        items = np.flatnonzero(counts)
        for chosen in product(*([NONE, *np.flatnonzero(knapsack.item == item)] for item in items)):
            cover = np.full(count, NONE)
            cover[items] = chosen
            yield cover, 0
        return
    # Each item starts with the option that best explains its load; the fullest items go first.
    fit = knapsack.weight * knapsack.setup[knapsack.item] - 2 * knapsack.slack
    ranked = np.argsort(-fit / knapsack.weight, kind="stable")
    by_fit = np.argsort(-fit, kind="stable")
    natural = by_fit[np.unique(knapsack.item[by_fit], return_index=True)[1]]
    natural = ranked[np.isin(ranked, natural)]
    doubt = np.abs(knapsack.setup[knapsack.item[natural]] - 0.5)
    for pivot in np.argsort(doubt, kind="stable")[:STARTS]:
        others = np.delete(natural, pivot)
        order = others if reverse else np.append(natural[pivot], others)
        fitting = np.searchsorted(knapsack.weight[order].cumsum(), knapsack.capacity, side="right")
        members = order[: fitting if reverse else fitting + 1]
        cover = np.full(count, NONE)
        cover[knapsack.item[members]] = members
        yield cover, CLIMB_WORK // (len(knapsack.item) + count)


@compiled()
def _climb(
    knapsack: Knapsack, cover: Integers, reverse: bool, lifted: bool, budget: int, found: Inequality
) -> tuple[float, float]:
    """Change one item of `cover` at a time while the violation grows. Returns it and the right-hand side."""
    steps = np.empty(len(cover))
    best = _evaluate(knapsack, cover, reverse, lifted, found, steps)[0]
    option_count = len(knapsack.item)
    idle = 0
    for move in range(budget):
        if idle == option_count:
            break
        option = move % option_count
        item = knapsack.item[option]
        before = cover[item]
        cover[item] = NONE if before == option else option
        violation = _evaluate(knapsack, cover, reverse, lifted, found, steps)[0]
        if violation > best + TIE * knapsack.capacity:
            best, idle = violation, 0
        else:
            cover[item] = before
            idle += 1
    return _evaluate(knapsack, cover, reverse, lifted, found, steps)


@compiled()
def _evaluate(
    knapsack: Knapsack, cover: Integers, reverse: bool, lifted: bool, found: Inequality, steps: Floats
) -> tuple[float, float]:
    excess = -knapsack.capacity
    for item in range(len(cover)):
        found.option[item] = NONE
        found.setup_factor[item] = found.load_factor[item] = found.gain[item] = 0.0
        if cover[item] != NONE:
            excess += knapsack.weight[cover[item]]
    if (-excess if reverse else excess) <= TIE * knapsack.capacity:
        return -np.inf, 0.0
    if reverse:
        rhs = _reverse_cover(knapsack, cover, -excess, lifted, found, steps)
    else:
        rhs = _cover(knapsack, cover, excess, lifted, found, steps)
    violation = -rhs
    for gain in found.gain:
        violation += gain
    return violation, rhs


@compiled()
def _cover(
    knapsack: Knapsack, cover: Integers, excess: float, lifted: bool, found: Inequality, steps: Floats
) -> float:
    """Fill in (22), or (49) if `lifted`, and return the right-hand side; (17) is (22) without T'.

    S exceeds the capacity by L, and w1 > L and w2 are its largest weights. With phi as in `_overflow`,

        sum_S min(L, w) y + sum_U phi(w) y + L / max(L, w2) sum_T' (v - (w1 - L) y)
            <= sum_S min(L, w) - L + sum_(S, U) r.
    """
    rhs, step_count = -excess, 0
    for option in range(len(knapsack.item)):
        if cover[knapsack.item[option]] == option:
            weight = knapsack.weight[option]
            _use_option(knapsack, option, min(excess, weight), found)
            rhs += min(excess, weight)
            if weight > excess:
                steps[step_count] = weight
                step_count += 1
    if step_count == 0:
        return np.inf
    _use_loads(knapsack, excess / steps[1] if step_count > 1 else 1.0, steps[0] - excess, found)
    for option in range(len(knapsack.item) if lifted else 0):
        item = knapsack.item[option]
        if cover[item] == NONE:
            factor = _overflow(knapsack.weight[option], steps, step_count, excess)
            if factor * knapsack.setup[item] - knapsack.slack[option] > found.gain[item]:
                _use_option(knapsack, option, factor, found)
    return rhs


@compiled()
def _reverse_cover(
    knapsack: Knapsack, cover: Integers, room: float, lifted: bool, found: Inequality, steps: Floats
) -> float:
    """Fill in (33), or (67) if `lifted`, and return the right-hand side.

    S leaves the room m, and each item of U weighs more than m. With psi(w) = w - phi(w) over U's weights,

        sum_S psi(w) y + sum_U (w - m) y + B sum_T' (v - m y) <= sum_S psi(w) + sum_(S, U) r.

    Without U, psi(w) = w and B = 1, which is (33). Otherwise B is as in `_safe_slope`.
    """
    step_count = 0
    if lifted:
        for option in range(len(knapsack.item)):
            item, factor = knapsack.item[option], knapsack.weight[option] - room
            gain = factor * knapsack.setup[item] - knapsack.slack[option]
            if cover[item] == NONE and factor > 0 and gain > found.gain[item]:
                _use_option(knapsack, option, factor, found)
        for option in range(len(knapsack.item)):
            if found.option[knapsack.item[option]] == option:
                steps[step_count] = knapsack.weight[option]
                step_count += 1
    rhs, least_ratio = 0.0, 1.0
    for option in cover:
        if option != NONE:
            weight = knapsack.weight[option]
            factor = weight - _overflow(weight, steps, step_count, room)
            _use_option(knapsack, option, factor, found)
            rhs += factor
            least_ratio = min(least_ratio, factor / weight)
    _use_loads(knapsack, _safe_slope(least_ratio, steps, step_count, room), room, found)
    return rhs


@compiled()
def _overflow(weight: float, steps: Floats, step_count: int, height: float) -> float:
    """The superadditive lifting function phi of Marchand and Wolsey (1999).

    It climbs by `height`, at slope 1, just before each partial sum of `steps`, and goes on after the last.
    """
    total = 0.0
    for step in range(step_count):
        total += steps[step]
        if weight <= total or step == step_count - 1:
            return step * height + max(0.0, weight - total + height)
    return 0.0


@compiled()
def _safe_slope(least_ratio: float, steps: Floats, step_count: int, room: float) -> float:
    """The factor B of T' in (67).

    The authors take the least psi(w) / w over S. That cuts off feasible points in which a heavy item of S is
    off, and the j heaviest of U share its time with an item of T'. It does so only if those j earn more than
    that ratio per unit of weight; B is then held to what the next item of U earns, or to 0 after the last.
    """
    slope, total = least_ratio, 0.0
    for step in range(step_count):
        total += steps[step]
        if total - (step + 1) * room <= least_ratio * total * (1 + TIE):
            break
        slope = min(slope, 1 - room / steps[step + 1]) if step + 1 < step_count else 0.0
    return slope


@compiled()
def _use_option(knapsack: Knapsack, option: int, factor: float, found: Inequality) -> None:
    item = knapsack.item[option]
    found.option[item] = option
    found.setup_factor[item], found.load_factor[item] = factor, 0.0
    found.gain[item] = factor * knapsack.setup[item] - knapsack.slack[option]


@compiled()
def _use_loads(knapsack: Knapsack, slope: float, free: float, found: Inequality) -> None:
    """Put into T' each unused item for which `slope (v - free y)` is positive."""
    for item in range(len(knapsack.setup)):
        gain = slope * (knapsack.load[item] - free * knapsack.setup[item])
        if found.option[item] == NONE and gain > 0:
            found.setup_factor[item], found.load_factor[item] = -slope * free, slope
            found.gain[item] = gain
