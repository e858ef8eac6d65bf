"""A master problem for few binary variables: it enumerates all points, each with its bound."""

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.feasibility import Region
from chancecut.base.run import Run
from chancecut.kinds.two_stage.evaluation import Planes
from chancecut.kinds.two_stage.master import group_weights
from chancecut.kinds.two_stage.problem import TwoStageProblem

MAX_VARIABLES = 20
# The table of points by groups of scenarios has at most this many entries, and at most so many a scenario,
# so that updating it stays cheap beside solving the scenarios.
TABLE_ENTRIES = 4_000_000
TABLE_ENTRIES_PER_SCENARIO = 20_000
# The first-stage rows are tested in blocks of about this many activities.
BLOCK_ENTRIES = 2_000_000
# Enumerating the points may take this many products with entries of the first-stage rows.
ENUMERATION_WORK = 100_000_000


def can_be_enumerated(problem: TwoStageProblem) -> bool:
    first = problem.first
    if not problem.binary.all() or first.size > MAX_VARIABLES:
        return False
    return 2**first.size * (first.matrix.nnz + len(first.row_lower)) <= ENUMERATION_WORK


class EnumeratedMaster:
    def __init__(self, problem: TwoStageProblem, run: Run) -> None:
        self.run, self.linking = run, problem.linking
        self.points = _feasible_points(problem)
        self.links = self.points[:, self.linking].astype(float)
        self.first_costs = self.points @ problem.first.cost + problem.sign * problem.constant
        entries = min(TABLE_ENTRIES, TABLE_ENTRIES_PER_SCENARIO * problem.scenario_count)
        groups = int(np.clip(entries // max(1, len(self.points)), 1, problem.scenario_count))
        self.weights, self.shares = group_weights(problem.probabilities, groups)
        self.table: Floats | None = None  # points by groups: the best bound on each group's cost
        self.bounds = np.full(len(self.points), -np.inf)
        self.dropped = np.inf  # the least bound among the points that have left the list

    def propose(self, count: int) -> tuple[float, list[Floats]]:
        open_ones = self.bounds < self.run.cutoff
        self.dropped = min(self.dropped, self.bounds[~open_ones].min(initial=np.inf))
        # Copying the table pays only when a good part of it goes.
        if open_ones.sum() < 0.8 * len(open_ones):
            self._keep(open_ones)
        count = min(count, int((self.bounds < self.run.cutoff).sum()))
        if count == 0:
            return self.dropped, []
        best = np.argpartition(self.bounds, count - 1)[:count]
        best = best[np.argsort(self.bounds[best], kind="stable")]
        return min(self.dropped, self.bounds[best[0]]), list(self.points[best].astype(float))

    def add_costs(self, planes: Planes) -> None:
        values = planes.combined(self.shares).at(self.links)
        self.table = values if self.table is None else np.maximum(self.table, values, out=values)
        self.bounds = np.maximum(self.bounds, self.first_costs + self.table @ self.weights)

    def add_limits(self, planes: Planes) -> None:
        for intercept, slopes in zip(planes.intercepts, planes.slopes, strict=True):
            self.bounds[self.links @ slopes + intercept > 0] = np.inf

    def add_value(self, links: Floats, value: float, cut: Planes) -> None:
        same = self.links @ (2 * links - 1) == links.sum()
        self.bounds[same] = np.maximum(self.bounds[same], self.first_costs[same] + value)

    def _keep(self, chosen: Booleans) -> None:
        self.points, self.links = self.points[chosen], self.links[chosen]
        self.first_costs, self.bounds = self.first_costs[chosen], self.bounds[chosen]
        self.table = None if self.table is None else self.table[chosen]


def _feasible_points(problem: TwoStageProblem) -> Booleans:
    first = problem.first
    numbers = np.arange(2**first.size, dtype="<u4").view(np.uint8).reshape(-1, 4)
    points = np.unpackbits(numbers, axis=1, count=first.size, bitorder="little").astype(bool)
    blocks = np.array_split(points, 1 + len(points) * (first.size + len(first.row_lower)) // BLOCK_ENTRIES)
    region = Region(first)
    return np.vstack([block[region.holds(block.astype(float))] for block in blocks])
