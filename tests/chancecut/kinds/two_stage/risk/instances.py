"""Problems with a risk, and their optima by enumeration of the scenarios given up."""

from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def service_problem(seed, first="continuous", *, costs=False, random=(), count=8, recourse="continuous"):
    """Capacities serve demands at their own rates. `random` may name the technology and the matrix."""
    draw = np.random.default_rng(seed)
    size, demands = (7 if first == "binary" else 3), 3
    able = draw.random((size, demands)) < 0.5
    able[draw.integers(0, size, demands), np.arange(demands)] = able[0, 0] = True
    source, sink = np.nonzero(able)
    matrix, lanes = np.zeros((size + demands, len(source))), np.arange(len(source))
    matrix[source, lanes], matrix[size + sink, lanes] = 1, draw.integers(2, 7, len(lanes)) / 4
    capacities = draw.integers(5, 16, size) if first == "binary" else draw.integers(1, 5, size)
    scenarios = {
        "row_lower": {"indices": size + np.arange(demands), "values": draw.integers(0, 13, (count, demands))}
    }
    if "technology" in random:
        values = -capacities * draw.integers(2, 5, (count, size)) / 4
        scenarios["technology"] = {"rows": np.arange(size), "columns": np.arange(size), "values": values}
    if "matrix" in random:
        scenarios["matrix"] = {"rows": [size], "columns": [0], "values": draw.integers(1, 7, (count, 1)) / 4}
    weights = draw.integers(1, 4, count) if seed % 2 else np.ones(count)
    return {
        "kind": "two_stage",
        "objective": capacities + draw.integers(1, 6, size),
        "variables": {"type": first},
        "recourse": {
            "objective": draw.integers(0, 5, len(lanes)) * costs,
            "variables": {"type": recourse},
            "technology": -np.eye(size + demands, size) * capacities,
            "constraints": {
                "matrix": matrix,
                "lower": [-np.inf] * size + [0] * demands,
                "upper": [0] * size + [np.inf] * demands,
            },
        },
        "scenarios": scenarios,
        "probabilities": weights / weights.sum(),
        "risk": 0.25,
        "failure_cost": draw.integers(0, 60, count) * (seed % 3 == 0),
    }


def choices(problem):
    weights = problem["probabilities"]
    sets = (chosen for size in range(len(weights)) for chosen in combinations(range(len(weights)), size))
    return [chosen for chosen in sets if weights[list(chosen)].sum() <= problem["risk"] + 1e-9]


def least(problem, given_up, on_x, on_recourse=1.0):
    """The least of `on_x . x` plus a multiple of the recourse cost, with these scenarios given up."""
    recourse, tables, weights = problem["recourse"], problem["scenarios"], problem["probabilities"]
    kept = [scenario for scenario in range(len(weights)) if scenario not in given_up]
    size, width, rows = len(on_x), len(recourse["objective"]), []
    for place, scenario in enumerate(kept):
        parts = {
            "technology": recourse["technology"].copy(),
            "matrix": recourse["constraints"]["matrix"].copy(),
        }
        for name in parts.keys() & tables.keys():
            parts[name][tables[name]["rows"], tables[name]["columns"]] = tables[name]["values"][scenario]
        lower = np.array(recourse["constraints"]["lower"], dtype=float)
        lower[tables["row_lower"]["indices"]] = tables["row_lower"]["values"][scenario]
        matrix = np.hstack([parts["technology"], np.kron(np.eye(len(kept))[place], parts["matrix"])])
        rows.append(LinearConstraint(matrix, lower, recourse["constraints"]["upper"]))
    types = [problem["variables"]["type"]] * size + [recourse["variables"]["type"]] * width * len(kept)
    outcome = milp(
        np.append(on_x, on_recourse * np.outer(weights[kept], recourse["objective"])),
        constraints=rows,
        bounds=Bounds(0, np.where(np.array(types) == "binary", 1, np.inf)),
        integrality=np.array(types) != "continuous",
        options={"mip_rel_gap": 0},
    )
    failures = (weights * problem["failure_cost"])[list(given_up)].sum()
    return outcome.fun + on_recourse * failures if outcome.status == 0 else {2: np.inf}[outcome.status]


def optimum(problem):
    return min(least(problem, given_up, problem["objective"]) for given_up in choices(problem))
