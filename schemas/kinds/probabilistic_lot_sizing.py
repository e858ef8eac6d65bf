from typing import Literal

from schemas.base import Bounds, ProblemSchema, Table, Vector


class ProbabilisticLotSizingProblem(ProblemSchema):
    """One production plan for one item, which may run short only in scenarios that weigh at most `risk`."""

    kind: Literal["probabilistic_lot_sizing"]
    demand: Table
    """Scenarios by periods: the demand of each period, not cumulative."""
    probabilities: Vector | None = None
    """One per scenario; equal by default."""
    risk: float
    """The largest probability of a shortage in any period, from 0 up to but not 1."""
    unit_cost: float | Vector | None = 0
    """Per unit produced: one value, or one per period."""
    setup_cost: float | Vector
    """For a period with production: one value, or one per period."""
    holding_cost: float | Vector
    """Per unit of expected positive stock at the end of a period: one value, or one per period."""
    capacity: Bounds = None
    """The most that a period can produce: one value, or one per period; null is no limit."""


SCHEMA = ProbabilisticLotSizingProblem
