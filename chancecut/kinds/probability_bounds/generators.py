"""Seeded instances of `probability_bounds`."""

from typing import Any

import numpy as np


def correlated_events(
    *, events: int = 20, outcomes: int = 100, at_least: int = 3, model: str = "strengthened", seed: int = 0
) -> dict[str, Any]:
    """The single and pairwise probabilities of a random table of outcomes, some much worse than others."""
    random = np.random.default_rng(seed)
    occurs = random.random((outcomes, events)) < random.beta(1, 4, (outcomes, 1))
    pairwise = (occurs.T * random.dirichlet(np.ones(outcomes))) @ occurs
    pairwise = np.minimum(1, np.maximum(pairwise, pairwise.T))
    return {
        "kind": "probability_bounds",
        "at_least": at_least,
        "marginal": pairwise.diagonal(),
        "pairwise": pairwise,
        "model": model,
    }
