"""Small random problems, and their feasible sets written out independently of the package."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from tests.chancecut.exact import minimise


def random_single_period(seed, most_items=5):
    random = np.random.default_rng(seed)
    count = random.integers(1, most_items + 1)
    demand, setup_time = random.integers(0, 12, count), random.integers(0, 5, count)
    return {
        "kind": "single_period",
        "capacity": int(random.integers(0, (demand + setup_time).sum() + 3)),
        "demand": demand,
        "setup_time": setup_time,
        "unit_cost": random.integers(-2, 4, count),
        "setup_cost": random.integers(-2, 15, count),
        "stock_cost": random.integers(0, 8, count),
    }


def single_period_vertices(problem):
    """Rows (x, y, s): each item is off, idle or makes its demand, and at most one takes all that is left."""
    demand, setup_time = np.array(problem["demand"]), np.array(problem["setup_time"])
    states = np.array(list(product(range(3), repeat=len(demand))))
    x, y = (states == 2) * demand, states > 0
    spare = problem["capacity"] - x.sum(axis=1) - y @ setup_time
    x, y, spare = x[spare >= 0], y[spare >= 0], spare[spare >= 0]
    x = np.vstack([x, *(x + spare[:, None] * y * unit for unit in np.eye(len(demand)))])
    return np.hstack([x, np.tile(y, (len(demand) + 1, 1)), np.maximum(demand - x, 0)])


def random_lot_sizing(seed, most_items=4, most_periods=5):
    """With zeros and ties everywhere, data that varies by period, and capacities that may not suffice."""
    random = np.random.default_rng(seed)
    shape = (random.integers(1, most_items + 1), random.integers(1, most_periods + 1))

    def table(values):
        return np.broadcast_to(
            random.choice(values, shape if random.random() < 0.5 else (shape[0], 1)), shape
        )

    demand = random.integers(1, 12, shape) * (random.random(shape) < np.linspace(0.5, 1, shape[1]))
    setup_time, unit_time = table([0, 1, 2, 5]), table([0, 0.5, 1, 1, 1, 1, 1.7])
    load = (unit_time * demand + setup_time).sum(axis=0).mean()
    return {
        "kind": "lot_sizing",
        "demand": demand,
        "capacity": np.round(load * random.uniform(0.7, 1.5, shape[1])),
        "setup_time": setup_time,
        "unit_time": unit_time,
        "setup_cost": table([0, 10, 25, 25, 60]),
        "unit_cost": table([0, 0, 1, 3]),
        "holding_cost": table([0, 1, 1, 2, 3.5]),
        "initial_stock": random.choice([0, 0, 4, 15], shape[0]),
    }


def lot_sizing_minimum(problem, objective=None, *, relax=False):
    """The least of `objective . (x, y, s)`, by default the cost, over all plans, wasteful ones included."""
    items, periods = problem["demand"].shape
    if objective is None:
        objective = np.ravel([problem[name] for name in ("unit_cost", "setup_cost", "holding_cost")])
    one, zero = np.eye(items * periods), np.zeros((items * periods, items * periods))
    carry = np.kron(np.eye(items), np.eye(periods, k=-1) - np.eye(periods))
    due = (problem["demand"] - np.outer(problem["initial_stock"], np.arange(periods) == 0)).ravel()
    by_period = np.tile(np.eye(periods), items)
    times = [by_period * problem[name].ravel() for name in ("unit_time", "setup_time")]
    largest = 2 * max(problem["capacity"].max(), problem["demand"].sum())
    rows = [
        LinearConstraint(np.hstack([one, zero, carry]), due, due),
        LinearConstraint(np.hstack([*times, 0 * by_period]), ub=problem["capacity"]),
        LinearConstraint(np.hstack([one, -largest * one, zero]), ub=0),
    ]
    binary = np.repeat([0, 1, 0], items * periods)
    bounds = Bounds(0, np.where(binary, 1, np.inf))
    return minimise(objective, rows, bounds, binary * (not relax)).fun


def dense(cut, size):
    """The coefficients of a cut from `separate` over (x, y, s), each of `size` entries."""
    coefficients = np.zeros((3, size))
    for name, block in cut["coefficients"].items():
        coefficients["xys".index(name), block["indices"]] = block["values"]
    return coefficients.ravel()
