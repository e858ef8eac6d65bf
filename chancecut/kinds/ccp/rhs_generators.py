"""Seeded `ccp` instances with a random right-hand side."""

from collections.abc import Callable
from typing import Any

import numpy as np


def mixing_lot_sizing(
    periods: int = 10, scenarios: int = 100, risk: float = 0.1, seed: int = 0
) -> dict[str, Any]:
    """The lot-sizing instances of Abdi and Fukasawa (2016), section 6.

    The variables are production and setups, by period. The paper leaves two things open. Here a period can
    produce the most that any scenario still demands, and holding is charged on cumulative production, which
    differs by a constant from the expected net stock.
    """
    random = np.random.default_rng(seed)
    demand = random.integers(1, 101, (scenarios, periods))
    unit_cost, setup_cost, holding_cost = (random.integers(1, top + 1, periods) for top in (10, 1000, 5))
    weights = random.integers(1, 101, scenarios)
    capacity = demand[:, ::-1].cumsum(axis=1).max(axis=0)[::-1]
    summing = np.tri(periods)
    return {
        "kind": "ccp",
        "objective": np.append(unit_cost + holding_cost @ summing, setup_cost),
        "variables": {"type": ["continuous"] * periods + ["binary"] * periods},
        "constraints": {"matrix": np.hstack([np.eye(periods), -np.diag(capacity)]), "upper": 0},
        "chance_constraints": [
            {
                "matrix": np.hstack([summing, np.zeros((periods, periods))]),
                "sense": ">=",
                "rhs": demand.cumsum(axis=1),
                "probabilities": weights / weights.sum(),
                "risk": float(np.floor(risk * weights.sum()) / weights.sum()),
            }
        ],
    }


def random_demand_rows(
    variables: int = 8,
    rows: int = 5,
    scenarios: int = 30,
    risk: float = 0.2,
    equal_probabilities: bool = False,
    seed: int = 0,
) -> dict[str, Any]:
    """Cheapest cover of dense rows whose right-hand sides are independent whole numbers."""
    random = np.random.default_rng(seed)
    weights = np.ones(scenarios) if equal_probabilities else random.integers(1, 101, scenarios)
    matrix = random.integers(0, 10, (rows, variables))
    matrix[np.arange(rows), random.integers(variables, size=rows)] += 1
    return {
        "kind": "ccp",
        "objective": random.integers(5, 21, variables),
        "chance_constraints": [
            {
                "matrix": matrix,
                "sense": ">=",
                "rhs": random.integers(1, 101, (scenarios, rows)),
                "probabilities": weights / weights.sum(),
                "risk": risk,
            }
        ],
    }


GENERATORS: dict[str, Callable[..., dict[str, Any]]] = {
    "mixing_lot_sizing": mixing_lot_sizing,
    "random_demand_rows": random_demand_rows,
}
