"""Small random problems in which everything may vary, and their optima by a model built here."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from tests.chancecut.exact import minimise

SHAPES = {
    "binary": (["binary"], ["integer", "binary", "continuous"]),
    "all-integer": (["binary"], ["integer", "binary"]),
    "linear": (["continuous"], ["continuous"]),
    "mixed-first": (["continuous", "integer", "binary"], ["continuous"]),
    "unlinked": (["binary"], ["integer", "continuous"]),
    "general": (["continuous", "integer"], ["integer", "continuous"]),
}


def random_problem(seed, shape="binary"):
    """Recourse is often infeasible at some points, some variables are free, and there are ties and zeros."""
    random = np.random.default_rng(seed)
    first_size, size, rows, count = (int(random.integers(1, top)) for top in (5, 6, 5, 4))
    scale = random.choice([1, 1, 0.37])

    def numbers(*lengths, top=4):
        return random.integers(-top, top + 1, lengths) * scale

    def open_bounds(values, share):
        return np.where(
            random.random(values.shape) < share * (shape != "all-integer"), np.sign(values) * np.inf, values
        )

    first_types = random.choice(SHAPES[shape][0], first_size).tolist()
    technology = numbers(rows, first_size)
    linked = first_size
    if shape == "unlinked":
        first_types += ["continuous", "integer"]
        technology, first_size = np.pad(technology, [(0, 0), (0, 2)]), first_size + 2
    centre = numbers(count, rows, top=2)
    below = np.where(random.random(rows) < 0.3, np.inf, random.integers(0, 5, rows))
    above = np.where(random.random(rows) < 0.3, np.inf, random.integers(0, 5, rows))
    changes = {
        "objective": {"values": numbers(count, size)},
        "variable_lower": {"indices": [0], "values": -random.integers(0, 4, (count, 1)) - 0.5},
        "variable_upper": {"values": open_bounds(random.integers(1, 5, (count, size)), 0.05)},
        "technology": {"rows": [0], "columns": [linked - 1], "values": numbers(count, 1)},
        "matrix": {"rows": [rows - 1], "columns": [0], "values": numbers(count, 1)},
    }
    changes = {name: table for name, table in changes.items() if random.random() < 0.4}
    changes |= {"row_lower": {"values": centre - below}, "row_upper": {"values": centre + above}}
    weights = random.integers(0, 5, count) + np.eye(count)[0]
    return {
        "kind": "two_stage",
        "sense": str(random.choice(["min", "max"])),
        "objective": numbers(first_size),
        "constant": float(random.integers(-3, 4)),
        "variables": {"type": first_types, "upper": open_bounds(np.full(first_size, 3.0), 0.2)},
        "constraints": {"matrix": numbers(1, first_size), "upper": 3},
        "recourse": {
            "objective": numbers(size),
            "variables": {
                "type": random.choice(SHAPES[shape][1], size).tolist(),
                "lower": open_bounds(-random.integers(1, 3, size), 0.2),
                "upper": open_bounds(random.integers(1, 5, size), 0.2),
            },
            "technology": technology,
            "constraints": {"matrix": numbers(rows, size), "lower": -1, "upper": 1},
        },
        "scenarios": changes,
        "probabilities": weights / weights.sum(),
    }


def recourse_cost(problem, x):
    """The expected recourse cost at `x`, from the wire format: inf if infeasible, None if unbounded."""
    recourse, changes = problem["recourse"], problem["scenarios"]
    sign = -1 if problem["sense"] == "max" else 1
    types = np.array(recourse["variables"]["type"])
    costs = []
    for scenario in range(len(problem["probabilities"])):

        def varied(name, base, scenario=scenario):
            data, table = np.array(base, dtype=float), changes.get(name)
            if table is not None:
                places = (
                    (table["rows"], table["columns"])
                    if "rows" in table
                    else table.get("indices", slice(None))
                )
                data[places] = table["values"][scenario]
            return data

        lower = varied("variable_lower", recourse["variables"]["lower"])
        upper = varied("variable_upper", recourse["variables"]["upper"])
        lower[types == "binary"], upper[types == "binary"] = 0, 1
        shift = varied("technology", recourse["technology"]) @ x
        rows = LinearConstraint(
            varied("matrix", recourse["constraints"]["matrix"]),
            changes["row_lower"]["values"][scenario] - shift,
            changes["row_upper"]["values"][scenario] - shift,
        )
        lower = np.where(types == "continuous", lower, np.ceil(lower))
        cost = sign * varied("objective", recourse["objective"])
        outcome = minimise(cost, [rows], Bounds(lower, upper), types != "continuous", node_limit=1000)
        if outcome.status == 2:
            return np.inf
        costs.append(outcome.fun if outcome.status == 0 else None)
    return None if None in costs else float(problem["probabilities"] @ costs)
