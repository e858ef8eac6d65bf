"""`expected_utility`. The oracle tries every choice, with exact totals and exponentials of 50 digits."""

from decimal import Context, Decimal
from fractions import Fraction
from itertools import compress, product
from operator import mul
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.oracle import Value, exact
from benchmarks.differential.subject import Problem, Subject

DIGITS = Context(prec=50)
# Beyond this many risk tolerances a gain adds nothing, and a loss outweighs any probability.
SATURATED = Fraction(100)
# An optimum may fall short by twice the default gap, however small the utility is.
SHORTFALL = 2e-4


def value_units(draw: Draw, problem: Problem) -> None:
    unit = draw.unit()
    problem["values"] = [[value * unit for value in row] for row in problem["values"]]
    problem["risk_tolerance"] *= unit


def weight_units(draw: Draw, problem: Problem) -> None:
    unit = draw.unit()
    problem["weights"] = [weight * unit for weight in problem["weights"]]
    problem["capacity"] *= unit


def risk_attitude(draw: Draw, problem: Problem) -> None:
    problem["risk_tolerance"] *= draw.unit(-3, 9)


def huge_values(draw: Draw, problem: Problem) -> None:
    """A jackpot or a ruin."""
    for _ in range(draw.randint(1, 2)):
        row = draw.choice(problem["values"])
        row[draw.randrange(len(row))] = draw.choice([1, -1]) * draw.huge()


def wide_items(draw: Draw, problem: Problem) -> None:
    units = [draw.unit(-4, 5) for _ in problem["weights"]]
    problem["values"] = [[v * unit for v, unit in zip(row, units, strict=True)] for row in problem["values"]]


def twin_items(draw: Draw, problem: Problem) -> None:
    item = draw.randrange(len(problem["weights"]))
    for row in (problem["weights"], *problem["values"]):
        row.append(row[item])


def unlimited(draw: Draw, problem: Problem) -> None:
    """The capacity, or the weight of an item that is ruled out."""
    if draw.chance(0.5):
        problem["capacity"] = draw.huge()
    else:
        problem["weights"][0] = draw.huge()


def exact_budget(draw: Draw, problem: Problem) -> None:
    size = draw.amount()
    problem["weights"] = [
        draw.choice([draw.amount(), size + draw.decimal(0, float(size), 2)]) for _ in problem["weights"]
    ]
    problem["capacity"] = sum((weight for weight in problem["weights"] if draw.chance(0.6)), Fraction(0))


WAYS = (
    value_units,
    weight_units,
    risk_attitude,
    huge_values,
    wide_items,
    twin_items,
    unlimited,
    exact_budget,
)


def draw_utility(draw: Draw) -> Problem:
    items, count, places = draw.randint(1, 5), draw.randint(1, 3), draw.choice([0, 1, 2])
    least = draw.choice([0, -9])
    problem: Problem = {
        "kind": "expected_utility",
        "values": [draw.decimals(items, least, 30, places, zeros=0.1) for _ in range(count)],
        "weights": draw.decimals(items, 1, 12, places, zeros=0.1),
        "capacity": draw.decimal(0, 25, places),
        "probabilities": draw.probabilities(count),
        "risk_tolerance": draw.decimal(5, 200),
    }
    draw.restate(problem, WAYS)
    if max(abs(value) for row in problem["values"] for value in row) >= 10**11 * problem["risk_tolerance"]:
        raise OverflowError  # the product refuses a utility that is a mere step
    return problem


def _optimum(problem: Problem, slack: Fraction) -> Value:
    values, weights, capacity = (exact(problem[name]) for name in ("values", "weights", "capacity"))
    tolerance, best = exact(problem["risk_tolerance"]), Fraction(0)
    for x in product([0, 1], repeat=len(weights)):
        if sum(compress(weights, x)) <= capacity + slack * max(1, capacity):
            utilities = [_utility(sum(compress(row, x)) / tolerance) for row in values]
            best = max(best, sum(map(mul, exact(problem["probabilities"]), utilities), Fraction(0)))
    return -best


def _utility(total: Fraction) -> Fraction:
    total = max(-SATURATED, min(SATURATED, total))
    return 1 - Fraction(DIGITS.exp(DIGITS.divide(Decimal(-total.numerator), Decimal(total.denominator))))


def _false_claim(problem: Problem, result: dict[str, Any]) -> str | None:
    best = -float(_optimum(problem, Fraction(0)))
    if result["status"] == "optimal" and result["objective"] < (1 - SHORTFALL) * best - 1e-15:
        return f"optimal {result['objective']} for {best}"
    return None


SUBJECTS = (Subject(kind="expected_utility", draw=draw_utility, optimum=_optimum, false_claim=_false_claim),)
