"""Small awkward instances, and their feasible points by enumeration."""

import numpy as np
from scipy.stats import norm


def awkward(seed, most_items=10):
    """Ties, zeros, twins, unequal and zero probabilities, random and negative capacities, odd scales."""
    random = np.random.default_rng(seed)
    items, rows = random.integers(most_items // 2, most_items + 1), random.integers(1, 4)
    count = random.choice([1, 3, 10, 40])
    shape, style = (count, rows, items), seed % 4
    if style == 0:
        weights = random.integers(0, 6, shape).astype(float)
    elif style == 1:
        weights = random.uniform(1, 9, shape[1:]) * random.uniform(0.6, 1.4, shape)
    elif style == 2:
        weights = (random.random(shape[1:]) < 0.5) * (random.random((count, 1, items)) < random.random(items))
    else:
        weights = random.integers(1, 9, shape[1:]) * (random.random((count, 1, items)) < 0.8) / 10
    weights = weights.astype(float)
    if random.random() < 0.3:
        weights[:, :, 1] = weights[:, :, 0]
    capacity = np.round(weights.sum(axis=2).mean(axis=0) * random.uniform(0.3, 0.8, rows), style % 2)
    capacity = np.tile(np.ones(rows) if style == 2 else capacity, (count, 1))
    if random.random() < 0.3:
        capacity += random.integers(-1, 2, capacity.shape)
    scale = random.choice([1, 1, 1, 1e5]) if style == 1 else 1
    profit = random.integers(-1, 12, items) if random.random() < 0.6 else random.uniform(0, 10, items)
    problem = {
        "kind": "packing",
        "profit": profit,
        "weights": weights * scale,
        "capacity": capacity * scale,
        "risk": random.choice([0, 0.1, 0.2, 0.3, 0.7]),
    }
    if random.random() < 0.4:
        masses = random.integers(0, 4, count)
        masses = masses * (random.random(count) if random.random() < 0.5 else 1) + np.eye(count)[0]
        problem["probabilities"] = masses / masses.sum()
    return problem


def awkward_normal(seed):
    """Independent, singular and negatively correlated weights, with risks on both sides of a half."""
    random = np.random.default_rng(seed)
    items = random.integers(4, 9)
    loadings = random.normal(0, 1.5, (items, random.integers(0, 4)))
    own = random.integers(0, 5, items) * random.integers(0, 2)
    mean = random.integers(0, 9, items)
    return {
        "kind": "packing",
        "profit": random.integers(-1, 12, items),
        "normal": {"mean": mean, "covariance": loadings @ loadings.T + np.diag(own)},
        "capacity": [np.round(mean.sum() * random.uniform(-0.1, 0.8))],
        "risk": random.choice([0.01, 0.1, 0.3, 0.5, 0.8]),
    }


def feasible_points(problem):
    items = len(problem["profit"])
    points = (np.arange(2**items)[:, None] >> np.arange(items) & 1).astype(float)
    if "normal" in problem:
        variance = ((points @ problem["normal"]["covariance"]) * points).sum(axis=1).clip(0)
        load = points @ problem["normal"]["mean"] + norm.isf(problem["risk"]) * np.sqrt(variance)
        return points[load <= problem["capacity"][0] + 1e-9]
    weights = np.asarray(problem["weights"])
    overflows = (np.tensordot(points, weights, (1, 2)) > np.asarray(problem["capacity"]) + 1e-9).any(axis=2)
    probabilities = problem.get("probabilities", np.full(len(weights), 1 / len(weights)))
    return points[overflows @ probabilities <= problem["risk"] + 1e-9]


def optimum(problem):
    points = feasible_points(problem)
    return (points @ problem["profit"]).max() if len(points) else None
