"""Seeded instances, sampled around a deterministic problem as by Song, Luedtke and Küçükyavuz (2014)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats

DECIMALS = 3


def sample_around(
    base: Mapping[str, Any],
    *,
    rows: Sequence[int] | None = None,
    scenarios: int = 100,
    risk: float = 0.1,
    failure: float = 0.1,
    spread: float = 0.1,
    seed: int = 0,
) -> dict[str, Any]:
    """Draw scenarios around `rows` of the first scenario of the packing problem `base`.

    Each item fails to appear with a probability of its own, exponential with the mean `failure`, and then
    weighs nothing in any row. Otherwise its weights are normal, with `spread` times the mean as deviation.
    """
    random = np.random.default_rng([seed, 1])
    chosen = slice(None) if rows is None else list(rows)
    nominal = np.asarray(base["weights"][0], dtype=float)[chosen]
    items = nominal.shape[1]
    appears = random.random((scenarios, 1, items)) >= random.exponential(failure, items)
    weights = nominal * appears
    if spread:
        weights = (weights * random.normal(1, spread, weights.shape)).clip(0).round(DECIMALS)
    capacity = np.asarray(base["capacity"])[chosen]
    return {
        "kind": "packing",
        "profit": base["profit"],
        "weights": weights,
        "capacity": capacity,
        "risk": risk,
    }


def random_knapsacks(
    *, items: int = 30, rows: int = 1, scenarios: int = 100, risk: float = 0.1, seed: int = 0
) -> dict[str, Any]:
    """Knapsacks that hold half of the nominal weight, with profits that are correlated with the weights."""
    nominal, profit = _knapsack_items(np.random.default_rng(seed), rows, items)
    base = {"profit": profit, "weights": [nominal], "capacity": nominal.sum(axis=1) // 2}
    return sample_around(base, scenarios=scenarios, risk=risk, seed=seed)


def random_set_packing(
    *,
    items: int = 60,
    rows: int = 15,
    scenarios: int = 100,
    risk: float = 0.1,
    failure: float = 0.1,
    seed: int = 0,
) -> dict[str, Any]:
    """Sets of two to five rows each, whose profit grows with their size."""
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 6, items)
    members = random.random((rows, items)).argsort(axis=0) < sizes
    profit = sizes * 100 + random.integers(0, 200, items)
    base = {"profit": profit, "weights": [members], "capacity": np.ones(rows)}
    return sample_around(base, scenarios=scenarios, risk=risk, failure=failure, spread=0, seed=seed)


def normal_knapsack(*, items: int = 30, factors: int = 3, risk: float = 0.1, seed: int = 0) -> dict[str, Any]:
    """One knapsack with normal weights: noise of each item's own, and `factors` that all items share."""
    random = np.random.default_rng(seed)
    (mean,), profit = _knapsack_items(random, 1, items)
    loadings = mean[:, None] * random.normal(0.03, 0.1, (items, factors))
    covariance = loadings @ loadings.T + np.diag((mean * random.uniform(0.05, 0.3, items)) ** 2)
    return {
        "kind": "packing",
        "profit": profit,
        "normal": {"mean": mean, "covariance": covariance},
        "capacity": [mean.sum() // 2],
        "risk": risk,
    }


def _knapsack_items(random: np.random.Generator, rows: int, items: int) -> tuple[Floats, Floats]:
    nominal = random.integers(1, 101, (rows, items)).astype(float)
    return nominal, np.round(nominal.mean(axis=0) + 50 * random.random(items))
