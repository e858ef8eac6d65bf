"""Star inequalities, and the partial stars on which the other families build."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.compiling import compiled
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.scenarios.mixing.rows import MixingRows, best_rows
from chancecut.scenarios.mixing.sorted_rhs import SortedRhs


def separate_star(rows: MixingRows, point: Point, deadline: Deadline) -> Iterator[Cut]:
    """The most violated `y + sum_j (h[t_j] - h[t_(j+1)]) z[t_j] >= h[t_1]` of each row.

    `t_1, t_2, ...` is a chain of scenarios with falling right-hand sides `h` that ends at the row's quantile.
    Atamtürk, Nemhauser and Savelsbergh (2000), with the quantile of Luedtke, Ahmed and Nemhauser (2010).
    """
    sorted_rhs = rows.sorted_rhs
    y, z = rows.read(point)
    for row in best_rows(star_violations(sorted_rhs, y, z)[:, -1], len(y)):
        on_z = np.zeros(len(z))
        add_star(sorted_rhs.order[row], sorted_rhs.heights[row], sorted_rhs.depths[row], z, on_z)
        yield rows.cut(row, on_z, sorted_rhs.heights[row, 0])


@compiled()
def star_violations(sorted_rhs: SortedRhs, y: Floats, z: Floats) -> Floats:
    """By row and position `c`, the violation of the best star that ends at `heights[c]`.

    Such a star holds wherever the row reaches that height, and elsewhere fails by the row's shortfall.
    """
    heights = sorted_rhs.heights
    violations = np.empty(heights.shape)
    for row in range(len(y)):
        violation, least = heights[row, 0] - y[row], 1.0
        for position in range(heights.shape[1]):
            violations[row, position] = violation
            if position < sorted_rhs.depths[row]:
                least = min(least, z[sorted_rhs.order[row, position]])
                violation -= (heights[row, position] - heights[row, position + 1]) * least
    return violations


@compiled()
def add_star(order: Integers, heights: Floats, end: int, z: Floats, on_z: Floats) -> None:
    """Add to `on_z` the coefficients of a row's best star that ends at `heights[end]`."""
    least = 0
    for position in range(end):
        if z[order[position]] < z[order[least]]:
            least = position
        on_z[order[least]] += heights[position] - heights[position + 1]
