"""The problem `tpmc`, and its reader."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chancecut.base.arrays import Booleans, Floats, typical_size
from chancecut.base.fields import Fields

# Sums of fractional amounts carry this relative error, so that supplies of 0.3 serve demands of 0.1 and 0.2.
AMOUNT_NOISE = 1e-12
# Amounts are counted in their last decimal place if none is then larger than this.
MOST_GRAINS = 1e14


@dataclass(frozen=True)
class MarketProblem:
    """Serve each market in full or lose its revenue. `cost` is infinite where there is no lane."""

    supply: Floats
    demand: Floats
    revenue: Floats
    cost: Floats  # suppliers by markets
    max_rejected: int  # the number of markets where there is no limit

    @property
    def supplier_count(self) -> int:
        return len(self.supply)

    @property
    def market_count(self) -> int:
        return len(self.demand)

    @cached_property
    def lanes(self) -> Booleans:
        return np.isfinite(self.cost)

    @cached_property
    def whole(self) -> bool:
        """Whether all amounts are whole, so that every choice of markets has best shipments that are."""
        amounts = np.concatenate([self.supply, self.demand])
        return bool((amounts == np.round(amounts)).all() and amounts.sum() < 2**53)

    @cached_property
    def whole_costs(self) -> bool:
        """Whether the best shipments for every choice of markets have a whole cost."""
        return self.whole and all((part == np.round(part)).all() for part in (self.cost, self.revenue))

    @cached_property
    def noise(self) -> float:
        """The relative error of a sum of amounts."""
        return 0.0 if self.whole else AMOUNT_NOISE

    @cached_property
    def grains(self) -> float | None:
        """A power of ten by which all amounts become whole, if there is one. Their sums are then exact."""
        if self.whole:
            return 1.0
        amounts = np.concatenate([self.supply, self.demand])
        factor = float(10.0 ** np.clip(np.floor(np.log10(MOST_GRAINS / amounts.max())), 0, 22))
        counts = np.round(amounts * factor)
        return factor if (counts / factor == amounts).all() and counts.sum() < 2**53 else None

    @cached_property
    def connected_supply(self) -> Floats:
        """The supply that has a lane to each market."""
        return self.supply @ self.lanes

    @cached_property
    def servable(self) -> Booleans:
        """The markets that could be served if all others were rejected."""
        return self.demand <= self.connected_supply * (1 + self.noise)

    @cached_property
    def total_supply(self) -> float:
        """The most that can be shipped: no supplier ships more than the markets on its lanes demand."""
        wanted = self.lanes @ (self.demand * self.servable)
        return float(np.minimum(self.supply, wanted).sum()) * (1 + self.noise)

    @cached_property
    def most_served(self) -> int:
        """No more markets can be served than the smallest demands that fit the total supply."""
        return int((np.cumsum(np.sort(self.demand[self.servable])) <= self.total_supply).sum())

    @cached_property
    def amount_unit(self) -> float:
        """A power of two, which changes no digit, near a typical demand."""
        return float(2.0 ** np.round(np.log2(typical_size(self.demand))))

    @cached_property
    def cost_size(self) -> float:
        """What a market typically costs, rejected or served on its cheapest lane. No penalty sets it."""
        cheapest = np.where(self.lanes.any(axis=0), self.cost.min(axis=0), 0) * self.demand
        return min((typical_size(part) for part in (self.revenue, cheapest) if part.any()), default=1.0)

    @cached_property
    def dearest_cost(self) -> float:
        """No solution's cost is further from zero than this."""
        dearest_lane = np.abs(self.cost).max(axis=0, where=self.lanes, initial=0)
        return float(np.maximum(np.abs(self.revenue), dearest_lane * self.demand).sum())


def _rounded_up(amount: float) -> float:
    """The next power of ten."""
    return float(f"1e{int(np.ceil(np.log10(amount)))}") if amount > 0 else 1.0


def read_market_problem(fields: Fields) -> MarketProblem:
    supply = fields.array("supply", {"suppliers": None}, minimum=0)
    demand = fields.array("demand", {"markets": None}, minimum=0)
    revenue = fields.array("revenue", {"markets": len(demand)})
    fields.require_size("cost", len(supply) * len(demand))
    fields.raw("cost")
    cost = fields.array("cost", {"suppliers": len(supply), "markets": len(demand)}, null=np.inf)
    max_rejected = min(fields.integer("max_rejected", len(demand)), len(demand))
    fields.warn_if_tiny("demand/{}", demand)
    fields.warn_if_tiny("supply/{}", supply)
    # An "unlimited" supply is cut down to a round number that still exceeds all demand.
    supply = np.minimum(supply, _rounded_up(2 * float(demand.sum())))
    return MarketProblem(supply, demand, revenue, cost, max_rejected)
