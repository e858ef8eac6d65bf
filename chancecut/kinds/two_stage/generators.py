"""Seeded instances of the kinds that Angulo, Ahmed and Dey (2016) solve."""

from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import as_entries


def server_location(
    servers: int = 10, clients: int = 50, scenarios: int = 100, capacity_ratio: float = 3.0, seed: int = 0
) -> dict[str, Any]:
    """SSLP (Ntaimo and Sen, 2005): open servers, then assign the clients who turn up; overload costs dearly.

    All servers together hold `capacity_ratio` times the mean demand of all clients.
    """
    random = np.random.default_rng(seed)
    opening_costs = random.integers(40, 81, servers)
    demand = random.integers(0, 26, (clients, servers))
    capacity = round(capacity_ratio * demand.mean() * clients / servers)
    loads = sparse.hstack(
        [*(sparse.diags_array(-row.astype(float)) for row in demand), sparse.eye_array(servers)]
    )
    assignments = sparse.hstack(
        [sparse.kron(sparse.eye_array(clients), np.ones((1, servers))), sparse.csr_array((clients, servers))]
    )
    present = {"indices": servers + np.arange(clients), "values": random.integers(0, 2, (scenarios, clients))}
    return {
        "kind": "two_stage",
        "objective": opening_costs,
        "variables": {"type": "binary"},
        "recourse": {
            "objective": np.concatenate([-demand.ravel(), np.full(servers, 1000)]),
            "variables": {"type": ["binary"] * demand.size + ["continuous"] * servers},
            "technology": capacity * np.eye(servers + clients, servers),
            "constraints": {
                "matrix": as_entries(sparse.vstack([loads, assignments])),
                "lower": [0] * servers + [1] * clients,
                "upper": [None] * servers + [1] * clients,
            },
        },
        "scenarios": {"row_lower": present, "row_upper": present},
    }


def stochastic_knapsacks(
    items: int = 120, first_rows: int = 50, recourse_rows: int = 5, scenarios: int = 20, seed: int = 0
) -> dict[str, Any]:
    """SMKP: binary covering rows in both stages, with random second-stage costs."""
    random = np.random.default_rng(seed)
    first = random.integers(1, 101, (first_rows, 2 * items))
    technology, matrix = random.integers(1, 101, (2, recourse_rows, items))
    costs = random.integers(1, 101, (scenarios, items))
    return {
        "kind": "two_stage",
        "objective": random.integers(1, 101, 2 * items),
        "variables": {"type": "binary"},
        "constraints": {"matrix": first, "lower": 0.75 * first.sum(axis=1)},
        "recourse": {
            "objective": costs[0],
            "variables": {"type": "binary"},
            "technology": np.hstack([technology, np.zeros_like(technology)]),
            "constraints": {"matrix": matrix, "lower": 0.75 * (technology + matrix).sum(axis=1)},
        },
        "scenarios": {"objective": {"values": costs}},
    }
