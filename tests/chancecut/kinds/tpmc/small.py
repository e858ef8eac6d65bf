"""Small random problems of `tpmc`, and their optima by enumeration."""

from itertools import product

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

# Amounts and costs here are multiples of 1 / GRID, so that an integer flow solver is exact.
GRID = 10


def small_problem(seed, largest_demand=None):
    """Ties, zeros, missing lanes, negative costs, decimals and limits on rejections all occur."""
    random = np.random.default_rng(seed)
    suppliers, markets = random.integers(1, 6), random.integers(1, 7)
    top = largest_demand or random.choice([2, 6, 30])
    divisor = 1 if largest_demand else random.choice([1, 1, GRID])
    cost = random.integers(random.choice([-3, 0, 0]), random.choice([2, 10]), (suppliers, markets))
    demand = random.integers(0 if seed % 4 == 0 else (top + 1) // 2, top + 1, markets)
    problem = {
        "kind": "tpmc",
        "supply": (random.integers(0 if seed % 3 == 0 else 1, top + 2, suppliers) / divisor).tolist(),
        "demand": (demand / divisor).tolist(),
        "revenue": (
            demand * random.integers(4, 12, markets) / divisor + random.integers(-2, 4, markets)
        ).tolist(),
        "cost": np.where(random.random(cost.shape) < random.choice([0.5, 0.8, 1]), cost, None).tolist(),
    }
    if random.random() < 0.4:
        problem["max_rejected"] = int(random.integers(0, markets + 1))
    return problem


def cheapest_shipments(problem, rejected, cost):
    """The least of `cost . x`, for whole `cost`, with just `rejected` rejected; infinite if impossible."""
    supply = np.round(GRID * np.array(problem["supply"])).astype(int)
    due = np.round(GRID * np.array(problem["demand"]) * (1 - rejected)).astype(int)
    if due.sum() > supply.sum():
        return np.inf
    flow = SimpleMinCostFlow()
    surplus = len(supply) + len(due)
    for supplier, line in enumerate(problem["cost"]):
        flow.add_arc_with_capacity_and_unit_cost(supplier, surplus, int(supply[supplier]), 0)
        for market, lane in enumerate(line):
            if lane is not None:
                flow.add_arc_with_capacity_and_unit_cost(
                    supplier, len(supply) + market, int(due[market]), int(cost[supplier][market])
                )
    flow.set_nodes_supplies(np.arange(surplus + 1), np.array([*supply, *-due, due.sum() - supply.sum()]))
    return flow.optimal_cost() / GRID if flow.solve() == flow.OPTIMAL else np.inf


def choices(problem):
    count = len(problem["demand"])
    return [
        np.array(z) for z in product((0, 1), repeat=count) if sum(z) <= problem.get("max_rejected", count)
    ]


def optimum(problem):
    return min(
        cheapest_shipments(problem, z, problem["cost"]) + z @ problem["revenue"] for z in choices(problem)
    )
