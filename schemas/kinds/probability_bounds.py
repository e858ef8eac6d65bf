from typing import Literal

from schemas.base import List, ProblemSchema, Schema, Vector


class JointProbability(Schema):
    events: List[int]
    """Indices into `marginal`."""
    probability: float
    """The probability that all these events occur."""


class ProbabilityBoundsProblem(ProblemSchema):
    """Bounds on the probability that at least some number of the events occur."""

    kind: Literal["probability_bounds"]
    at_least: int
    """How many of the events must occur; 1 is their union."""
    marginal: Vector
    """The probability of each event."""
    pairwise: List[List[float | None]] | None = None
    """The probability that both of two events occur, as a symmetric table; null where it is unknown."""
    joint: List[JointProbability] | None = None
    """The probabilities of further sets of events."""
    model: Literal["fully_aggregated", "partially_aggregated", "strengthened", "exact"] | None = (
        "strengthened"
    )
    """Each is at least as tight as the one before it, and takes fewer events."""


SCHEMA = ProbabilityBoundsProblem
