"""Seeded instances of `tpmc`."""

from typing import Any

import numpy as np

from chancecut.base.arrays import Integers


def market_choice(
    *,
    suppliers: int = 200,
    markets: int = 240,
    density: float = 1.0,
    max_rejected: int | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """The instances of Damci-Kurt, Dey and Kucukyavuz (2013). Each lane exists with chance `density`."""
    random = np.random.default_rng(seed)
    problem = {
        "kind": "tpmc",
        "supply": random.integers(10, 21, suppliers),
        "demand": random.integers(10, 21, markets),
        "cost": _thinned(random.integers(20, 51, (suppliers, markets)), density, random),
        "revenue": random.integers(5000, 6001, markets),
    }
    return problem if max_rejected is None else problem | {"max_rejected": max_rejected}


def market_choice_on_a_map(*, suppliers: int = 50, markets: int = 100, seed: int = 0) -> dict[str, Any]:
    """Places in a square, costs by distance, revenues roughly by demand, and supply for 70% of the demand."""
    random = np.random.default_rng(seed)
    origins, destinations = random.random((suppliers, 1, 2)), random.random((markets, 2))
    demand = random.integers(5, 36, markets)
    shares = random.uniform(0.5, 1.5, suppliers)
    return {
        "kind": "tpmc",
        "supply": np.ceil(0.7 * demand.sum() * shares / shares.sum()),
        "demand": demand,
        "cost": np.round(100 * np.linalg.norm(origins - destinations, axis=2), 1),
        "revenue": np.round(demand * random.uniform(40, 60, markets)),
    }


def market_choice_small_demands(
    *, suppliers: int = 200, markets: int = 240, density: float = 0.02, seed: int = 0
) -> dict[str, Any]:
    """Demands of 1 or, mostly, 2: the case that is a matching problem."""
    random = np.random.default_rng(seed)
    demand = random.choice([1, 2], markets, p=[0.1, 0.9])
    return {
        "kind": "tpmc",
        "supply": random.choice([1, 2, 3], suppliers, p=[0.7, 0.1, 0.2]),
        "demand": demand,
        "cost": _thinned(random.integers(20, 51, (suppliers, markets)), density, random),
        "revenue": demand * random.integers(90, 111, markets),
    }


def _thinned(cost: Integers, density: float, random: np.random.Generator) -> Any:
    if density >= 1:
        return cost
    return np.where(random.random(cost.shape) < density, cost, None).tolist()  # type: ignore[call-overload]
