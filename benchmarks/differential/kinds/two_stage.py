"""`two_stage`."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import compress, product
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.linear import WAYS, Column, Linear, Row, Shape, add_linear
from benchmarks.differential.oracle import Program, Value, exact
from benchmarks.differential.subject import Problem, Subject

# A slope of a cut is known to this share.
SLOPE_ROUNDING = Fraction(1, 10**13)
# The scenarios that are given up may weigh this much more than the risk.
RISK = Fraction(1, 10**9)


def _column(draw: Draw, shape: Shape, types: list[str]) -> Column:
    kind, (cost,) = draw.choice(types), shape.values(draw, 1)
    upper = Fraction(1) if kind == "binary" else draw.choice([None, draw.decimal(1, 20)])
    return Column(-cost if shape.name == "packing" else cost, upper=upper, integer=kind != "continuous")


def _draw_stages(draw: Draw, count: int) -> tuple[Linear, int]:
    """A group per recourse row, with that row in each scenario; and the size of the first stage."""
    shape = Shape(draw.choice(["covering", "packing", "mixed"]), draw.choice([0, 0, 1, 2]))
    first_types = draw.choice([["binary"]] * 4 + [["continuous"], ["continuous", "integer", "binary"]])
    types = draw.choice([["continuous"]] * 2 + [["binary", "integer"], ["continuous", "integer", "binary"]])
    first, second = draw.randint(1, 3), draw.randint(1, 3)
    columns = [_column(draw, shape, first_types if j < first else types) for j in range(first + second)]
    linear = Linear(columns, [])
    if draw.chance(0.3):
        values = shape.values(draw, first) + [Fraction(0)] * second
        linear.rows.append(Row(values, None, draw.decimal(1, 15, shape.places)))
    for _ in range(draw.randint(1, 2)):
        at_least, values, varies = shape.at_least(draw), shape.values(draw, len(columns)), draw.chance(0.3)
        linear.groups.append([])
        for _ in range(count):
            values = shape.values(draw, len(columns)) if varies else values
            linear.groups[-1].append(shape.row(draw, values, at_least))
    for j in range(first, len(columns)):
        if draw.chance(0.3):  # a capacity that the first stage opens
            values = [Fraction(k == j) for k in range(len(columns))]
            values[draw.randrange(first)] = -draw.choice([draw.decimal(1, 20, shape.places), draw.huge()])
            linear.rows.append(Row(values, None, Fraction(0)))
    return linear, first


def draw_two_stage(draw: Draw) -> Problem:
    # By a chance of its own, so that the seeds of the other cases keep their problems.
    with_risk = Draw(str(draw.getstate()[1][:9])).chance(0.4)
    count = draw.randint(2, 4) if with_risk else draw.randint(1, 3)
    linear, first = _draw_stages(draw, count)
    draw.restate(linear, WAYS)
    if "exact_budget" in draw.restated:  # the oracle would search a wide range of integers for seconds
        for column in filter(lambda column: column.integer, linear.columns):
            column.lower = Fraction(0) if column.lower is None or column.lower <= -(10**6) else column.lower
            column.upper = min(column.lower + 4, column.upper or column.lower + 4)
    early = [row for row in linear.rows if not any(row.values[first:])]
    groups = linear.groups + [[row] * count for row in linear.rows if any(row.values[first:])]
    early = [Row(row.values[:first], row.lower, row.upper) for row in early]
    problem = Linear(linear.columns[:first], early).as_fields(draw)
    later = [Row(group[0].values[first:], group[0].lower, group[0].upper) for group in groups]
    recourse = Linear(linear.columns[first:], later).as_fields(draw)
    if recourse.pop("sense") != problem["sense"]:
        recourse["objective"] = [-value for value in recourse["objective"]]
    recourse["technology"] = [group[0].values[:first] for group in groups]
    scenarios: Problem = {
        "row_lower": {"values": [[group[s].lower for group in groups] for s in range(count)]},
        "row_upper": {"values": [[group[s].upper for group in groups] for s in range(count)]},
    }
    for name, start, end in (("technology", 0, first), ("matrix", first, len(linear.columns))):
        places = [
            (i, j)
            for i, group in enumerate(groups)
            for j in range(start, end)
            if len({row.values[j] for row in group}) > 1
        ]
        if places:
            scenarios[name] = {
                "rows": [i for i, _ in places],
                "columns": [j - start for _, j in places],
                "values": [[groups[i][s].values[j] for i, j in places] for s in range(count)],
            }
    if draw.chance(0.3):
        costs = [[cost * draw.randint(1, 3) for cost in recourse["objective"]] for _ in range(count)]
        scenarios["objective"] = {"values": costs}
    probabilities = draw.probabilities(count)
    if with_risk:
        problem["risk"] = draw.risk(probabilities)
        if draw.chance(0.4):
            recourse["objective"] = [Fraction(0)] * len(recourse["objective"])
            scenarios.pop("objective", None)
        if draw.chance(0.5):
            size = max(map(abs, problem["objective"])) or 1
            problem["failure_cost"] = [size * value for value in draw.decimals(count, -5, 20, 1, zeros=0.2)]
    return {
        "kind": "two_stage",
        **problem,
        "constant": draw.choice([Fraction(0)] * 5 + [draw.decimal(-99, 99, 1), draw.huge()]),
        "recourse": recourse,
        "scenarios": scenarios,
        "probabilities": probabilities,
    }


def _matrix(problem: Problem, name: str, base: list[list[float]], scenario: int) -> list[list[float]]:
    matrix = [list(row) for row in base]
    if table := problem["scenarios"].get(name):
        for i, j, value in zip(table["rows"], table["columns"], table["values"][scenario], strict=True):
            matrix[i][j] = value
    return matrix


def _choices(problem: Problem) -> list[tuple[bool, ...]]:
    """Every set of scenarios that may be given up."""
    weights = exact(problem["probabilities"])
    if "risk" not in problem:
        return [(False,) * len(weights)]
    sets = product([False, True], repeat=len(weights))
    return [chosen for chosen in sets if sum(compress(weights, chosen)) <= exact(problem["risk"]) + RISK]


def _extensive_form(
    problem: Problem, slack: Fraction, given_up: tuple[bool, ...]
) -> tuple[Program, dict[int, Fraction]]:
    """The program, and the terms of the expected recourse objective."""
    program, recourse, tables = Program(slack), problem["recourse"], problem["scenarios"]
    x = add_linear(program, problem)
    sign = -1 if problem["sense"] == "max" else 1
    program.offset = sign * exact(problem["constant"])
    expectation: dict[int, Fraction] = {}
    z = []
    for s, probability in enumerate(exact(problem["probabilities"])):
        failure = (
            probability * exact(problem["failure_cost"][s]) if "failure_cost" in problem else Fraction(0)
        )
        z.append(program.variable(sign * failure, int(given_up[s]), int(given_up[s])))
        expectation[z[-1]] = failure
        if given_up[s]:
            continue
        costs = tables["objective"]["values"][s] if "objective" in tables else recourse["objective"]
        weighted = [probability * cost for cost in exact(costs)]
        y = add_linear(program, {**recourse, "sense": problem["sense"], "objective": weighted}, rows=False)
        expectation.update(zip(y, weighted, strict=True))
        for left, right, lower, upper in zip(
            _matrix(problem, "technology", recourse["technology"], s),
            _matrix(problem, "matrix", recourse["constraints"]["matrix"], s),
            tables["row_lower"]["values"][s],
            tables["row_upper"]["values"][s],
            strict=True,
        ):
            program.row(zip(x + y, left + right, strict=True), lower, upper)
    program.blocks = {"x": x, "z": z, "all": list(range(len(program.cost)))}
    return program, expectation


def _optimum(problem: Problem, slack: Fraction) -> Value:
    return min(_extensive_form(problem, slack, chosen)[0].minimum() for chosen in _choices(problem))


def _least(problem: Problem, coefficients: Mapping[str, Mapping[int, float]]) -> Value:
    return min(_least_with(problem, coefficients, chosen) for chosen in _choices(problem))


def _least_with(
    problem: Problem, coefficients: Mapping[str, Mapping[int, float]], given_up: tuple[bool, ...]
) -> Value:
    program, expectation = _extensive_form(problem, Fraction(0), given_up)
    weight = exact(coefficients.get("theta", {}).get(0, 0))
    theta: dict[int, Any] = {column: weight * value for column, value in expectation.items()}
    slopes = coefficients.get("x", {})
    for j, slope in slopes.items():
        if (lower := problem["variables"]["lower"][j]) is None or lower < 0:  # no side is safe to round to
            program.blocks["all"].append(size := program.variable())
            for sign in (1, -1):
                program.row([(size, 1), (j, sign)], lower=0)
            theta[size] = SLOPE_ROUNDING * abs(exact(slope))
    return program.least({"x": slopes, "z": coefficients.get("z", {}), "all": theta})


def _point(draw: Draw, problem: Problem) -> dict[str, Any]:
    """`theta` is so hopeful that every optimality cut is violated."""
    x = []
    for lower, upper in zip(problem["variables"]["lower"], problem["variables"]["upper"], strict=True):
        start = lower if lower is not None else 0.0
        x.append(start + draw.choice([0, 1, draw.random()]) * (9 if upper is None else upper - start))
    z = (
        {"z": [draw.choice([0, 0, 1, draw.random()]) for _ in problem["probabilities"]]}
        if "risk" in problem
        else {}
    )
    return {"x": x, **z, "theta": [1e13 if problem["sense"] == "max" else -1e13]}


SUBJECTS = (
    Subject(kind="two_stage", draw=draw_two_stage, optimum=_optimum, point=_point, least=_least, weight=4),
)
