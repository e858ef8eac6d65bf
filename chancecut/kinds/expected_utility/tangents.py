"""Two ways to bound the concave objective from above by tangents."""

from typing import Protocol

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.kinds.expected_utility.problem import UtilityProblem

# A tangent at a loss of more than this many risk tolerances is too steep for an engine, and is taken there.
STEEPEST = 8.0


class Tangents(Protocol):
    """A model's cost variables, each of which stays below its tangents. They are in the unit of `values`."""

    weights: Floats  # of those variables in the model's objective

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """An intercept and a row of slopes for each variable."""

    def utility(self, objective: float) -> float:
        """The most expected utility that a point with this objective in the model can have."""


class ScenarioTangents:
    """One variable per scenario, for its utility times the risk tolerance."""

    def __init__(self, problem: UtilityProblem) -> None:
        self.problem, self.weights = problem, problem.probabilities

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        problem = self.problem
        totals = np.maximum(problem.values @ x / problem.risk_tolerance, -STEEPEST)
        slopes = np.exp(-totals)
        intercepts = problem.risk_tolerance * (-np.expm1(-totals) - slopes * totals)
        return intercepts, slopes[:, None] * problem.values

    def utility(self, objective: float) -> float:
        return min(1.0, objective / self.problem.risk_tolerance)


class EquivalentTangents:
    """One variable, for the certainty equivalent `-c log(mean of exp(-values[s] . x / c))`.

    It rises with the expected utility, is concave, and is far closer to linear. Its slopes are a mean of
    the scenarios' values, so that they stay in range however small `c` is.
    """

    def __init__(self, problem: UtilityProblem) -> None:
        """No probability may be zero."""
        self.values, self.probabilities = problem.values, problem.probabilities
        self.tolerance = problem.risk_tolerance
        self.weights: Floats = np.ones(1)

    def equivalent(self, totals: Floats) -> Floats:
        """The certainty equivalent of each column of `totals`, which has a row per scenario."""
        worst = totals.min(axis=0)
        exponents = (worst - totals) / self.tolerance
        # The first form is exact near risk neutrality, and the second where a rare scenario rules.
        shortfall = self.probabilities @ np.expm1(exponents)
        logarithm = np.where(
            shortfall > -0.5, np.log1p(shortfall.clip(-0.5)), np.log(self.probabilities @ np.exp(exponents))
        )
        return worst - self.tolerance * logarithm

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        totals = self.values @ x
        tilted = self.probabilities * np.exp((totals.min() - totals) / self.tolerance)
        slopes = tilted @ self.values / tilted.sum()
        return self.equivalent(totals[:, None]) - slopes @ x, slopes[None, :]

    def utility(self, objective: float) -> float:
        return float(-np.expm1(-max(objective, 0.0) / self.tolerance))
