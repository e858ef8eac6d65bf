"""Seeded instances of `single_period`."""

from typing import Any

import numpy as np


def single_period_items(*, items: int = 12, utilization: float = 2.0, seed: int = 0) -> dict[str, Any]:
    """Items that are cheaper to make than to take from stock, and need `utilization` times the capacity."""
    random = np.random.default_rng(seed)
    demand, setup_time = random.integers(20, 101, items), random.integers(5, 31, items)
    return {
        "kind": "single_period",
        "capacity": float(np.ceil((demand + setup_time).sum() / utilization)),
        "demand": demand,
        "setup_time": setup_time,
        "unit_cost": random.integers(0, 3, items),
        "setup_cost": random.integers(20, 201, items),
        "stock_cost": random.integers(5, 11, items),
    }
