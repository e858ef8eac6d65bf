"""The problem `lot_sizing`, and its reader."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import accumulate

import numpy as np

from chancecut.base.arrays import Floats, typical_size, without_residue
from chancecut.base.fields import REQUIRED, Fields
from chancecut.base.run import Candidate
from chancecut.base.tolerances import RESIDUE


@dataclass(frozen=True)
class LotSizing:
    """Arrays are items by periods, but `capacity` is per period and `initial_stock` per item."""

    demand: Floats
    capacity: Floats
    setup_time: Floats
    unit_time: Floats
    setup_cost: Floats
    unit_cost: Floats
    holding_cost: Floats
    initial_stock: Floats

    @cached_property
    def surplus(self) -> Floats:
        """The initial stock less the demand so far, in the decimals that were written.

        A difference that is a mere residue of computed data is 0.
        """
        surplus = -self.demand.cumsum(axis=1, dtype=np.longdouble).astype(float)
        for item in np.flatnonzero(self.initial_stock):
            stock = float(self.initial_stock[item])
            dues = accumulate(Decimal(repr(demand)) for demand in self.demand[item].tolist())
            left = np.array([Decimal(repr(stock)) - due for due in dues], dtype=float)
            surplus[item] = np.where(np.abs(left) <= RESIDUE * stock, 0.0, left)
        return surplus

    @cached_property
    def leftover(self) -> Floats:
        """What remains of the initial stock at the end of each period, if it is used first."""
        return np.maximum(self.surplus, 0)

    @cached_property
    def net_demand(self) -> Floats:
        """The demand that the initial stock does not meet."""
        stocked = stock_before(self.leftover, self.initial_stock) > 0
        return np.where(stocked, np.maximum(-self.surplus, 0), self.demand)

    @cached_property
    def largest_lot(self) -> Floats:
        """What fits into a period, or all later demand if that is less. Making more never pays."""
        room = room_after_setup(self.capacity, self.setup_time)
        fitting = np.divide(room, self.unit_time, out=np.full(room.shape, np.inf), where=self.unit_time > 0)
        return np.where(room < 0, 0, np.minimum(fitting, sum_onward(self.net_demand)))

    @property
    def cost_size(self) -> float:
        return typical_size(self.setup_cost, self.unit_cost * self.demand, self.holding_cost * self.demand)

    def part(
        self, items: slice | np.ndarray, periods: slice, demand: Floats, capacity: Floats
    ) -> "LotSizing":
        """Some items in some periods, with a demand and capacity of their own and no initial stock."""
        tables = (self.setup_time, self.unit_time, self.setup_cost, self.unit_cost, self.holding_cost)
        setup_time, unit_time, setup_cost, unit_cost, holding = (table[items, periods] for table in tables)
        return LotSizing(
            demand, capacity, setup_time, unit_time, setup_cost, unit_cost, holding, np.zeros(len(demand))
        )


def room_after_setup(capacity: Floats | float, setup_time: Floats) -> Floats:
    """The difference as it is in decimals or as it is in floats, whichever is more, unless it is 0."""
    room = capacity - setup_time
    rounded = without_residue(room, capacity)
    return np.where(rounded == 0, 0.0, np.maximum(rounded, room))


def sum_onward(table: Floats) -> Floats:
    """For each item and period, the sum from that period to the last."""
    return table[:, ::-1].cumsum(axis=1)[:, ::-1]


def stock_before(stock: Floats, initial: Floats) -> Floats:
    """The stock at the start of each period, from that at the end."""
    return np.column_stack([initial, stock[:, :-1]])


def read_lot_sizing(fields: Fields) -> LotSizing:
    demand = fields.array("demand", {"items": None, "periods": None}, minimum=0)
    item_count, period_count = demand.shape

    def table(name: str, default: float = REQUIRED) -> Floats:
        shape = {"items": item_count, "periods": period_count}
        return fields.array(name, shape, default, minimum=0, or_without=[["periods"]], scalar=True)

    problem = LotSizing(
        demand=demand,
        capacity=fields.array("capacity", {"periods": period_count}, minimum=0, scalar=True),
        setup_time=table("setup_time"),
        unit_time=table("unit_time", 1),
        setup_cost=table("setup_cost"),
        unit_cost=table("unit_cost", 0),
        holding_cost=table("holding_cost"),
        initial_stock=fields.array("initial_stock", {"items": item_count}, 0, minimum=0, scalar=True),
    )
    # One value may stand for a whole table, and it is the tables that make the problem large.
    fields.magnitudes.count = max(fields.magnitudes.count, sum(part.size for part in vars(problem).values()))
    item = np.where(demand > 0, demand, np.inf).min(axis=1).argmin()
    fields.warn_if_tiny(f"demand/{item}/{{}}", demand[item])
    warn_if_times_are_tiny(fields, problem.capacity, problem.setup_time + problem.unit_time * demand)
    return problem


def warn_if_times_are_tiny(fields: Fields, capacity: Floats, times: Floats) -> None:
    """A row whose capacity is 0 is as large as the least that could be put into it."""
    fields.warn_if_tiny("capacity", capacity)
    if not capacity.all():
        fields.warn_if_tiny("setup_time, with the time of a lot,", times)


def read_start(problem: LotSizing, fields: Fields) -> Candidate:
    return read_plan(fields, {"items": problem.demand.shape[0], "periods": problem.demand.shape[1]})


def read_plan(fields: Fields, shape: dict[str, int]) -> dict[str, Floats]:
    """`production` is required. Setups default to where something is made."""
    production = fields.array("production", shape)
    setups = fields.array("setups", shape) if fields.has("setups") else (production > 0).astype(float)
    return {"production": production, "setups": setups}
