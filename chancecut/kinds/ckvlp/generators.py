"""Seeded instances of `ckvlp`, after Qiu, Ahmed, Dey and Wolsey (2014)."""

from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from chancecut.kinds.interface import Generators

VACCINATION_VARIABLES = 300


def portfolio(
    *,
    variables: int = 20,
    rows: int = 200,
    violations: int = 15,
    budget: bool = False,
    density: float = 1.0,
    seed: int = 0,
) -> dict[str, Any]:
    """Returns uniform on [0.8, 1.5] must reach 1.1: at unit costs, or at random costs under a budget row."""
    random = np.random.default_rng(seed)
    returns = random.uniform(0.8, 1.5, (rows, variables))
    cost = random.integers(1, 101, variables).astype(float) if budget else np.ones(variables)
    returns *= random.random(returns.shape) < density
    problem: dict[str, Any] = {
        "kind": "ckvlp",
        "objective": cost,
        "matrix": returns,
        "rhs": 1.1,
        "max_violations": violations,
    }
    if budget:
        problem["constraints"] = {"matrix": np.ones((1, variables)), "lower": 1, "upper": 1}
    return problem


def vaccination(*, rows: int = 1000, risk: float = 0.05, seed: int = 0) -> dict[str, Any]:
    """The least vaccine that keeps the reproduction number at most 1, with about 300 variables.

    A variable is the share of one type of household (up to five children, adults and elders) that gets one
    pattern of doses. The number follows Becker and Starczak (1997); the distributions are our own.
    """
    random = np.random.default_rng(seed)
    members = [
        np.bincount(people, minlength=3)
        for size in range(1, 6)
        for people in combinations_with_replacement(range(3), size)
    ]
    households = [household for household in members if household[0] < household.sum()]
    patterns = np.cumsum([np.prod(household + 1) for household in households])
    households = households[: np.searchsorted(patterns, VACCINATION_VARIABLES) + 1]
    share = random.uniform(0.2, 1, len(households)) / np.array([household.sum() for household in households])
    share /= share.sum()
    policies = [
        (index, doses)
        for index, household in enumerate(households)
        for doses in product(*map(range, household + 1))
    ]
    kind = np.array([index for index, _ in policies])
    doses, people = np.array([doses for _, doses in policies]), np.array(households)[kind]

    efficacy = np.clip(random.normal(0.85, 0.1, (rows, 1, 1)), 0.3, 1)
    contacts = np.clip(random.normal(1, 0.5, (rows, 1)), 0.05, None)
    within = np.clip(random.normal(0.6, 0.32, (rows, 1)), 0, 1)
    spread = (random.choice([0.7, 1.3], (rows, 1, 3)) * random.choice([0.7, 1.3], (rows, 1, 3))) ** 0.5
    exposed = people - efficacy * doses
    alone = (spread**2 * exposed).sum(axis=2)
    together = (spread * exposed).sum(axis=2) ** 2 + (spread**2 * doses * efficacy * (1 - efficacy)).sum(
        axis=2
    )
    number = (
        contacts
        * share[kind]
        / (share @ np.sum(households, axis=1))
        * ((1 - within) * alone + within * together)
    )
    return {
        "kind": "ckvlp",
        "objective": share[kind] * doses.sum(axis=1),
        "constraints": {
            "matrix": 1.0 * (kind == np.arange(len(households))[:, None]),
            "lower": 1,
            "upper": 1,
        },
        "matrix": -number,
        "rhs": -1,
        "max_violations": int(risk * rows + 1e-9),
    }


GENERATORS: Generators = {"ckvlp-portfolio": portfolio, "ckvlp-vaccination": vaccination}
