"""The problem `packing`, and its reader."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.special import ndtri

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats
from chancecut.base.fields import Fields
from chancecut.base.run import Candidate
from chancecut.scenarios.constraint import nesting, read_limits

# Scaled to a unit diagonal, a covariance may be this far from symmetric and from semidefinite by rounding.
COVARIANCE_NOISE = 1e-8
# The test of a covariance takes cubic time, and must not hold up a request for more than a moment.
MOST_NORMAL_ITEMS = 2000


@dataclass(frozen=True)
class ScenarioPacking:
    """Choose items so that all rows fit, except in scenarios that weigh at most `risk`."""

    profit: Floats
    weights: Floats  # scenarios by rows by items
    capacity: Floats  # scenarios by rows
    probabilities: Floats
    risk: float


@dataclass(frozen=True)
class NormalPacking:
    """Choose items whose jointly normal weights exceed the capacity with probability at most `risk`."""

    profit: Floats
    mean: Floats
    covariance: Floats
    capacity: float
    risk: float

    @property
    def safety(self) -> float:
        """How many standard deviations must lie between the mean load and the capacity; below 0 past 50%."""
        return float(-ndtri(min(self.risk + tolerances.RISK, np.nextafter(1, 0))))

    @property
    def too_heavy(self) -> Booleans:
        """The items that overflow whatever else is taken. Deviations help only past a risk of 50%."""
        relief = max(-self.safety, 0) * np.sqrt(self.covariance.diagonal()) * (1 + tolerances.ROW)
        least = self.mean - relief
        return least.clip(min=0) + least.clip(max=0).sum() > self.capacity


Packing = ScenarioPacking | NormalPacking


def read_packing(fields: Fields) -> Packing:
    profit = fields.array("profit", {"items": None})
    if fields.has("normal") == fields.has("weights"):
        raise fields.error(
            "normal" if fields.has("normal") else "weights",
            "Give either `weights`, as scenarios by rows by items, or `normal`, for one normal row.",
        )
    if fields.has("normal"):
        return _read_normal(fields, profit)
    rows = {} if nesting(fields.raw("weights")) == 2 else {"rows": None}
    weights = fields.array("weights", {"scenarios": None, **rows, "items": len(profit)}, minimum=0)
    weights = weights.reshape(len(weights), -1, len(profit))
    capacity = read_limits(fields, "capacity", *weights.shape[:2])
    # A row whose capacity is 0 is as large as its least weight.
    fields.warn_if_tiny("capacity", np.abs(capacity))
    fields.warn_if_tiny("weights", weights[capacity == 0])
    return ScenarioPacking(profit, weights, capacity, fields.probabilities(len(weights)), fields.risk())


def read_start(problem: Packing, fields: Fields) -> Candidate:
    return {"x": fields.array("x", {"items": len(problem.profit)})}


def _read_normal(fields: Fields, profit: Floats) -> NormalPacking:
    count = len(profit)
    if fields.has("probabilities"):
        raise fields.error("probabilities", "Normal weights have no scenarios. Remove `probabilities`.")
    if count > MOST_NORMAL_ITEMS:
        raise fields.error(
            "profit", f"Normal weights serve at most {MOST_NORMAL_ITEMS} items, got {count}. Send fewer."
        )
    normal = fields.child("normal")
    mean = normal.array("mean", {"items": count}, minimum=0)
    covariance = normal.array("covariance", {"rows": count, "items": count})
    _require_covariance(normal, covariance)
    capacity = float(fields.array("capacity", {"rows": 1}, scalar=True)[0])
    fields.warn_if_tiny("capacity", np.abs([capacity]))
    if not capacity:
        normal.warn_if_tiny("mean/{}", mean + np.sqrt(covariance.diagonal()))
    return NormalPacking(profit, mean, (covariance + covariance.T) / 2, capacity, fields.risk())


def _require_covariance(normal: Fields, covariance: Floats) -> None:
    def refuse(wrong: object, detail: str) -> None:
        normal.refuse_entries("covariance", covariance, wrong, detail)

    fault = "The covariance is not positive semidefinite"
    refuse(np.diag(covariance.diagonal() < 0), f"{fault}: a variance must be at least 0, got {{}}.")
    deviation = np.sqrt(covariance.diagonal())
    largest = np.outer(deviation, deviation)
    refuse(
        np.abs(covariance - covariance.T) > COVARIANCE_NOISE * largest,
        "{} differs from its mirror entry. Make the covariance symmetric.",
    )
    refuse(
        np.abs(covariance) > (1 + COVARIANCE_NOISE) * largest,
        f"{fault}: {{}} is a correlation beyond 1. Keep it within the product of the two deviations.",
    )
    correlation = covariance / np.where(largest > 0, largest, 1)
    _, broken = dpotrf(correlation + COVARIANCE_NOISE * len(covariance) * np.eye(len(covariance)))
    if broken:
        item = broken - 1
        raise normal.error(
            f"covariance/{item}/{item}",
            f"{fault}: some combination of the items 0 to {item} has a negative variance. "
            "Estimate all entries from the same observations, or raise the diagonal.",
        )
