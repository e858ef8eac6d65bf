"""Seeded instances of `all_different`."""

from typing import Any

import numpy as np


def distinct_teams(*, teams: int = 10, people: int = 12, size: int = 4, seed: int = 0) -> dict[str, Any]:
    """Teams of one size, no two with the same members, that all value the people much alike."""
    random = np.random.default_rng(seed)
    skill = random.integers(1, 101, people)
    rows = {"matrix": np.ones((1, people)), "lower": size, "upper": size}
    members = [
        {"objective": skill + random.integers(0, 11, people), "constraints": rows} for _ in range(teams)
    ]
    return {"kind": "all_different", "sense": "max", "members": members}
