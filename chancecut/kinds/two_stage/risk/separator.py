"""What `/separate` does for a problem with a risk."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.tolerances import RESIDUE
from chancecut.cuts.cut import Cut, Point
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.evaluation import Planes
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.cost_planes import CostPlanes, least_costs
from chancecut.kinds.two_stage.risk.rays import RayFinder
from chancecut.kinds.two_stage.risk.shared_rows import MOST_CUTS, SharedRows
from chancecut.kinds.two_stage.subproblems import Subproblems, Task


class RiskSeparator:
    """Keeps the shared rows of earlier calls. Integer recourse is relaxed, so all cuts hold for it too."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem = problem
        self._surveyed = b""  # the last point that all scenarios were asked about

    @cached_property
    def _rows(self) -> SharedRows:
        return SharedRows(self.problem, self.problem.linking_box)

    @cached_property
    def _finder(self) -> RayFinder:
        return RayFinder(self.problem)

    def rows_at(self, point: Point, deadline: Deadline) -> SharedRows:
        """The pool, with rows for scenarios that the point keeps, and that fail there for a new reason."""
        rows, x, key = self._rows, point["x"], point["x"].tobytes() + point["z"].tobytes()
        links, added = x[self.problem.linking], 0
        failing = rows.failing(links)
        for scenario in rows.hardest_first(links) if key != self._surveyed else ():
            if deadline.passed() or added == MOST_CUTS:
                return rows
            if point["z"][scenario] < 1 and not failing[scenario]:
                ray = self._finder.find(x, scenario, deadline)
                if ray is not None and rows.add(ray):
                    failing, added = failing | rows.failing(links, len(rows) - 1), added + 1
        self._surveyed = b"" if deadline.missed else key
        return rows

    def benders(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """theta >= sum_s p_s (the highest cut of `cost_planes` on scenario s, plus its failure cost z_s)."""
        problem, x, weights = self.problem, point["x"], self.problem.probabilities
        scenarios, links = np.arange(problem.scenario_count), x[problem.linking]
        table = Subproblems(problem).answer(Task("relax", x), scenarios, deadline)
        if table is None:
            return
        pool = CostPlanes(problem, least_costs(problem, deadline), problem.linking_box)
        solved = table[:, 0] == simplex.OPTIMAL
        pool.add(scenarios[solved], Planes(table[solved, 1] - table[solved, 2:] @ links, table[solved, 2:]))
        planes, big_m = pool.highest(links, point["z"])
        if not np.isfinite(planes.intercepts).all():
            return
        terms = weights[None, :] @ np.abs(planes.slopes)
        total = planes.combined(weights[None, :]).cleaned(terms, problem.extent[problem.linking])
        rounding = RESIDUE * weights @ (np.abs(planes.intercepts) + np.abs(big_m) + np.abs(problem.failure))
        yield Cut.of(
            total.intercepts[0] - rounding,
            x=(problem.linking, -total.slopes[0]),
            z=weights * (big_m - problem.failure_costs),
            theta=[problem.sign],
        )
