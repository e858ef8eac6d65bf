"""Benders cuts on the cost of scenarios that may be given up (after Liu, Küçükyavuz and Luedtke, 2016).

`costs[s]` is the recourse cost of scenario s, and 0 where it is given up. From a plane below that cost,

    costs[s] >= plane(x) - max(plane) z[s]      and      costs[s] >= min(plane) (1 - z[s]),

where the extremes are taken over the bounds of x. So the cuts gain from every tightening of those.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.tolerances import RESIDUE
from chancecut.cuts.cut import Cut
from chancecut.engines.certified import CertifiedProgram
from chancecut.kinds.two_stage.evaluation import Planes
from chancecut.kinds.two_stage.extensive import weighted_form
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.rays import Box

# The pool keeps its newest planes, up to this many numbers.
MOST_ENTRIES = 2_000_000


def extreme(planes: Planes, box: Box, side: int) -> Floats:
    """The least (`side` -1) or the largest (1) value of each plane over the box, rounded outwards."""
    slopes = side * planes.slopes
    terms = slopes * np.where(slopes > 0, box[1], np.where(slopes < 0, box[0], 0.0))
    return planes.intercepts + side * (terms.sum(axis=1) + RESIDUE * np.abs(terms).sum(axis=1))


def least_costs(problem: TwoStageProblem, deadline: Deadline) -> Floats:
    """Per scenario, a bound on its recourse cost at any point: from its variables' bounds, or else by an LP.

    It is 0 for a scenario that never has a recourse.
    """
    scenarios = np.arange(problem.scenario_count)
    costs = problem.costs(scenarios)
    terms = costs * np.where(
        costs > 0, problem.lower.rows(scenarios), np.where(costs < 0, problem.upper.rows(scenarios), 0.0)
    )
    least = terms.sum(axis=1) - RESIDUE * np.abs(terms).sum(axis=1)
    for scenario in np.flatnonzero(least == -np.inf):
        if deadline.passed():
            break
        model = weighted_form(problem, np.array([scenario]), np.ones(1)).model
        cost = np.where(np.arange(model.size) < problem.first.size, 0.0, model.cost)
        bound = CertifiedProgram(replace(model, cost=cost, offset=0.0)).solve(deadline.remaining).bound
        least[scenario] = 0.0 if bound == np.inf else bound
    return least


class CostPlanes:
    """The planes found so far. Its cuts hold for the feasible points within `box`."""

    def __init__(self, problem: TwoStageProblem, least: Floats, box: Box) -> None:
        self.problem, self.least, self.box = problem, least, box
        self._planes = Planes(np.zeros(0), np.zeros((0, len(problem.linking))))
        self._owners: Integers = np.zeros(0, dtype=np.int64)
        self._most: Floats = np.zeros(0)

    def narrow(self, box: Box) -> None:
        self.box, self._most = box, self._big_m(self._planes, self._owners, box)
        np.maximum.at(self.least, self._owners, extreme(self._planes, box, -1))

    def add(self, scenarios: Integers, planes: Planes) -> None:
        first = -max(MOST_ENTRIES // (len(self.problem.linking) + 3), 2 * self.problem.scenario_count)
        joined = Planes.join([self._planes, planes])
        self._planes = Planes(joined.intercepts[first:], joined.slopes[first:])
        self._owners = np.append(self._owners, scenarios)[first:]
        self._most = np.append(self._most, self._big_m(planes, scenarios, self.box))[first:]
        np.maximum.at(self.least, scenarios, extreme(planes, self.box, -1))

    def known(self, links: Floats) -> Floats:
        """Per scenario, a bound on its recourse cost at this point."""
        bounds = self.least.copy()
        np.maximum.at(bounds, self._owners, self._planes.at(links))
        return bounds

    def highest(self, links: Floats, z: Floats) -> tuple[Planes, Floats]:
        """Per scenario, the plane and the factor of `z[s]` of its highest cut at this point."""
        planes, owners, usable = self._planes, self._owners, self._most < np.inf
        values = np.where(usable, planes.at(links) - np.where(usable, self._most, 0.0) * z[owners], -np.inf)
        bounded = self.least > -np.inf
        best = np.where(bounded, np.where(bounded, self.least, 0.0) * (1 - z), -np.inf)
        np.maximum.at(best, owners, values)
        intercepts, slopes, big_m = self.least.copy(), np.zeros((len(z), len(links))), self.least.copy()
        chosen = np.flatnonzero(usable & (values == best[owners]))
        scenarios, first = np.unique(owners[chosen], return_index=True)
        chosen = chosen[first]
        intercepts[scenarios], slopes[scenarios] = planes.intercepts[chosen], planes.slopes[chosen]
        big_m[scenarios] = self._most[chosen]
        return Planes(intercepts, slopes), big_m

    def cuts(self, links: Floats, z: Floats, costs: Floats, slack: float) -> Iterator[Cut]:
        """Each scenario's most violated cut, if together they add more than `slack` to the expected cost."""
        (planes, big_m), weights = self.highest(links, z), self.problem.probabilities
        violations = planes.at(links) - big_m * z - costs
        if weights @ np.maximum(violations, 0.0) <= slack:
            return
        for scenario in np.flatnonzero((violations > slack / 2) & (weights > 0)):
            on_x, only = (self.problem.linking, -planes.slopes[scenario]), [scenario]
            yield Cut.of(planes.intercepts[scenario], x=on_x, z=(only, big_m[scenario]), costs=(only, 1.0))

    def _big_m(self, planes: Planes, owners: Integers, box: Box) -> Floats:
        optional = self.problem.probabilities[owners] <= self.problem.budget
        return np.where(optional, extreme(planes, box, 1), 0.0)
