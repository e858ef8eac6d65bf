"""The independent check of a pair of bounds.

Each bound comes with a certificate: a weight on each given set of events. If, in every outcome, a constant
plus the weights of the sets that occur is at most the indicator of "at least k occur", then the same holds
for their expectations. The check finds the best such constant by going through the outcomes, and so derives
a bound of its own, which the reported one may not pass.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from chancecut.base.arrays import Floats
from chancecut.base.checking import Checked
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.probability_bounds.problem import EventProblem

# A reported bound may pass the one that its certificate proves by this much rounding error.
CERTIFICATE_NOISE = 1e-9


@dataclass(frozen=True)
class Certificate:
    """For each level one weight per set, or if `by_event` one per event, which a set has the sum of."""

    weights: list[Floats]
    by_event: bool


def check_bounds(problem: EventProblem, candidate: Candidate) -> Checked:
    """A candidate has `lower`, `upper`, their `certificates`, and the `radii` allowed for rounding."""
    if "certificates" not in candidate:
        raise CheckError("bounds are computed afresh, and cannot be taken on trust")
    lower, upper = candidate["lower"], candidate["upper"]
    for sign, claimed, certificate in zip((1, -1), (lower, upper), candidate["certificates"], strict=True):
        proved = proved_bound(problem, sign, certificate, candidate["radii"])
        if not sign * claimed <= proved + CERTIFICATE_NOISE:
            raise CheckError(
                f"the bound {claimed:.10g} is stronger than the {sign * proved:.10g} that is proved"
            )
    return Checked(upper - lower, {"lower": lower, "upper": upper})


def proved_bound(
    problem: EventProblem, sign: int, certificate: Certificate | None, radii: list[Floats]
) -> float:
    """Return a lower bound on `sign` times the probability. Without a certificate it is the trivial one."""
    trivial = min(0.0, sign)
    return trivial if certificate is None else max(trivial, _expectation(problem, sign, certificate, radii))


def refutes(problem: EventProblem, certificate: Certificate, radii: list[Floats]) -> bool:
    """Whether the weights prove that no distribution has these probabilities (Farkas)."""
    return _expectation(problem, 0, certificate, radii) > 0


def _expectation(problem: EventProblem, sign: int, certificate: Certificate, radii: list[Floats]) -> float:
    """A lower bound on the expectation of `sign` times the indicator, with rounding counted against it."""
    expected = terms = 0.0
    for level, weights, radius in zip(problem.levels, certificate.weights, radii, strict=True):
        sizes = np.abs(weights)
        if certificate.by_event:
            if weights[~level.complete_events(problem.event_count)].any():
                raise CheckError("the certificate weighs sets whose probability is not given")
            weights, sizes = weights[level.sets].sum(axis=1), sizes[level.sets].sum(axis=1)
        expected += float(weights @ level.probabilities - np.abs(weights) @ radius)
        terms += float(sizes @ (level.probabilities + radius))
    heaviest = (_heaviest_by_event if certificate.by_event else _heaviest_by_set)(
        problem, certificate.weights
    )
    indicator = sign * (np.arange(problem.event_count + 1) >= problem.at_least)
    constant = float((indicator - heaviest).min())
    # The outcome without events needs no constant, and the others are no likelier than all events together.
    any_event = min(1.0, float((problem.levels[0].probabilities + radii[0]).sum()))
    return expected + constant * any_event - RESIDUE * (terms - constant * any_event)


def _heaviest_by_event(problem: EventProblem, weights: list[Floats]) -> Floats:
    """For each number of events that occur, the largest total weight of the sets that occur with them."""
    heaviest = np.zeros(problem.event_count + 1)
    used = [(level, own) for level, own in zip(problem.levels, weights, strict=True) if own.any()]
    for count in range(1, problem.event_count + 1):
        gain = sum(
            (comb(count - 1, level.size - 1) * own for level, own in used), np.zeros(problem.event_count)
        )
        heaviest[count] = np.sort(gain)[-count:].sum()
    return heaviest


def _heaviest_by_set(problem: EventProblem, weights: list[Floats]) -> Floats:
    total = np.zeros((2,) * problem.event_count)
    for level, own in zip(problem.levels, weights, strict=True):
        for events, weight in zip(level.sets[own != 0].tolist(), own[own != 0], strict=True):
            total[tuple(1 if event in events else slice(None) for event in range(total.ndim))] += weight
    heaviest = np.full(problem.event_count + 1, -np.inf)
    np.maximum.at(heaviest, np.bitwise_count(np.arange(total.size)), total.ravel())
    return heaviest
