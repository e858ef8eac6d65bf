"""Seeded instances of `k_best`."""

from typing import Any

import numpy as np


def best_knapsacks(*, items: int = 40, rows: int = 3, count: int = 20, seed: int = 0) -> dict[str, Any]:
    """The best packings of a knapsack with several rows, each of which holds half the total weight."""
    random = np.random.default_rng(seed)
    weights = random.integers(1, 101, (rows, items))
    return {
        "kind": "k_best",
        "sense": "max",
        "objective": random.integers(1, 101, items),
        "constraints": {"matrix": weights, "upper": weights.sum(axis=1) // 2},
        "count": count,
    }
