"""Small problems of every kind that takes `confidence`, each made from a table of draws with four columns."""

import numpy as np

COUNT, RISK = 160, 0.1


def draws(seed=0, count=COUNT):
    return np.random.default_rng(seed).lognormal(0, 0.25, (count, 4))


def _ccp(entries, **fields):
    constraints = [{"sense": ">=", "risk": RISK} | entry for entry in entries]
    return {"kind": "ccp", "objective": [3, 2, 4, 3], "chance_constraints": constraints} | fields


def random_rhs(table):
    return _ccp([{"matrix": np.eye(4), "rhs": table}])


def random_matrix(table):
    return _ccp([{"matrices": table, "rhs": 10}])


def factors(table):
    terms = {"factors": [0, 1, 2], "rows": [0, 0, 1], "columns": [0, 1, 2], "values": [1, 1, 1]}
    rows = {"matrix": [[0, 0, 0.2, 0.2], [0, 0.3, 0, 0.5]], "rhs": [5, 2], "matrix_terms": terms}
    return _ccp([rows | {"samples": table, "rhs_terms": [[0, 0, 0, 1], [0, 0, 0, 2]]}])


def failure_costs(table):
    return _ccp([{"matrices": table[:, :4], "rhs": 10, "failure_cost": 20 * table[:, 0]}])


def two_constraints(table):
    return _ccp([{"matrices": table, "rhs": 10}, {"matrix": [[0, 0, 1, 1]], "rhs": table[:, 3], "risk": 0.2}])


def mixed(table):
    return random_matrix(table) | {"variables": {"type": ["integer", "integer", "continuous", "continuous"]}}


def mean_objective(table):
    rows = {"matrices": table - 1, "rhs": -0.24}
    budget = {"matrix": np.ones((1, 4)), "lower": 1, "upper": 1}
    return _ccp([rows], sense="max", objective=100 * table.mean(axis=0), constraints=budget)


def mean_row(table):
    target = {"matrix": [table.mean(axis=0)], "lower": 14.5}
    return random_matrix(table) | {"constraints": target}


def covering(table):
    fields = {"matrix": table, "rhs": 10, "max_violations": int(RISK * len(table))}
    return {"kind": "ckvlp", "objective": [3, 2, 4, 3]} | fields


def packing(table):
    weights = np.hstack([table, 2 / table, 3 * table[:, ::-1] * table])
    return {"kind": "packing", "profit": np.arange(5, 17), "weights": weights, "capacity": 14, "risk": RISK}


def lots(table):
    costs = {"setup_cost": 30, "holding_cost": 1, "unit_cost": 1}
    return {"kind": "probabilistic_lot_sizing", "demand": 20 * table, "risk": RISK} | costs


def big_m_model(table):
    """`random_matrix` with big-Ms, and an offset. Each M is small, and comes from all of the draws."""
    count, big_m = len(table), 10 - 0.1 * table.max()
    matrix = np.block([[table, big_m * np.eye(count)], [np.zeros((1, 4)), np.ones((1, count))]])
    limits = {"lower": [10] * count + [None], "upper": [None] * count + [int(RISK * count)]}
    return {
        "kind": "model",
        "objective": [3, 2, 4, 3] + [0] * count,
        "offset": 7,
        "variables": {"type": ["continuous"] * 4 + ["binary"] * count},
        "constraints": {"matrix": matrix} | limits,
    }


def shortfall_model(table):
    """A stock, with a shortfall and a costly switch per scenario. Their bound comes from all draws."""
    count, demand = len(table), table[:, 0]
    eye, none, most = np.eye(count), np.zeros((count, 1)), 0.5 * demand.max()
    blocks = [[none + 1, eye, 0 * eye], [none, -eye, 100 * eye], [0, none.T, -1 - none.T]]
    return {
        "kind": "model",
        "objective": [1] + [0] * count + [1e-4] * count,
        "variables": {
            "type": ["continuous"] * (1 + count) + ["binary"] * count,
            "upper": [None] + [most] * count + [1] * count,
        },
        "constraints": {"matrix": np.block(blocks), "lower": [*demand, *[0] * count, -int(RISK * count)]},
    }


MAKERS = [
    *(random_rhs, random_matrix, factors, failure_costs, two_constraints, mixed, mean_objective, mean_row),
    *(covering, packing, lots, big_m_model, shortfall_model),
]
