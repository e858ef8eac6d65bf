from typing import Literal

from schemas.base import ProblemSchema, Table, Vector

PerItem = float | Vector | Table


class LotSizingProblem(ProblemSchema):
    """Items share one machine over several periods, and every demand is met on time at the least cost.

    Times and costs are at least 0, and are one number for all, one per item, or items by periods.
    """

    kind: Literal["lot_sizing"]
    demand: Table
    """Items by periods."""
    capacity: float | Vector
    """The time for production and setups: one value, or one per period."""
    setup_time: PerItem
    """Taken in each period in which the item is made."""
    setup_cost: PerItem
    """Paid in each period in which the item is made."""
    holding_cost: PerItem
    """Per unit in stock at the end of a period."""
    unit_time: PerItem | None = 1
    """Per unit made."""
    unit_cost: PerItem | None = 0
    """Per unit made."""
    initial_stock: float | Vector | None = 0
    """One value, or one per item."""


SCHEMA = LotSizingProblem
