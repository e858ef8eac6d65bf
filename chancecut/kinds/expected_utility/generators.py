"""Seeded instances of `expected_utility`."""

from typing import Any

import numpy as np


def capital_budgeting(
    items: int = 50,
    scenarios: int = 500,
    risk_tolerance: float = 4.0,
    volatility: float = 0.05,
    seed: int = 0,
) -> dict[str, Any]:
    """Investments of a unit budget, whose log-normal returns share one market factor."""
    random = np.random.default_rng(seed)
    weights = random.uniform(0, 0.2, items)
    market = random.normal(0.05, volatility, (scenarios, 1))
    own = random.normal(random.uniform(0.05, 0.1, items), volatility, (scenarios, items))
    return {
        "kind": "expected_utility",
        "values": weights * np.exp(own + random.uniform(0, 1, items) * market),
        "weights": weights,
        "capacity": 1,
        "risk_tolerance": risk_tolerance,
    }
