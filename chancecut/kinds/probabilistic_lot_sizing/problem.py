"""The problem `probabilistic_lot_sizing`, and its reader."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, Integers, typical_size, without_residue
from chancecut.base.fields import Fields
from chancecut.base.run import Candidate
from chancecut.scenarios.budget import quantiles

# Cumulative sums of the same numbers differ by this share through rounding alone.
SUM_NOISE = 1e-12
# A unit cost of more than this multiple of all else that a unit typically costs is a penalty.
PENALTY = 4


class RisingDemand(NamedTuple):
    """By period, the scenarios from the least cumulative demand up, with that demand and their weight."""

    scenarios: Integers
    amounts: Floats
    weights: Floats


@dataclass(frozen=True)
class LotProblem:
    demand: Floats  # scenarios by periods
    probabilities: Floats
    risk: float
    unit_cost: Floats
    setup_cost: Floats
    holding_cost: Floats
    capacity: Floats

    @property
    def period_count(self) -> int:
        return self.demand.shape[1]

    @property
    def budget(self) -> float:
        """The most that the scenarios with a shortage may weigh."""
        return self.risk + tolerances.RISK

    @cached_property
    def cumulative(self) -> Floats:
        """Demand up to each period. Where only rounding lifts it above the capacity so far, it is that."""
        demand, capacity = self.demand.cumsum(axis=1), self.capacity.cumsum()
        demand = without_residue(demand, demand)  # so that equal sums tie
        return np.where(demand <= capacity * (1 + SUM_NOISE), np.minimum(demand, capacity), demand)

    @cached_property
    def rising_demand(self) -> RisingDemand:
        demanded = np.ascontiguousarray(self.cumulative.T)
        order = np.argsort(demanded, axis=1, kind="stable")
        return RisingDemand(order, np.take_along_axis(demanded, order, axis=1), self.probabilities[order])

    @cached_property
    def quantiles(self) -> Floats:
        """What every plan has produced by each period: the quantiles of cumulative demand."""
        return np.maximum(quantiles(self.cumulative, self.probabilities, self.budget), 0)

    @cached_property
    def largest_lots(self) -> Floats:
        """The capacities, cut to the largest total demand. Some best plan makes no more than that in all."""
        return np.minimum(self.capacity, self.cumulative.max())

    @cached_property
    def relaxed_unit_cost(self) -> Floats:
        """The unit costs with each penalty cut down to the dearest of the others. No plan gets dearer.

        The first period keeps its own, since no step comes before it.
        """
        setups = self.setup_cost / typical_size(self.demand)
        parts = (self.unit_cost, self.holding_cost * self.period_count, setups)
        typical = sum(float(np.quantile(part, 0.25, method="lower")) for part in parts)
        ordinary = self.unit_cost <= PENALTY * (typical or typical_size(*parts))
        later = np.minimum(self.unit_cost[1:], self.unit_cost[ordinary].max())
        return np.append(self.unit_cost[0], later)

    @property
    def cost_size(self) -> float:
        amount = typical_size(self.demand)
        return typical_size(self.setup_cost, self.unit_cost * amount, self.holding_cost * amount)


def read_lot_problem(fields: Fields) -> LotProblem:
    demand = fields.array("demand", {"scenarios": None, "periods": None}, minimum=0)
    periods = {"periods": demand.shape[1]}
    problem = LotProblem(
        demand,
        fields.probabilities(len(demand)),
        fields.risk(),
        unit_cost=fields.array("unit_cost", periods, 0.0, minimum=0, scalar=True),
        setup_cost=fields.array("setup_cost", periods, minimum=0, scalar=True),
        holding_cost=fields.array("holding_cost", periods, minimum=0, scalar=True),
        capacity=fields.array("capacity", periods, np.inf, minimum=0, scalar=True, null=np.inf),
    )
    # A row of the check is a cumulative demand, and the least of a scenario is its first that is not 0.
    firsts = (demand > 0).argmax(axis=1)
    sizes = demand[np.arange(len(demand)), firsts]
    scenario = np.where(sizes > 0, sizes, np.inf).argmin()
    fields.warn_if_tiny(f"demand/{scenario}/{firsts[scenario]}", sizes)
    fields.warn_if_tiny("capacity", problem.capacity)
    return problem


def read_lot_start(problem: LotProblem, fields: Fields) -> Candidate:
    periods = {"periods": problem.period_count}
    production = fields.array("production", periods)
    setups = fields.array("setups", periods) if fields.has("setups") else (production > 0).astype(float)
    return {"production": production, "setups": setups}
