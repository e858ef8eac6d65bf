"""`k_best` and `all_different`. The oracle lists every point."""

from copy import deepcopy
from fractions import Fraction
from itertools import product
from math import ceil, floor, inf
from operator import mul
from typing import Any

from benchmarks.differential import linear as ways
from benchmarks.differential.drawing import Draw
from benchmarks.differential.linear import Column, Linear, Row, Shape
from benchmarks.differential.oracle import Value, exact
from benchmarks.differential.subject import Problem, Subject

Point = tuple[int, ...]

# A listed cost may pass the true one of its place by this share.
TIE = Fraction(1, 10**8)


def loose_bounds(draw: Draw, linear: Linear) -> None:
    """A variable is "unlimited", and a row holds it."""
    j = draw.randrange(len(linear.columns))
    column = linear.columns[j]
    linear.rows.append(
        Row([Fraction(k == j) for k in range(len(linear.columns))], column.lower, column.upper)
    )
    column.upper = max(draw.huge(), column.upper or Fraction(0))


def penalty(draw: Draw, linear: Linear) -> None:
    """A dear binary that makes up some of what rows lack."""
    linear.add_column(
        Column(draw.huge(), upper=Fraction(1), integer=True),
        lambda row: 0 if sum(map(bool, row.values)) < 2 else 9 if row.lower is not None else -9,
    )


def near_ties(draw: Draw, linear: Linear) -> None:
    base = draw.unit(3, 6)
    for column in linear.columns:
        column.cost += base


# These keep the number of variables, so each member may have its own.
OWN_WAYS = (ways.row_units, ways.cost_units, ways.wide_costs, ways.twin_rows, ways.loose_rows, near_ties)
SHARED_WAYS = (*OWN_WAYS, ways.shifts, ways.fixed_charge, ways.exact_budget, penalty)


def _draw_program(draw: Draw) -> Linear:
    shape = Shape(draw.choice(["covering", "packing", "mixed"]), draw.choice([0, 0, 1, 2]))
    size = draw.randint(1, 4)
    columns = [
        Column(-cost if shape.name == "packing" else cost, Fraction(0), Fraction(1), integer=True)
        for cost in shape.values(draw, size)
    ]
    columns[0].upper = Fraction(draw.choice([1, 1, 2, 4]))
    rows = [
        shape.row(draw, shape.values(draw, size), shape.at_least(draw)) for _ in range(draw.randint(0, 2))
    ]
    for row in rows:
        row.move(lambda end: end / 2)
    linear = Linear(columns, rows)
    draw.restate(linear, SHARED_WAYS)
    if draw.chance(0.15):
        loose_bounds(draw, linear)
    return linear


def _forbidden(draw: Draw, linear: Linear) -> list[list[int]]:
    return [
        [int(column.lower or 0) + draw.randint(0, 1) for column in linear.columns]
        for _ in range(draw.choice([0, 0, 1, 3]))
    ]


def draw_k_best(draw: Draw) -> Problem:
    linear = _draw_program(draw)
    fields = linear.as_fields(draw)
    return {"kind": "k_best", **fields, "count": draw.randint(1, 6), "forbidden": _forbidden(draw, linear)}


def draw_all_different(draw: Draw) -> Problem:
    linear, sense, members = _draw_program(draw), draw.choice(["min", "max"]), []
    for _ in range(draw.randint(1, 3)):
        own = deepcopy(linear)
        for column in own.columns:
            column.cost *= Fraction(draw.choice([10, 10, 10, 20, 7]), 10)
        if draw.chance(0.2):
            draw.choice(OWN_WAYS)(draw, own)
        members.append(own.as_fields(draw))
        if members[-1].pop("sense") != sense:
            members[-1]["objective"] = [-value for value in members[-1]["objective"]]
    return {
        "kind": "all_different",
        "sense": sense,
        "members": members,
        "forbidden": _forbidden(draw, linear),
    }


def _ranking(problem: Problem, program: Problem, slack: Fraction) -> list[tuple[Fraction, Point]]:
    """Every feasible point with its cost, cheapest first."""
    rows = list(zip(*exact(list(program.get("constraints", {}).values())), strict=True))
    lowers, uppers = (list(map(int, program["variables"][end])) for end in ("lower", "upper"))
    for values, lower, upper in rows:
        used = [j for j, value in enumerate(values) if value]
        if len(used) == 1 and values[j := used[0]] > 0 and upper is not None and uppers[j] - lowers[j] > 9:
            lowers[j] = lowers[j] if lower is None else max(lowers[j], ceil(lower / values[j]) - 1)
            uppers[j] = min(uppers[j], floor(upper / values[j]) + 1)
    points = set(product(*(range(lower, upper + 1) for lower, upper in zip(lowers, uppers, strict=True))))
    points -= set(map(tuple, problem["forbidden"]))
    for values, lower, upper in rows:
        least = -inf if lower is None else lower - slack * max(1, abs(lower))
        most = inf if upper is None else upper + slack * max(1, abs(upper))
        points = {x for x in points if least <= sum(map(mul, values, x)) <= most}
    costs = [cost * (-1 if problem["sense"] == "max" else 1) for cost in exact(program["objective"])]
    return sorted((sum(map(mul, costs, x)), x) for x in points)


def _best(problem: Problem, slack: Fraction) -> Value:
    return min((cost for cost, _ in _ranking(problem, problem, slack)), default=inf)


def _false_ranking(problem: Problem, result: dict[str, Any]) -> str | None:
    if result["solution"] is None:
        return None
    right = [cost for cost, _ in _ranking(problem, problem, Fraction(0))][: problem["count"]]
    sign, solution = -1 if problem["sense"] == "max" else 1, result["solution"]
    listed = [sign * sum(map(mul, exact(problem["objective"]), exact(e["x"]))) for e in solution["solutions"]]
    proved = len(right) if result["status"] == "optimal" else min(len(right), solution["ranked"])
    if len(listed) < proved or any(listed[k] - right[k] > TIE * abs(right[k]) for k in range(proved)):
        return f"the costs {list(map(float, listed))} for {list(map(float, right))}"
    return None


def _best_assignment(problem: Problem, slack: Fraction) -> Value:
    """A member never needs more of its best points than there are members."""
    count = len(problem["members"])
    choices = product(*(_ranking(problem, member, slack)[:count] for member in problem["members"]))
    totals = [sum(cost for cost, _ in choice) for choice in choices if len({x for _, x in choice}) == count]
    return Fraction(min(totals)) if totals else inf


SUBJECTS = (
    Subject(kind="k_best", draw=draw_k_best, optimum=_best, false_claim=_false_ranking),
    Subject(kind="all_different", draw=draw_all_different, optimum=_best_assignment),
)
