"""Given probabilities that contradict each other outright. An aggregated model may not notice them."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.kinds.probability_bounds.problem import EventProblem


def find_contradiction(problem: EventProblem, radii: list[Floats]) -> str | None:
    """Describe a set of events that is likelier than a part of it, or rarer than its events force."""
    marginal, margin = problem.levels[0].probabilities, radii[0]
    for level, radius in zip(problem.levels[1:], radii[1:], strict=True):
        forced = (marginal - margin)[level.sets].sum(axis=1) - (level.size - 1)
        allowed = (marginal + margin)[level.sets].min(axis=1)
        wrong = (level.probabilities + radius < forced) | (level.probabilities - radius > allowed)
        for index in np.flatnonzero(wrong)[:1]:
            events, own = level.sets[index].tolist(), marginal[level.sets[index]]
            return (
                f"The events {events} occur together with probability {level.probabilities[index]:.10g}, "
                "but their own probabilities allow only "
                f"{max(0, own.sum() - level.size + 1):.10g} to {own.min():.10g}."
            )
    return _likelier_than_a_part(problem, radii) if problem.levels[-1].size > 2 else None


def _likelier_than_a_part(problem: EventProblem, radii: list[Floats]) -> str | None:
    given = {
        tuple(events): (probability, margin)
        for level, radius in zip(problem.levels, radii, strict=True)
        for events, probability, margin in zip(level.sets.tolist(), level.probabilities, radius, strict=True)
    }
    for events, (probability, margin) in given.items():
        for place in range(len(events)):
            part = events[:place] + events[place + 1 :]
            if part in given and probability - margin > sum(given[part]):
                return (
                    f"The events {list(events)} occur together with probability {probability:.10g}, "
                    f"more than the {given[part][0]:.10g} of {list(part)} alone."
                )
    return None
