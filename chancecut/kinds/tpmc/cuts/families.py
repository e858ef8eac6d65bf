"""The separators of `tpmc`, as the service and the cut loops call them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.cuts.separation import CutFamilies, Family
from chancecut.kinds.tpmc.cuts.blossom import blossoms
from chancecut.kinds.tpmc.cuts.bounds import variable_bounds
from chancecut.kinds.tpmc.cuts.cardinality import cardinality_cuts, count_limits
from chancecut.kinds.tpmc.cuts.covers import cover_updates, supply_covers
from chancecut.kinds.tpmc.cuts.inequality import Inequality, as_cuts
from chancecut.kinds.tpmc.cuts.packs import knapsack_updates
from chancecut.kinds.tpmc.cuts.regions import Region, find_regions
from chancecut.kinds.tpmc.problem import MarketProblem

REGIONAL: dict[str, Callable[[MarketProblem, Region, Floats], Iterable[Inequality]]] = {
    "supply_cover": supply_covers,
    "cover_update": cover_updates,
    "knapsack_update": knapsack_updates,
    "cardinality": cardinality_cuts,
}
NAMES = ("variable_bound", "supply_cover", "cover_update", "knapsack_update", "blossom", "cardinality")


class MarketSeparator:
    """Keeps the regions of the last point, which four families share."""

    def __init__(self, problem: MarketProblem) -> None:
        self.problem = problem
        self._given: Point | None = None
        self._point: Point = {}  # the same without what it ships on missing lanes
        self._regions: list[Region] | None = None

    def _violated(self, family: str, point: Point, deadline: Deadline) -> list[tuple[float, Inequality]]:
        """Return the family's violated inequalities with their violations, the most violated first."""
        problem = self.problem
        if point is not self._given:
            self._given, self._regions = point, None
            self._point = {"x": point["x"] * problem.lanes, "z": np.array(point["z"], dtype=float)}
        point = self._point
        whole: Iterable[Inequality] = ()
        if family == "variable_bound":
            whole = variable_bounds(problem, point)
        elif family == "blossom":
            whole = blossoms(problem, point, deadline)
        elif family == "cardinality":
            whole = count_limits(problem)
        found = chain(((each.violation(point), each) for each in whole), self._by_region(family, deadline))
        return sorted((pair for pair in found if pair[0] > 0), key=lambda pair: -pair[0])

    def cuts(self, point: Point, deadline: Deadline, *, family: str) -> Iterator[Cut]:
        found = self._violated(family, point, deadline)
        return as_cuts(self.problem, self._point, found)

    def _by_region(self, family: str, deadline: Deadline) -> Iterator[tuple[float, Inequality]]:
        if family not in REGIONAL:
            return
        if self._regions is None:
            self._regions = find_regions(self.problem, self._point, deadline)
        z = self._point["z"]
        for region in self._regions:
            if deadline.passed():
                return
            for found in REGIONAL[family](self.problem, region, z):
                shipped = (region.outside if found.sign > 0 else -region.inside) @ found.markets
                yield float(found.rhs - shipped - found.weights @ z), found


CUTS: CutFamilies[MarketProblem, MarketSeparator] = CutFamilies(
    blocks=lambda problem: {"x": problem.cost.shape, "z": problem.demand.shape},
    prepare=MarketSeparator,
    families={name: Family(partial(MarketSeparator.cuts, family=name)) for name in NAMES},
    example_point={"x": [[11, 14, 0, 0], [0, 5, 4, 9]], "z": [0, 0, 0.5, 4 / 13]},
)
