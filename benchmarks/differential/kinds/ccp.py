"""`ccp`, and the kinds that state it in other ways: `ckvlp`, `model` and `frontier`."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from fractions import Fraction
from functools import partial
from math import inf
from typing import Any
from unittest.mock import patch

from benchmarks.differential.claims import judge_claims
from benchmarks.differential.disguises import disguise
from benchmarks.differential.drawing import Draw
from benchmarks.differential.linear import WAYS, Column, Linear, Row, add_linear, draw_linear
from benchmarks.differential.oracle import Program, Value, exact
from benchmarks.differential.subject import Problem, Subject
from chancecut.scenarios import factors

RISK_TOLERANCE = Fraction(1, 10**9)


def _draw_rows(draw: Draw, counts: list[int], random_matrices: list[bool], whole: bool = False) -> Linear:
    """A group per row of each chance constraint, with that row in each scenario, or for each factor."""
    linear, shape = draw_linear(draw)
    for column in linear.columns if whole else ():
        if draw.chance(0.6):
            column.integer, column.upper = True, draw.choice([Fraction(1), draw.decimal(2, 9)])
    for count, random_matrix in zip(counts, random_matrices, strict=True):
        at_least, values = shape.at_least(draw), shape.values(draw, len(linear.columns))
        group = []
        for _ in range(count):
            values = shape.values(draw, len(values)) if random_matrix and draw.chance(0.9) else values
            group.append(shape.row(draw, values, at_least))
        linear.groups.append(group)
    draw.restate(linear, WAYS)
    return linear


def _limit(row: Row) -> Any:
    return row.upper if row.lower is None else row.lower


def draw_ccp(draw: Draw, most_constraints: int = 3) -> Problem:
    constraint_count = min(most_constraints, draw.choice([1, 1, 1, 2, 2, 3]))
    forms = [draw.choice(["matrices", "matrices", "matrix", "samples"]) for _ in range(constraint_count)]
    counts = [draw.randint(1, 6 if index == 0 and len(forms) < 3 else 3) for index in range(len(forms))]
    heights = [draw.choice([1, 1, 2, 3]) for _ in forms]
    # The group of a row of the factor form holds its fixed part, and then its term for each factor.
    depths = [draw.randint(2, 4) if form == "samples" else n for form, n in zip(forms, counts, strict=True)]
    owners = [index for index, height in enumerate(heights) for _ in range(height)]
    linear = _draw_rows(
        draw, [depths[i] for i in owners], [forms[i] != "matrix" for i in owners], whole=draw.chance(0.3)
    )
    problem, groups, constraints = linear.as_fields(draw), iter(linear.groups), []
    for form, count, height in zip(forms, counts, heights, strict=True):
        layers = list(zip(*(next(groups) for _ in range(height)), strict=True))
        matrices = [[row.values for row in layer] for layer in layers]
        limits = [[_limit(row) for row in layer] for layer in layers]
        if form == "samples":
            constraint = _draw_factor_form(draw, matrices, limits, count)
        else:
            constraint = {form: matrices if form == "matrices" else matrices[0], "rhs": limits}
        constraint["sense"] = ["<=" if row.lower is None else ">=" for row in layers[0]]
        if draw.chance(0.5):
            constraint["probabilities"] = draw.probabilities(count)
        constraint["risk"] = draw.risk(constraint.get("probabilities", [Fraction(1, count)] * count))
        if draw.chance(0.25):
            constraint["failure_cost"] = _draw_failure_cost(draw, problem, count)
        constraints.append(constraint)
    return {"kind": "ccp", **problem, "chance_constraints": constraints}


def _draw_factor_form(draw: Draw, matrices: list[Any], limits: list[Any], count: int) -> Problem:
    samples = [draw.decimals(len(matrices) - 1, -1, 1, draw.choice([0, 1]), zeros=0.1) for _ in range(count)]
    constraint, share = {"matrix": matrices[0], "rhs": limits[0], "samples": samples}, draw.choice([0.3, 1])
    if draw.chance(0.8):
        entries = [
            (factor, row, column, value)
            for factor, matrix in enumerate(matrices[1:])
            for row, values in enumerate(matrix)
            for column, value in enumerate(values)
            if draw.chance(share)
        ]
        names = ("factors", "rows", "columns", "values")
        constraint["matrix_terms"] = {name: [entry[k] for entry in entries] for k, name in enumerate(names)}
    if "matrix_terms" not in constraint or draw.chance(0.5):
        constraint["rhs_terms"] = [list(terms) for terms in zip(*limits[1:], strict=True)]
    return constraint


def _draw_failure_cost(draw: Draw, problem: Problem, count: int) -> Any:
    """Mostly of a size at which it competes with the objective."""
    unit = abs(draw.choice(problem["objective"])) or Fraction(1)
    unit *= (draw.unit(-6, 6) if draw.chance(0.25) else 1) * (-1 if problem["sense"] == "max" else 1)
    costs = [unit * cost for cost in draw.decimals(count, 0, 9, zeros=0.2)]
    return draw.choice([costs, costs[0]])


def factors_unexpanded() -> AbstractContextManager[Any]:
    """Within it a factor form keeps its features, as only a large one does otherwise."""
    return patch.object(factors, "worth_expanding", lambda *entries: False)


def draw_ckvlp(draw: Draw) -> Problem:
    linear = _draw_rows(draw, [draw.randint(1, 8)], [True])
    (rows,) = linear.groups
    sign = -1 if rows[0].lower is None else 1
    return {
        "kind": "ckvlp",
        **linear.as_fields(draw),
        "matrix": [[sign * value for value in row.values] for row in rows],
        "rhs": [sign * _limit(row) for row in rows],
        "max_violations": draw.randint(0, 3),
    }


def draw_model(draw: Draw) -> Problem:
    """A chance constraint as a modeller writes it: by a big-M that was guessed, or by indicators."""
    count, rows = draw.randint(1, 5), draw.choice([0, 1, 1, 2])
    linear = _draw_rows(draw, [count] * rows, [draw.chance(0.6)] * rows)
    big_m, first = draw.choice([None, Fraction(20), Fraction(10**4), draw.huge()]), len(linear.columns)
    indicators, scenarios = [], [list(rows) for rows in zip(*linear.groups, strict=True)]
    unit = (
        abs(draw.choice(linear.columns).cost) * draw.unit(-4, 4) ** draw.choice([0, 1]) * draw.choice([0, 1])
    )
    for scenario in range(count if rows else 0):
        cost = unit * draw.decimal(-0.2, 3, 1)
        linear.add_column(Column(cost, upper=Fraction(1), integer=True), lambda row: 0)
        for row in (group[scenario] for group in linear.groups):
            if big_m is None:
                indicators.append((row, first + scenario))
            else:
                row.values[-1] = -big_m if row.lower is None else big_m
    linear.rows, linear.groups = linear.all_rows, []
    if rows:
        weights = draw.choice([[Fraction(1)] * count, draw.probabilities(count)])
        budget = draw.risk(weights) if weights[0] < 1 else Fraction(draw.randint(0, 2))
        linear.rows.append(Row([Fraction(0)] * first + weights, None, budget))
        disguise(draw, linear, scenarios, first)
    places = {id(row): index for index, row in enumerate(linear.rows)}
    return {
        "kind": "model",
        **linear.as_fields(draw),
        "offset": draw.choice([Fraction(0), Fraction(0), draw.decimal(-99, 99, 1), draw.huge()]),
        "indicators": [{"row": places[id(row)], "variable": z, "value": 0} for row, z in indicators],
    }


def draw_frontier(draw: Draw) -> Problem:
    risks = sorted({draw.decimal(0, 0.7, 1) for _ in range(3)})
    return {"kind": "frontier", "problem": draw_ccp(draw, 1), "risks": risks}


def _as_ccp(problem: Problem) -> Problem:
    if problem["kind"] == "ccp":
        return problem
    constraint = {
        "matrices": [[row] for row in problem["matrix"]],
        "rhs": [[limit] for limit in problem["rhs"]],
        "sense": [">="],
        "risk": Fraction(problem["max_violations"], len(problem["rhs"])),
    }
    return {**problem, "chance_constraints": [constraint]}


def _scenarios(constraint: Problem) -> list[tuple[Any, Any]]:
    """The matrix and the right-hand sides of each scenario."""
    if "samples" not in constraint:
        matrices = constraint.get("matrices") or [constraint["matrix"]] * len(constraint["rhs"])
        return list(zip(matrices, constraint["rhs"], strict=True))
    scenarios = []
    for sample in exact(constraint["samples"]):
        matrix, limits = exact(constraint["matrix"]), exact(constraint["rhs"])
        for factor, row, column, value in zip(*constraint.get("matrix_terms", {}).values(), strict=True):
            matrix[row][column] += sample[factor] * exact(value)
        for row, terms in enumerate(exact(constraint.get("rhs_terms", []))):
            limits[row] += sum(term * value for term, value in zip(terms, sample, strict=True))
        scenarios.append((matrix, limits))
    return scenarios


def chance_program(problem: Problem, slack: Fraction = Fraction(0)) -> Program:
    program = Program(slack)
    x = add_linear(program, problem)
    program.blocks = {"x": x, "z": []}
    for constraint in _as_ccp(problem)["chance_constraints"]:
        scenarios, costs = _scenarios(constraint), exact(constraint.get("failure_cost", 0))
        weights = exact(constraint.get("probabilities", [Fraction(1, len(scenarios))] * len(scenarios)))
        costs = costs if isinstance(costs, list) else [costs] * len(scenarios)
        z = [program.binary(abs(cost) * weight) for cost, weight in zip(costs, weights, strict=True)]
        program.blocks["z"] += z
        budget = exact(constraint["risk"]) + RISK_TOLERANCE
        program.row(zip(z, weights, strict=True), upper=budget, strict=True)
        for switch, (matrix, limits) in zip(z, scenarios, strict=True):
            for values, sense, limit in zip(matrix, constraint["sense"], limits, strict=True):
                ends = (limit, None) if sense == ">=" else (None, limit)
                program.row(zip(x, values, strict=True), *ends, when=(switch, 0))
    return program


def _chance_optimum(problem: Problem, slack: Fraction) -> Value:
    return chance_program(problem, slack).minimum()


def _least(problem: Problem, coefficients: Mapping[str, Mapping[int, float]]) -> Value:
    return chance_program(problem).least(coefficients)


def _point(draw: Draw, problem: Problem) -> dict[str, Any]:
    variables = problem["variables"]
    corners = [lower if lower is not None else 0.0 for lower in variables["lower"]]
    ends = [
        upper if upper is not None else corner + 9
        for corner, upper in zip(corners, variables["upper"], strict=True)
    ]
    share = draw.choice([0, 0.1, 1])
    count = sum(len(_scenarios(constraint)) for constraint in _as_ccp(problem)["chance_constraints"])
    return {
        "x": [a + share * draw.random() * (b - a) for a, b in zip(corners, ends, strict=True)],
        "z": [draw.choice([0, 1, draw.random(), draw.random() / 3]) for _ in range(count)],
    }


def _model_optimum(problem: Problem, slack: Fraction) -> Value:
    program = Program(slack)
    x = add_linear(program, problem, rows=False)
    program.offset = exact(problem["offset"]) * (-1 if problem["sense"] == "max" else 1)
    when = {entry["row"]: (entry["variable"], entry["value"]) for entry in problem["indicators"]}
    for row, (values, lower, upper) in enumerate(zip(*problem.get("constraints", {}).values(), strict=True)):
        program.row(zip(x, values, strict=True), lower, upper, when=when.get(row))
    return program.minimum()


def _level_optimum(frontier: Problem, risk: float, slack: Fraction) -> Value:
    problem = frontier["problem"]
    (constraint,) = problem["chance_constraints"]
    return _chance_optimum({**problem, "chance_constraints": [{**constraint, "risk": risk}]}, slack)


def _frontier_optimum(frontier: Problem, slack: Fraction) -> Value:
    """That of the highest risk that has one."""
    levels = [_level_optimum(frontier, risk, slack) for risk in frontier["risks"]]
    return min((value for value in levels if value not in (inf, -inf)), default=min(levels))


def _false_level(frontier: Problem, result: dict[str, Any]) -> str | None:
    sign = -1 if frontier["problem"]["sense"] == "max" else 1
    for point in (result["solution"] or {}).get("points", []):
        ending, said = judge_claims(point, partial(_level_optimum, frontier, point["risk"]), sign, 1e-4)
        if ending == "false":
            return f"at risk {point['risk']}: {said}"
    return None


_chance = partial(Subject, optimum=_chance_optimum, point=_point, least=_least)
SUBJECTS = (
    _chance(kind="ccp", draw=draw_ccp, weight=6),
    _chance(kind="ckvlp", draw=draw_ckvlp, weight=2),
    Subject(kind="model", draw=draw_model, optimum=_model_optimum, weight=3),
    Subject(kind="frontier", draw=draw_frontier, optimum=_frontier_optimum, false_claim=_false_level),
)
