"""The problem `single_period`, and its reader."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chancecut.base.arrays import Floats, typical_size, without_residue
from chancecut.base.fields import Fields
from chancecut.base.run import Candidate
from chancecut.kinds.lot_sizing.problem import read_plan, room_after_setup, warn_if_times_are_tiny


@dataclass(frozen=True)
class SinglePeriod:
    """The model PI of Miller, Nemhauser and Savelsbergh (2003). Arrays have one entry per item."""

    capacity: float
    demand: Floats
    setup_time: Floats
    unit_cost: Floats
    setup_cost: Floats
    stock_cost: Floats

    @cached_property
    def room(self) -> Floats:
        """What the capacity leaves after each item's setup; negative where that does not fit."""
        return room_after_setup(self.capacity, self.setup_time)

    @property
    def cost_size(self) -> float:
        return typical_size(self.setup_cost, self.unit_cost * self.demand, self.stock_cost * self.demand)

    def stock_needed(self, production: Floats) -> Floats:
        short = without_residue(self.demand - production, self.demand)
        return np.where(production == 0, self.demand, np.maximum(short, 0))


def read_single_period(fields: Fields) -> SinglePeriod:
    demand = fields.array("demand", {"items": None}, minimum=0)
    shape = {"items": len(demand)}
    problem = SinglePeriod(
        capacity=fields.number("capacity", minimum=0),
        demand=demand,
        setup_time=fields.array("setup_time", shape, minimum=0, scalar=True),
        unit_cost=fields.array("unit_cost", shape, scalar=True),
        setup_cost=fields.array("setup_cost", shape, scalar=True),
        stock_cost=fields.array("stock_cost", shape, scalar=True),
    )
    fields.warn_if_tiny("demand/{}", demand)
    warn_if_times_are_tiny(fields, np.array([problem.capacity]), problem.setup_time)
    return problem


def read_start(problem: SinglePeriod, fields: Fields) -> Candidate:
    """Stock defaults to the least that is needed."""
    shape = {"items": len(problem.demand)}
    plan = read_plan(fields, shape)
    stock = fields.array("stock", shape) if fields.has("stock") else problem.stock_needed(plan["production"])
    return {**plan, "stock": stock}
