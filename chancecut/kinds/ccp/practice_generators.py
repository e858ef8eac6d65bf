"""Seeded instances of `ccp` in the shapes that planners bring."""

from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, as_entries
from chancecut.kinds.interface import Generators


def sourcing(
    *, suppliers: int = 15, scenarios: int = 200, risk: float = 0.05, seed: int = 0
) -> dict[str, Any]:
    """Orders from suppliers that charge a fee, deliver about nine tenths, and now and then nothing."""
    random = np.random.default_rng(seed)
    failure = random.uniform(0.01, 0.12, suppliers)
    price = (12 - 25 * failure) * random.uniform(0.9, 1.1, suppliers)
    fee, capacity = random.uniform(200, 600, suppliers), random.uniform(150, 450, suppliers) * 15 / suppliers
    yields = np.clip(random.normal(0.9, 0.05, (scenarios, suppliers)), 0, 1)
    yields *= random.random((scenarios, suppliers)) >= failure
    return {
        "kind": "ccp",
        "objective": np.concatenate([price, fee]),
        "variables": {"type": ["continuous"] * suppliers + ["binary"] * suppliers},
        "constraints": {"matrix": np.hstack([np.eye(suppliers), -np.diag(capacity)]), "upper": 0},
        "chance_constraints": [
            {
                "matrices": np.hstack([yields, np.zeros_like(yields)])[:, None, :],
                "sense": ">=",
                "rhs": random.normal(1000, 100, (scenarios, 1)),
                "risk": risk,
            }
        ],
    }


def feed_mix(
    *, ingredients: int = 15, nutrients: int = 4, scenarios: int = 2000, risk: float = 0.05, seed: int = 0
) -> dict[str, Any]:
    """The cheapest blend that has enough of all nutrients at once, whose contents are log-normal."""
    random = np.random.default_rng(seed)
    content = random.uniform(2, 20, (nutrients, ingredients))
    spread = random.uniform(0.1, 0.3, content.shape)
    contents = content * random.lognormal(-(spread**2) / 2, spread, (scenarios, *content.shape))
    return {
        "kind": "ccp",
        "objective": 2 * content.mean(axis=0) * random.uniform(0.7, 1.3, ingredients),
        "constraints": {"matrix": np.ones((1, ingredients)), "lower": 1, "upper": 1},
        "chance_constraints": [
            {"matrices": contents, "sense": ">=", "rhs": 0.8 * content.mean(axis=1), "risk": risk}
        ],
    }


def staffing(*, periods: int = 72, scenarios: int = 1000, risk: float = 0.1, seed: int = 0) -> dict[str, Any]:
    """Whole numbers of people on shifts with a break, against Poisson needs that rise and fall together."""
    random = np.random.default_rng(seed)
    shifts = []
    for length, stride in ((periods * 4 // 9, 1), (periods * 2 // 9, 2)):
        for start in sorted({*range(0, periods - length + 1, stride), periods - length}):
            shift = np.zeros(periods)
            shift[start : start + length] = 1
            pause = start + length // 2 + random.integers(-1, 2)
            shift[pause : pause + 1 + (stride == 1)] = 0
            shifts.append(shift)
    cover = np.array(shifts).T
    time = np.linspace(0, 1, periods)
    rate = 8 + 25 * np.exp(-(((time - 0.3) / 0.15) ** 2)) + 20 * np.exp(-(((time - 0.7) / 0.18) ** 2))
    busy = np.exp(
        0.1 * random.normal(size=(scenarios, 1)) + 0.08 * _autocorrelated(random, scenarios, periods)
    )
    hours = cover.sum(axis=0)
    return {
        "kind": "ccp",
        "objective": np.round((hours + 3) * random.uniform(0.95, 1.05, len(hours))),
        "variables": {"type": "integer"},
        "chance_constraints": [
            {"matrix": cover, "sense": ">=", "rhs": random.poisson(rate * busy).astype(float), "risk": risk}
        ],
    }


def depots(
    *, sites: int = 15, customers: int = 40, scenarios: int = 500, risk: float = 0.1, seed: int = 0
) -> dict[str, Any]:
    """Which capacitated sites to open, and what each delivers, before correlated demands are known."""
    random = np.random.default_rng(seed)
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((customers, 2)), axis=2)
    mean = random.uniform(10, 50, customers)
    shocks = 0.6 * random.normal(size=(scenarios, 1)) + 0.8 * random.normal(size=(scenarios, customers))
    capacity = random.uniform(0.6, 1.4, sites) * 4 * mean.sum() / sites
    sent = sparse.kron(sparse.eye(sites), np.ones((1, customers)))
    received = sparse.kron(np.ones((1, sites)), sparse.eye(customers))
    return {
        "kind": "ccp",
        "objective": np.append(10 * distance, 100 + 35 * np.sqrt(capacity) * random.uniform(0.8, 1.2, sites)),
        "variables": {"type": ["continuous"] * distance.size + ["binary"] * sites},
        "constraints": {"matrix": as_entries(sparse.hstack([sent, -sparse.diags(capacity)])), "upper": 0},
        "chance_constraints": [
            {
                "matrix": as_entries(sparse.hstack([received, sparse.csr_array((customers, sites))])),
                "sense": ">=",
                "rhs": np.maximum(mean * (1 + 0.2 * shocks), 0),
                "risk": risk,
            }
        ],
    }


def reservoir(
    *, periods: int = 48, scenarios: int = 1000, risk: float = 0.2, seed: int = 0
) -> dict[str, Any]:
    """The most valuable releases that keep a level between two marks, under autocorrelated inflows."""
    random = np.random.default_rng(seed)
    angle = 2 * np.pi * np.arange(periods) / 24
    inflow = 10 + 3 * np.sin(angle / 2) + 1.5 * _autocorrelated(random, scenarios, periods)
    gathered = inflow.cumsum(axis=1)
    half = 2.2 * gathered[:, -1].std()  # of the room between the marks; the level starts midway
    released = np.tril(np.ones((periods, periods)))
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": 40 + 15 * np.sin(angle - 2) + random.normal(0, 4, periods),
        "variables": {"upper": 25},
        "chance_constraints": [
            {
                "matrix": np.vstack([released, released]),
                "sense": ["<="] * periods + [">="] * periods,
                "rhs": np.hstack([gathered + half, gathered - half]),
                "risk": risk,
            }
        ],
    }


def _autocorrelated(random: np.random.Generator, scenarios: int, periods: int, memory: float = 0.8) -> Floats:
    """Standard normal series, each of whose steps keeps this share of the step before."""
    series = random.normal(size=(scenarios, periods))
    for period in range(1, periods):
        series[:, period] = memory * series[:, period - 1] + np.sqrt(1 - memory**2) * series[:, period]
    return series


GENERATORS: Generators = {
    "ccp-sourcing": sourcing,
    "ccp-feed-mix": feed_mix,
    "ccp-staffing": staffing,
    "ccp-depots": depots,
    "ccp-reservoir": reservoir,
}
