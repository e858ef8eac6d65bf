"""Seeded instances of `ccp`."""

from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, as_entries
from chancecut.kinds.interface import Generators


def random_transportation(
    *,
    suppliers: int = 40,
    customers: int = 100,
    scenarios: int = 1000,
    risk: float = 0.05,
    equal: bool = True,
    seed: int = 0,
) -> dict[str, Any]:
    """Shipping against correlated normal demands, in the manner of Luedtke, Ahmed and Nemhauser (2010)."""
    random = np.random.default_rng(seed)
    mean = random.uniform(100, 1000, customers)
    loadings = random.normal(size=(customers, 5)) / np.sqrt(5)
    shocks = random.normal(size=(scenarios, 5)) @ loadings.T + random.normal(size=(scenarios, customers))
    demand = np.maximum(np.round(mean * (1 + 0.1 * shocks)), 0)
    shares = random.uniform(0.5, 1.5, suppliers)
    supply = np.round(1.2 * demand.max(axis=0).sum() * shares / shares.sum())
    weights = np.ones(scenarios) if equal else random.uniform(0.1, 1, scenarios)
    return {
        "kind": "ccp",
        "objective": random.integers(10, 101, suppliers * customers).astype(float),
        "constraints": {
            "matrix": as_entries(sparse.kron(sparse.eye(suppliers), np.ones((1, customers)))),
            "upper": supply,
        },
        "chance_constraints": [
            {
                "matrix": as_entries(sparse.kron(np.ones((1, suppliers)), sparse.eye(customers))),
                "sense": ">=",
                "rhs": demand,
                "probabilities": weights / weights.sum(),
                "risk": risk,
            }
        ],
    }


def random_matrix(
    *,
    variables: int = 8,
    rows: int = 2,
    scenarios: int = 30,
    risk: float = 0.1,
    equal: bool = True,
    seed: int = 0,
) -> dict[str, Any]:
    """Blending at least cost: joint covering rows whose coefficients vary by 30% around their means."""
    random = np.random.default_rng(seed)
    means = random.uniform(0.5, 1.5, (rows, variables))
    weights = np.ones(scenarios) if equal else random.uniform(0.1, 1, scenarios)
    constraint = {
        "matrices": means * random.uniform(0.7, 1.3, (scenarios, rows, variables)),
        "sense": ">=",
        "rhs": np.ones(rows),
        "probabilities": weights / weights.sum(),
        "risk": risk,
    }
    objective = means.mean(axis=0) * random.uniform(0.9, 1.1, variables)
    return {"kind": "ccp", "objective": objective, "chance_constraints": [constraint]}


def loss_limited_portfolio(returns: Floats, *, loss: float = 0.03, risk: float = 0.05) -> dict[str, Any]:
    """The best mean return that loses more than `loss` in at most a share `risk` of the periods."""
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": returns.mean(axis=0),
        "constraints": {"matrix": np.ones((1, returns.shape[1])), "lower": 1, "upper": 1},
        "chance_constraints": [
            {"matrices": returns[:, None, :], "sense": ">=", "rhs": [-loss], "risk": risk}
        ],
    }


GENERATORS: Generators = {"ccp-transportation": random_transportation, "ccp-random-matrix": random_matrix}
