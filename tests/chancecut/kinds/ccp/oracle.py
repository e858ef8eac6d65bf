"""Small awkward problems in wire format, and their answers by an enumeration of its own."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from tests.chancecut.exact import minimise


def random_linear_part(random, size, *, integers=True):
    types = random.choice(["continuous", "integer", "binary"], size, p=[0.6, 0.25, 0.15])
    if not integers or random.random() < 0.5:
        types = np.full(size, "continuous")
    lower = random.choice([0, 0, -3, -np.inf], size)
    upper = random.choice([4, 9, np.inf], size)
    whole = types != "continuous"
    lower, upper = np.where(whole, np.maximum(lower, -3), lower), np.where(whole, np.minimum(upper, 9), upper)
    part = {
        "sense": random.choice(["min", "max"]).item(),
        "objective": random.integers(-2, 6, size).astype(float),
        "variables": {"lower": lower, "upper": upper, "type": types.tolist()},
    }
    if random.random() < 0.5:
        limit = float(random.integers(1, 8))
        lower_limit = random.choice([limit, -np.inf, -1])
        part["constraints"] = {
            "matrix": random.integers(0, 3, (1, size)),
            "lower": lower_limit,
            "upper": limit,
        }
    return part


def random_numbers(random, shape, low, high):
    """Whole numbers, which tie and degenerate, or real ones."""
    values = random.uniform(low, high, shape)
    return values.round() if random.random() < 0.6 else values


def random_constraint(random, size, scenarios, *, random_matrix, rows):
    weights = np.ones(scenarios) if random.random() < 0.4 else np.abs(random_numbers(random, scenarios, 0, 4))
    weights[0] += weights.sum() == 0
    senses = random.choice([">=", "<="], rows)
    constraint = {
        "sense": senses.tolist(),
        "rhs": random_numbers(random, (scenarios, rows), -3, 4) + np.where(senses == "<=", 4, 0),
        "probabilities": weights / weights.sum(),
        "risk": random.choice([0, 0.1, 0.2, 0.25, 0.4, 0.5]),
    }
    low = random.choice([-2, 0])
    if random_matrix:
        return {**constraint, "matrices": random_numbers(random, (scenarios, rows, size), low, 4)}
    return {**constraint, "matrix": random_numbers(random, (rows, size), low, 4)}


def random_ccp(seed, *, random_matrix=None):
    random = np.random.default_rng(seed)
    size, count = random.integers(1, 5), random.choice([1, 1, 2])
    constraints = [
        random_constraint(
            random,
            size,
            random.integers(2, 8 if count == 1 else 5),
            random_matrix=random.random() < 0.6 if random_matrix is None else random_matrix,
            rows=random.integers(1, 3),
        )
        for _ in range(count)
    ]
    return {"kind": "ccp", **random_linear_part(random, size), "chance_constraints": constraints}


def random_factor_ccp(seed):
    """Its first chance constraint is in the factor form."""
    problem, random = random_ccp(seed, random_matrix=False if seed % 2 else None), np.random.default_rng(seed)
    first, *others = problem["chance_constraints"]
    (count, rows), size, factors = first["rhs"].shape, len(problem["objective"]), random.integers(1, 4)
    places = np.nonzero(random.random((factors, rows, size)) < 0.6)
    terms = dict(zip(("factors", "rows", "columns"), places, strict=True))
    constraint = {
        **{name: first[name] for name in ("sense", "probabilities", "risk")},
        "matrix": random_numbers(random, (rows, size), -1, 4),
        "rhs": first["rhs"][0],
        "samples": random_numbers(random, (count, factors), -1, 1),
        "matrix_terms": {**terms, "values": random_numbers(random, len(places[0]), -2, 2)},
        "rhs_terms": random_numbers(random, (rows, factors), -2, 2),
    }
    return {**problem, "chance_constraints": [constraint, *others]}


def with_failure_costs(problem, seed):
    random, sign = np.random.default_rng(seed), -1 if problem.get("sense") == "max" else 1
    constraints = [
        {**part, "failure_cost": sign * random_numbers(random, len(part["probabilities"]), 0, 12)}
        for part in problem["chance_constraints"]
    ]
    return {**problem, "chance_constraints": constraints}


def written_out(constraint):
    """The same constraint with `matrices` in place of `samples`."""
    if "samples" not in constraint:
        return constraint
    rest = dict(constraint)
    samples, matrix, terms = (rest.pop(name) for name in ("samples", "matrix", "matrix_terms"))
    by_factor = np.zeros((samples.shape[1], *matrix.shape))
    by_factor[terms["factors"], terms["rows"], terms["columns"]] = terms["values"]
    rhs = rest["rhs"] + samples @ rest.pop("rhs_terms").T
    return {**rest, "matrices": matrix + np.tensordot(samples, by_factor, 1), "rhs": rhs}


def random_ckvlp(seed):
    random = np.random.default_rng(seed)
    size, rows = random.integers(1, 5), random.integers(1, 8)
    return {
        "kind": "ckvlp",
        **random_linear_part(random, size, integers=seed % 4 == 0),
        "matrix": random_numbers(random, (rows, size), random.choice([-3, 0]), 4),
        "rhs": random_numbers(random, rows, -2, 5),
        "max_violations": int(random.integers(0, 4)),
    }


def chance_constraints(problem):
    if problem["kind"] == "ccp":
        return [written_out(part) for part in problem["chance_constraints"]]
    count = len(problem["matrix"])
    return [
        {
            "matrices": problem["matrix"][:, None],
            "sense": [">="],
            "rhs": np.broadcast_to(problem["rhs"], count)[:, None],
            "probabilities": np.full(count, 1 / count),
            "risk": problem["max_violations"] / count,
        }
    ]


def choices(problem, *, maximal):
    """Each admissible z, with the rows that then hold."""
    per_constraint = []
    for part in chance_constraints(problem):
        weights, options = part["probabilities"], []
        for z in map(np.array, itertools.product((0, 1), repeat=len(weights))):
            spare = part["risk"] + 1e-9 - weights @ z
            if spare < 0 or (maximal and (weights[z == 0] <= spare).any()):
                continue
            above = np.array(part["sense"]) == ">="
            rows = [
                LinearConstraint(
                    part["matrices"][s] if "matrices" in part else part["matrix"],
                    np.where(above, part["rhs"][s], -np.inf),
                    np.where(above, np.inf, part["rhs"][s]),
                )
                for s in np.flatnonzero(z == 0)
            ]
            options.append((z, rows))
        per_constraint.append(options)
    for combination in itertools.product(*per_constraint):
        yield np.concatenate([z for z, _ in combination]), [row for _, rows in combination for row in rows]


def least(problem, cost, rows):
    """The least `cost . x` over the linear part and `rows`: inf if infeasible, -inf if unbounded."""
    variables = problem.get("variables", {})
    types = np.array(variables.get("type", ["continuous"] * len(cost)))
    lower = np.where(types == "binary", 0, variables.get("lower", 0))
    upper = np.where(types == "binary", 1, variables.get("upper", np.inf))
    if "constraints" in problem:
        side = problem["constraints"]
        rows = [*rows, LinearConstraint(side["matrix"], side["lower"], side["upper"])]
    model = rows, Bounds(lower, upper), types != "continuous"
    result = minimise(cost, *model)
    if result.status == 0:
        return result.fun
    return -np.inf if minimise(0 * cost, *model).status == 0 else np.inf


def enumerated(problem):
    """The status and the optimum."""
    sign = -1 if problem.get("sense") == "max" else 1
    parts = chance_constraints(problem)
    paid = np.concatenate([sign * part.get("failure_cost", 0) * part["probabilities"] for part in parts])
    best = min(
        least(problem, sign * problem["objective"], rows) + paid @ z
        for z, rows in choices(problem, maximal=not paid.any())
    )
    return {np.inf: ("infeasible", None), -np.inf: ("unbounded", None)}.get(best, ("optimal", sign * best))
