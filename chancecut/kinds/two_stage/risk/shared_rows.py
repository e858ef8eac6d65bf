"""The pool of rows that all scenarios share, and the cuts that come from it."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.tolerances import RESIDUE
from chancecut.cuts.cut import Cut
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.covers import minimal_cover
from chancecut.kinds.two_stage.risk.rays import Box, Ray, shared_row
from chancecut.kinds.two_stage.risk.rounding import Domain, round_rows
from chancecut.scenarios.budget import most_violations
from chancecut.scenarios.mixing.sorted_rhs import SUM_NOISE
from chancecut.scenarios.mixing.star import add_star

# A scenario fails at a point that misses its row by more than this share of the terms.
MISSED = 1e-11
# A family gives at most this many cuts for a point.
MOST_CUTS = 20
# A rounded row must lie at least this far from the point.
LEAST_DEPTH = 1e-4
# The pool forgets its older half once it holds this many numbers.
MOST_ENTRIES = 20_000_000
FIRST_ROWS = 16


class SharedRows:
    """Where scenario `s` has a recourse, `slopes[r] . x[linking] >= heights[r, s]` for each row `r`.

    That and every cut hold for the feasible points within `box`, which bounds the linking variables.
    """

    def __init__(self, problem: TwoStageProblem, box: Box) -> None:
        self.problem, self.box = problem, box
        self.budget = problem.budget + SUM_NOISE
        self.rays: list[Ray] = []
        self._domain = Domain(box[0].copy(), box[1].copy(), problem.first.integer[problem.linking])
        self._units = problem.units.first[problem.linking]
        count = problem.scenario_count
        depth = min(most_violations(problem.probabilities, self.budget), count)
        self._slopes, self._heights = np.zeros((FIRST_ROWS, len(box[0]))), np.zeros((FIRST_ROWS, count))
        # Per row, the highest scenarios in order, and their heights down to the quantile.
        self._order, self._sorted = (
            np.zeros((FIRST_ROWS, depth), dtype=np.int64),
            np.zeros((FIRST_ROWS, depth + 1)),
        )
        self._known: set[int] = set()

    def __len__(self) -> int:
        return len(self.rays)

    def add(self, ray: Ray) -> bool:
        """Returns whether its row is new."""
        slopes, heights = shared_row(self.problem, ray, self.box)
        size = np.abs(slopes * self._units).max(initial=0) or abs(heights[ray.scenario])
        if not 0 < size < np.inf or heights[ray.scenario] == -np.inf:
            return False
        factor = 2.0 ** -np.round(np.log2(size))
        slopes, heights = factor * slopes, factor * heights
        key = hash((slopes.tobytes(), heights.tobytes()))
        if key in self._known:
            return False
        self._make_room()
        self._known.add(key)
        row, depth = len(self), self._order.shape[1]
        order = np.argsort(-heights, kind="stable")
        ranked = np.append(heights[order], -np.inf)
        avoidable = int((self.problem.probabilities[order].cumsum() <= self.budget).sum())
        terms = slopes * np.where(slopes > 0, self.box[0], np.where(slopes < 0, self.box[1], 0.0))
        quantile = max(ranked[avoidable], terms.sum() - RESIDUE * np.abs(terms).sum())
        self._slopes[row], self._heights[row] = slopes, heights
        self._order[row], self._sorted[row] = order[:depth], np.maximum(ranked[: depth + 1], quantile)
        self._sorted[row, -1] = quantile
        self.rays.append(ray)
        return True

    def failing(self, links: Floats, first_row: int = 0) -> Booleans:
        """The scenarios that the rows, from `first_row` on, show to have no recourse."""
        rows, reached = self._missed(links, first_row)
        return np.asarray((self._heights[rows] > reached[:, None]).any(axis=0))

    def thinned(self, links: Floats, order: Integers) -> Floats | None:
        """The binary point with these variables switched off in turn, where the rows and the risk allow.

        None if they refuse the point itself.
        """
        count, links = len(self), links.copy()
        slopes, heights, top = self._slopes[:count], self._heights[:count], self._sorted[:count]

        def allows(reached: Floats) -> bool:
            if (reached < top[:, -1]).any():
                return False
            rows = np.flatnonzero(reached < top[:, 0])
            failing = (heights[rows] > reached[rows, None]).any(axis=0)
            return bool(self.problem.probabilities @ failing <= self.budget)

        reached = self._reached(links, slice(count))
        if not allows(reached):
            return None
        for variable in order:
            if allows(less := reached - slopes[:, variable]):
                links[variable], reached = 0.0, less
        return links

    def hardest_first(self, links: Floats) -> Integers:
        """The scenarios, by the least slack that a row leaves them."""
        count = len(self)
        slack = self._slopes[:count] @ links - self._sorted[:count, 0]
        rows = np.argsort(slack, kind="stable")[: 2 * MOST_CUTS]
        excess = self._heights[rows] - (self._slopes[rows] @ links)[:, None]
        return np.argsort(-excess.max(axis=0, initial=-np.inf), kind="stable")

    def quantile_cuts(self, links: Floats) -> Iterator[Cut]:
        """`slopes . x >= q`, where the scenarios at or above the height q weigh more than the risk.

        It is rounded on integer variables, where that cuts deeper.
        """
        slopes, quantiles = self._slopes[: len(self)], self._sorted[: len(self), -1]
        excess = quantiles - self._reached(links, slice(len(self)))
        depths = np.zeros(len(self))
        if self._domain.integer.any():
            cuts, sides, depths = round_rows(slopes, quantiles, self._domain, links)
            for row in _largest(depths, LEAST_DEPTH):
                yield Cut.of(sides[row], x=(self.problem.linking, cuts[row]))
        for row in _largest(np.where(depths > LEAST_DEPTH, 0.0, excess), 0.0):
            yield Cut.of(quantiles[row], x=(self.problem.linking, slopes[row]))

    def mixing_cuts(self, links: Floats, z: Floats) -> Iterator[Cut]:
        """The most violated star inequality of each row, as in `scenarios.mixing.star`."""
        rows, reached = self._missed(links)
        bounded = self._sorted[rows, -1] > -np.inf
        rows, reached = rows[bounded], reached[bounded]
        heights = self._sorted[rows]
        relief = (-np.diff(heights, axis=1) * np.minimum.accumulate(z[self._order[rows]], axis=1)).sum(axis=1)
        for row in rows[_largest(heights[:, 0] - relief * (1 + MISSED) - reached, 0.0)]:
            on_z, top = np.zeros(len(z)), self._sorted[row, 0]
            add_star(self._order[row], self._sorted[row], self._order.shape[1], z, on_z)
            yield Cut.of(top - RESIDUE * on_z.sum(), x=(self.problem.linking, self._slopes[row]), z=on_z)

    def cover_cuts(self, links: Floats) -> Iterator[Cut]:
        """At least one variable of a cover differs from the nearest binary point. See `covers`."""
        if not self.problem.binary_links:
            return
        nearest = np.round(links).clip(0, 1)
        rows, reached = self._missed(nearest)
        slopes, weights = self._slopes[rows], self.problem.probabilities
        shortfalls = self._heights[rows] - reached[:, None]
        failing = (shortfalls > 0).any(axis=0)
        if weights[failing].sum() <= self.budget:
            return
        gains = np.maximum(slopes * (1 - 2 * nearest), 0.0) * (1 + MISSED)
        distances = np.abs(links - nearest)
        order = np.lexsort((gains.sum(axis=0), -distances))
        shortfalls = np.ascontiguousarray(shortfalls[:, failing].T)
        needed = minimal_cover(
            np.ascontiguousarray(gains.T), shortfalls, weights[failing], self.budget, order
        )
        if distances[needed].sum() < 1 - LEAST_DEPTH:
            yield Cut.of(1 - nearest[needed].sum(), x=(self.problem.linking, needed * (1 - 2 * nearest)))

    def _reached(self, links: Floats, rows: slice) -> Floats:
        """The activity of these rows, with the benefit of the doubt."""
        slopes = self._slopes[rows]
        return slopes @ links + MISSED * (np.abs(slopes) @ np.abs(links))

    def _missed(self, links: Floats, first_row: int = 0) -> tuple[Integers, Floats]:
        """The rows that some scenario misses, and what they reach."""
        rows = slice(first_row, len(self))
        reached = self._reached(links, rows)
        missed = np.flatnonzero(self._sorted[rows, 0] > reached)
        return first_row + missed, reached[missed]

    def _make_room(self) -> None:
        count, tables = len(self), (self._slopes, self._heights, self._order, self._sorted)
        if count < len(self._slopes):
            return
        if (
            sum(table.size for table in tables) + count * self.problem.row_count > MOST_ENTRIES
            and count > 8 * MOST_CUTS
        ):
            self.rays, self._known = self.rays[count // 2 :], set()
            for table in tables:
                table[: count // 2] = table[count // 2 :]
        else:
            self._slopes, self._heights = np.tile(self._slopes, (2, 1)), np.tile(self._heights, (2, 1))
            self._order, self._sorted = np.tile(self._order, (2, 1)), np.tile(self._sorted, (2, 1))


def _largest(values: Floats, least: float) -> Integers:
    above = np.flatnonzero(values > least)
    return above[np.argsort(-values[above], kind="stable")[:MOST_CUTS]]
