"""Four models. Each takes a source of draws and a count of scenarios; all else is the same in every call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

RISK = 0.05


def heavy_tails(random: Generator, count: int) -> dict[str, Any]:
    """The best mix of 10 assets that loses at most 2%. A market and each asset have Student-t(3) shocks."""
    fixed = np.random.default_rng(1)
    own, exposure = np.linspace(0.002, 0.025, 10), np.linspace(0.001, 0.02, 10) * fixed.uniform(0.3, 1.5, 10)
    mean = 0.1 * np.hypot(own, exposure) * fixed.uniform(0.7, 1.3, 10)
    returns = mean + exposure * random.standard_t(3, (count, 1)) + own * random.standard_t(3, (count, 10))
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": mean,
        "constraints": {"matrix": np.ones((1, 10)), "lower": 1, "upper": 1},
        "chance_constraints": [{"matrices": returns, "sense": ">=", "rhs": -0.02, "risk": RISK}],
    }


def joint_rows(random: Generator, count: int) -> dict[str, Any]:
    """The most profit from 8 products within 4 resources at once, whose use is log-normal."""
    fixed = np.random.default_rng(2)
    use, spread = fixed.uniform(1, 10, (4, 8)), fixed.uniform(0.1, 0.5, (4, 8))
    used = use * random.lognormal(-(spread**2) / 2, spread, (count, 4, 8))
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": use.mean(axis=0) * fixed.uniform(0.85, 1.15, 8),
        "chance_constraints": [{"matrices": used, "sense": "<=", "rhs": 100, "risk": RISK}],
    }


def rare_failures(random: Generator, count: int) -> dict[str, Any]:
    """The cheapest cover of a demand from 6 suppliers that charge a fee, and fail in 1% to 6% of cases."""
    fixed = np.random.default_rng(3)
    failure = fixed.uniform(0.01, 0.06, 6)
    price, fee = (12 - 40 * failure) * fixed.uniform(0.95, 1.05, 6), fixed.uniform(200, 600, 6)
    capacity = fixed.uniform(400, 800, 6)
    yields = np.clip(random.normal(0.9, 0.05, (count, 6)), 0, 1) * (random.random((count, 6)) >= failure)
    delivered = np.hstack([yields, np.zeros_like(yields)])
    return {
        "kind": "ccp",
        "objective": np.concatenate([price, fee]),
        "variables": {"type": ["continuous"] * 6 + ["binary"] * 6},
        "constraints": {"matrix": np.hstack([np.eye(6), -np.diag(capacity)]), "upper": 0},
        "chance_constraints": [
            {"matrices": delivered, "sense": ">=", "rhs": random.normal(1000, 50, count), "risk": RISK}
        ],
    }


def random_rhs(random: Generator, count: int) -> dict[str, Any]:
    """The cheapest shipments from 3 plants that meet the correlated log-normal demands of 10 customers."""
    fixed = np.random.default_rng(4)
    mean, spread = fixed.uniform(20, 100, 10), fixed.uniform(0.05, 0.4, 10)
    shocks = 0.6 * random.normal(size=(count, 1)) + 0.8 * random.normal(size=(count, 10))
    received, demand = np.tile(np.eye(10), 3), mean * np.exp(spread * shocks)
    return {
        "kind": "ccp",
        "objective": fixed.uniform(1, 10, 30),
        "constraints": {"matrix": np.kron(np.eye(3), np.ones(10)), "upper": mean.sum()},
        "chance_constraints": [{"matrix": received, "sense": ">=", "rhs": demand, "risk": RISK}],
    }


DISTRIBUTIONS: dict[str, Callable[[Generator, int], dict[str, Any]]] = {
    model.__name__: model for model in (heavy_tails, joint_rows, rare_failures, random_rhs)
}
