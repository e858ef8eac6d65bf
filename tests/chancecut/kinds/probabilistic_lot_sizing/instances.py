"""Small awkward instances, and their optimum by enumeration."""

import itertools

import numpy as np
from scipy.optimize import linprog


def awkward_problem(random, most_periods, most_scenarios):
    """With ties, idle periods, free setups, closed periods, zero probabilities and too little capacity."""
    periods, scenarios = random.integers(1, most_periods + 1), random.integers(1, most_scenarios + 1)
    demand = random.integers(0, random.choice([3, 30]), (scenarios, periods)) * (
        random.random(periods) < 0.85
    )
    weights = random.integers(*[(1, 2), (0, 4), (1, 100)][random.integers(3)], scenarios)
    weights[0] += not weights.any()
    unit = random.choice([1, 0.1, 3.7])
    capacity = [None, unit * demand.max(), unit * random.integers(0, 3 * demand.max() + 1, periods)]
    return {
        "kind": "probabilistic_lot_sizing",
        "demand": unit * demand,
        "probabilities": weights / weights.sum(),
        "risk": random.integers(weights.sum() // 2 + 1) / weights.sum(),
        "unit_cost": random.integers(0, random.choice([1, 8]), periods),
        "setup_cost": random.integers(0, random.choice([3, 30, 300]), periods),
        "holding_cost": random.integers(0, 4, periods) * random.choice([0.1, 1]),
        "capacity": capacity[random.integers(3)],
    }


def feasible_choices(problem):
    """Each feasible `(y, z)` of a problem that has been read, with the cumulative demand that `z` serves."""
    demanded = problem.demand.cumsum(axis=1)
    for z in map(np.array, itertools.product((0, 1), repeat=len(demanded))):
        if z @ problem.probabilities <= problem.budget:
            needed = demanded[z == 0].max(axis=0, initial=0)
            for y in map(np.array, itertools.product((0, 1), repeat=problem.period_count)):
                if (np.where(y, problem.capacity, 0).cumsum() >= needed - 1e-9).all():
                    yield y, z, needed


def cheapest_by_lp(problem, y, needed):
    """The least cost with these setups, charged in full; infinite if they cannot meet `needed`."""
    count, periods = problem.demand.shape
    summing = np.tri(periods)
    rows = np.block(
        [
            [-summing, np.zeros((periods, count * periods))],
            [np.tile(summing, (count, 1)), -np.eye(count * periods)],
        ]
    )
    cost = np.append(problem.unit_cost, np.outer(problem.probabilities, problem.holding_cost))
    bounds = [(0, lot) for lot in np.where(y, problem.capacity, 0)] + [(0, None)] * (count * periods)
    result = linprog(cost, rows, np.append(-needed, problem.demand.cumsum(axis=1)), bounds=bounds)
    return result.fun + problem.setup_cost @ y if result.success else np.inf
