"""What the linear programs of all four models share."""

from dataclasses import dataclass
from typing import Protocol

from chancecut.kinds.probability_bounds.check import Certificate
from chancecut.kinds.probability_bounds.problem import EventProblem

# The tightest tolerance that HiGHS accepts, so that small joint probabilities still count.
LP_TOLERANCE = 1e-10
# A variable whose reduced cost is above minus this cannot improve the bound.
PRICING_NOISE = 1e-9
# In a smaller unit, the total probability of 1 would pass what HiGHS takes for a number.
SMALLEST_UNIT = 1e-14


class ImpossibleError(Exception):
    """The program has found no distribution with the given probabilities. The certificate may prove it."""

    def __init__(self, certificate: Certificate | None) -> None:
        super().__init__()
        self.certificate = certificate


@dataclass(frozen=True)
class Bound:
    """A lower bound on the probability, or on its negative. `final` says that the model has no better."""

    value: float
    certificate: Certificate | None
    final: bool


class Program(Protocol):
    def minimise(self, sign: int) -> Bound:
        """Bound `sign` times the probability from below. Raises ImpossibleError."""
        ...


def probability_unit(problem: EventProblem) -> float:
    """The programs measure probability in this unit, so that rare events do not drown in their tolerance."""
    return min(1.0, max(SMALLEST_UNIT, float(problem.levels[0].probabilities.sum())))
