"""Seeded instances of `probabilistic_lot_sizing`."""

from typing import Any

import numpy as np


def normal_demand_lots(
    periods: int = 20,
    scenarios: int = 100,
    risk: float = 0.2,
    equal_probabilities: bool = False,
    seed: int = 0,
) -> dict[str, Any]:
    """The instances of Zhao, Huang and Zeng (2016), section 5."""
    random = np.random.default_rng(seed)
    demand = np.maximum(random.normal(100, 40, (scenarios, periods)), 0)
    weights = np.ones(scenarios) if equal_probabilities else random.integers(1, 100, scenarios)
    return {
        "kind": "probabilistic_lot_sizing",
        "demand": demand,
        "probabilities": weights / weights.sum(),
        "risk": risk,
        "unit_cost": random.uniform(1, 5, periods),
        "setup_cost": random.integers(900, 1001, periods),
        "holding_cost": random.uniform(1, 2, periods),
        "capacity": 500,
    }
