"""Seeded instances of `lot_sizing`."""

from typing import Any

import numpy as np


def setup_time_lot_sizing(
    *, items: int = 6, periods: int = 15, utilization: float = 1.0, setup_cost: float = 600.0, seed: int = 0
) -> dict[str, Any]:
    """Instances in the manner of Trigeiro, Thomas and McClain (1989).

    `utilization` is the load of making each period's demand in that period, over the capacity. A quarter of
    the early demands are zero, so that stock can be built. `setup_cost` is the mean. Above a utilization of 1
    many instances are infeasible.
    """
    random = np.random.default_rng(seed)
    demand = random.integers(75, 126, (items, periods))
    demand[:, :4] *= random.random(demand[:, :4].shape) >= 0.25
    setup_time = 10 * random.integers(1, 6, items)
    load = (demand + setup_time[:, None] * (demand > 0)).sum(axis=0)
    return {
        "kind": "lot_sizing",
        "demand": demand,
        "capacity": float(max(np.ceil(load.mean() / utilization), load[0])),
        "setup_time": setup_time,
        "setup_cost": setup_cost / 3 * random.integers(1, 6, items),
        "holding_cost": random.integers(1, 6, items),
    }
