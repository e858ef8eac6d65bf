"""The cut families, over production `x`, setups `y` and scenarios `z`.

Cumulative production must reach cumulative demand: a chance constraint with a random right-hand side.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.cuts.cut import Cut, Point
from chancecut.cuts.separation import CutFamilies, Family
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.mixing.families import FAMILIES, MixingRows
from chancecut.scenarios.mixing.rows import NEGLIGIBLE
from chancecut.scenarios.mixing.star import add_star

# A path inequality starts its star at up to this many heights, evenly spread from the top to the quantile.
STAR_STARTS = 6
# A number of lots within this of a whole number is not rounded up.
WHOLE_LOTS = 1e-6


class LotRows:
    def __init__(self, problem: LotProblem) -> None:
        self.problem = problem

    @cached_property
    def mixing(self) -> MixingRows:
        problem, count = self.problem, self.problem.period_count
        summing, zeros = sparse.csr_array(np.tri(count, dtype=bool), dtype=float), np.zeros(count)
        constraint = ChanceConstraint(summing, problem.cumulative, problem.probabilities, problem.risk, False)
        return MixingRows(
            constraint,
            LinearPart(
                False, zeros, zeros, problem.capacity, zeros > 0, None, summing[:0], zeros[:0], zeros[:0]
            ),
        )


def separate_path(rows: LotRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """`sum_(j <= l, not in S) x_j + sum_(j in S) min(capacity_j, H - Q_(j-1)) y_j + star(z) >= H`.

    `Q` are the quantiles of cumulative demand that every plan meets, and the star of period `l` falls from a
    height `H` to `Q_l`. With `H = Q_l` this is the (l, S) inequality of Barany, Van Roy and Wolsey (1984) on
    the quantile demands. The family also rounds the number of lots that a run of periods needs.
    """
    before = np.append(0, rows.problem.quantiles[:-1])
    z = np.clip(point["z"], 0, 1)
    for period in range(len(before)):
        if deadline.passed():
            return
        yield from _path_with_star(rows, point, z, before, period)
        yield from _rounded_lots(rows.problem, point, before, period)


def _path_with_star(rows: LotRows, point: Point, z: Floats, before: Floats, period: int) -> Iterator[Cut]:
    sorted_rhs, span = rows.mixing.sorted_rhs, slice(period + 1)
    x, y, depth = point["x"][span], point["y"][span], int(sorted_rhs.depths[period])
    best, most = None, NEGLIGIBLE
    for start in np.unique(np.linspace(0, depth, STAR_STARTS).round().astype(int)).tolist():
        on_z, height = np.zeros(len(z)), sorted_rhs.heights[period, start]
        add_star(sorted_rhs.order[period, start:], sorted_rhs.heights[period, start:], depth - start, z, on_z)
        lots = np.minimum(rows.problem.capacity[span], np.maximum(height - before[span], 0))
        by_setup = lots * y < x
        violation = height - np.where(by_setup, lots * y, x).sum() - on_z @ point["z"]
        if violation > most:
            best, most = Cut.of(height, x=~by_setup, y=lots * by_setup, z=on_z), violation
    if best is not None:
        yield best


def _rounded_lots(problem: LotProblem, point: Point, before: Floats, period: int) -> Iterator[Cut]:
    """`sum_(j < k) x_j - Q_(k-1) >= r (n - sum_(j = k..l) y_j)`, for the `k` that violates it most.

    The periods `k..l` need `n` lots of their largest capacity to cover `Q_l - Q_(k-1)`, the last of size `r`.
    It is a mixed-integer rounding (Nemhauser and Wolsey 1990). A term `r y_j` gives way to a smaller `x_j`.
    """
    span = slice(period + 1)
    x, y, needed = point["x"][span], point["y"][span], problem.quantiles[period] - before[span]
    largest = np.maximum.accumulate(problem.capacity[period::-1])[::-1]
    firsts = np.flatnonzero((largest > 0) & (needed > largest * (1 + WHOLE_LOTS)))
    if not len(firsts):
        return
    counts = np.ceil(needed[firsts] / largest[firsts] - WHOLE_LOTS)
    rests = np.minimum(needed[firsts] - (counts - 1) * largest[firsts], largest[firsts])
    by_setup = (np.arange(period + 1) >= firsts[:, None]) & (rests[:, None] * y < x)
    rhs = before[firsts] + rests * counts
    violations = rhs - np.where(by_setup, rests[:, None] * y, x).sum(axis=1)
    best = violations.argmax()
    if violations[best] > NEGLIGIBLE:
        yield Cut.of(rhs[best], x=~by_setup[best], y=rests[best] * by_setup[best])


def separate_coefficient(rows: LotRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """The most violated `sum_(j <= l) x_j + (D_il - Q_l) z_i >= D_il` of each period `l`.

    It is the big-M row of a scenario whose cumulative demand `D_il` lies above the quantile `Q_l`, with the
    least coefficient that is valid. Luedtke, Ahmed and Nemhauser (2010).
    """
    quantiles = rows.problem.quantiles
    above = np.maximum(rows.problem.cumulative - quantiles, 0)
    for period, scenario in enumerate((above * (1 - point["z"])[:, None]).argmax(axis=0).tolist()):
        excess = above[scenario, period]
        yield Cut.of(quantiles[period] + excess, x=np.ones(period + 1), z=([scenario], [excess]))


def separate_projection(rows: LotRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """`sum_(j <= l) x_j >= Q_l`: the projection of one period's rows onto `x`. Luedtke (2014)."""
    quantiles = rows.problem.quantiles
    for period in np.flatnonzero(point["x"].cumsum() < quantiles).tolist():
        yield Cut.of(quantiles[period], x=np.ones(period + 1))


def _separate_mixing_set(name: str, rows: LotRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    yield from FAMILIES[name].separate(rows.mixing, point, deadline)


def _blocks(problem: LotProblem) -> dict[str, tuple[int, ...]]:
    return {"x": (problem.period_count,), "y": (problem.period_count,), "z": (len(problem.demand),)}


CUTS: CutFamilies[LotProblem, LotRows] = CutFamilies(
    blocks=_blocks,
    prepare=LotRows,
    families={
        **{
            name: Family(partial(_separate_mixing_set, name), family.quick)
            for name, family in FAMILIES.items()
        },
        "coefficient": Family(separate_coefficient),
        "projection": Family(separate_projection),
        "path": Family(separate_path),
    },
    example_point={"x": [40, 30, 40], "y": [0.4, 0.3, 0.4], "z": [0.2, 0.2, 0.2, 0.2, 0.2]},
)
