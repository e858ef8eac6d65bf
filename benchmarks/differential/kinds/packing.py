"""`packing` with scenarios and with normal weights, and the binary `ccp` that is solved as one."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import product
from math import inf, lcm
from statistics import NormalDist
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.kinds.ccp import RISK_TOLERANCE, chance_program
from benchmarks.differential.oracle import Value, exact
from benchmarks.differential.subject import Problem, Subject
from benchmarks.differential.tables import in_other_units, mapped, overwrite, rescale

Choice = tuple[int, ...]


def draw_packing(draw: Draw) -> Problem:
    if draw.chance(0.3):
        return _draw_normal(draw)
    problem = _draw_scenarios(draw)
    return _as_ccp(draw, problem) if draw.chance(0.2) else problem


def _draw_scenarios(draw: Draw) -> Problem:
    items, rows, count = draw.randint(2, 8), draw.choice([1, 1, 2, 3]), draw.randint(1, 6)
    places, shape = draw.choice([0, 1, 2]), draw.choice(["random", "random", "certain", "sets"])

    def table() -> list[list[Fraction]]:
        if shape == "sets":
            return [draw.decimals(items, 1, 1, 0, 0.4) for _ in range(rows)]
        return [draw.decimals(items, 1, 12, places, 0.15) for _ in range(rows)]

    first, shares = table(), draw.probabilities(count) if draw.chance(0.5) else None
    kept = {"random": 0, "certain": 1, "sets": 0.8}[shape]
    low, high = (1, 1) if shape == "sets" else (items, 5 * items)
    problem: Problem = {
        "kind": "packing",
        "profit": draw.decimals(items, draw.choice([5, 5, -4]), 20, draw.choice([0, 2, 6])),
        "weights": [first if draw.chance(kept) else table() for _ in range(count)],
        "capacity": [draw.decimals(rows, low, high, places) for _ in range(count)],
        "probabilities": shares,
        "risk": draw.risk(shares or [Fraction(1, count)] * count),
    }
    ways = [filled_exactly, cents, twin_items, twin_scenarios, unlimited, closed, never_fits, row_units]
    draw.restate(problem, [*ways, penalty, money])
    return problem


def filled_exactly(draw: Draw, problem: Problem) -> None:
    x = tuple(draw.randint(0, 1) for _ in problem["profit"])
    problem["capacity"] = [[_dot(row, x) for row in table] for table in problem["weights"]]


def cents(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "weights", draw.amount, 0.7)
    filled_exactly(draw, problem)


def twin_items(draw: Draw, problem: Problem) -> None:
    for line in (problem["profit"], *(row for table in problem["weights"] for row in table)):
        line[-1] = line[0]


def twin_scenarios(draw: Draw, problem: Problem) -> None:
    for name in ("weights", "capacity"):
        problem[name][-1] = problem[name][0]


def unlimited(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "capacity", draw.huge, 0.2)


def closed(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "capacity", lambda: Fraction(draw.choice([0, 0, -1])))


def never_fits(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "weights", draw.huge, 0.05)


def row_units(draw: Draw, problem: Problem) -> None:
    units = [draw.unit() for _ in problem["capacity"][0]]
    for name in ("weights", "capacity"):
        problem[name] = [
            [mapped(row, unit.__mul__) for row, unit in zip(table, units, strict=True)]
            for table in problem[name]
        ]


def penalty(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "profit", lambda: draw.choice([1, -1]) * draw.huge())


def money(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, ("profit",))


def _as_ccp(draw: Draw, problem: Problem) -> Problem:
    """With some items fixed, and a row that always holds."""
    ends = [draw.choice([(0, 1)] * 8 + [(0, 0), (1, 1)]) for _ in problem["profit"]]
    row = draw.choice(draw.choice(problem["weights"]))
    limit = _dot(row, tuple(max(low, draw.chance(0.7)) for low, _ in ends))
    constraint = {name: problem[name] for name in ("probabilities", "risk") if problem[name] is not None}
    senses = ["<="] * len(problem["capacity"][0])
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": problem["profit"],
        "variables": {
            "type": ["binary"] * len(ends),
            "lower": [low for low, _ in ends],
            "upper": [up for _, up in ends],
        },
        "constraints": {"matrix": [row], "lower": [None], "upper": [limit]},
        "chance_constraints": [
            {**constraint, "matrices": problem["weights"], "sense": senses, "rhs": problem["capacity"]}
        ],
    }


def _draw_normal(draw: Draw) -> Problem:
    """Shared factors of either sign, and noise of the items' own, which may be missing."""
    items, places = draw.randint(1, 6), draw.choice([0, 1])
    problem: Problem = {
        "profit": draw.decimals(items, draw.choice([5, 5, -4]), 20, draw.choice([0, 2])),
        "mean": draw.decimals(items, 1, 12, places, 0.1),
        "factors": [draw.decimals(items, -2, 2, places) for _ in range(draw.randint(0, 2))],
        "own": draw.decimals(items, 0, 2, places, draw.choice([0, 0.5, 1])),
        "capacity": draw.decimal(-1, 6 * items, places),
    }
    draw.restate(problem, [certain_and_exact, hedged, heavy_item, unlimited, weight_units, penalty, money])
    covariance = [
        [
            sum(line[i] * line[j] for line in problem["factors"]) + (i == j) * problem["own"][i] ** 2
            for j in range(items)
        ]
        for i in range(items)
    ]
    return {
        "kind": "packing",
        "profit": problem["profit"],
        "normal": {"mean": problem["mean"], "covariance": covariance},
        "capacity": problem["capacity"],
        "risk": draw.choice([Fraction(0), draw.decimal(0.01, 0.4, 2), draw.decimal(0.01, 0.9, 2)]),
    }


def certain_and_exact(draw: Draw, problem: Problem) -> None:
    if draw.chance(0.5):
        overwrite(draw, problem, "mean", draw.amount, 0.7)
    rescale(problem, ("factors", "own"), Fraction(0))
    problem["capacity"] = _dot(problem["mean"], tuple(draw.randint(0, 1) for _ in problem["mean"]))


def hedged(draw: Draw, problem: Problem) -> None:
    """All items together have no variance, and fill the capacity exactly."""
    rescale(problem, ("own",), Fraction(0))
    for line in problem["factors"]:
        line[-1] -= sum(line)
    problem["capacity"] = sum(problem["mean"])


def heavy_item(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "mean", draw.huge)


def weight_units(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, ("mean", "factors", "own", "capacity"))


def _dot(row: list[Any], x: Choice) -> Any:
    return sum((value for value, taken in zip(row, x, strict=True) if taken), 0 * row[0])


def _row_test(row: list[Any], limit: Any, slack: Fraction) -> Callable[[Choice], bool]:
    """Whether a choice fits, in whole numbers."""
    numbers = [*exact(row), exact(limit) + slack * max(1, abs(exact(limit)))]
    factor = lcm(*(number.denominator for number in numbers))
    *weights, room = (int(number * factor) for number in numbers)
    return lambda x: bool(_dot(weights, x) <= room)


def _scenario_test(problem: Problem, slack: Fraction) -> Callable[[Choice], bool]:
    scenarios = [
        [_row_test(row, limit, slack) for row, limit in zip(table, limits, strict=True)]
        for table, limits in zip(problem["weights"], problem["capacity"], strict=True)
    ]
    shares = exact(problem.get("probabilities")) or [Fraction(1, len(scenarios))] * len(scenarios)
    budget = exact(problem["risk"]) + RISK_TOLERANCE

    @cache
    def allowed(holding: tuple[bool, ...]) -> bool:
        return bool(sum(share for share, holds in zip(shares, holding, strict=True) if not holds) <= budget)

    return lambda x: allowed(tuple(all(fits(x) for fits in rows) for rows in scenarios))


def _normal_test(problem: Problem, slack: Fraction) -> Callable[[Choice], bool]:
    """Only the quantile of the normal distribution is rounded; the root has 60 digits."""
    mean, covariance = exact(problem["normal"]["mean"]), exact(problem["normal"]["covariance"])
    capacity = exact(problem["capacity"]) + slack * max(1, abs(exact(problem["capacity"])))
    safety = Fraction(-NormalDist().inv_cdf(problem["risk"] + float(RISK_TOLERANCE)))

    def fits(x: Choice) -> bool:
        variance = _dot([_dot(line, x) for line in covariance], x)
        with localcontext(prec=60):
            deviation = Fraction((Decimal(variance.numerator) / variance.denominator).sqrt())
        return bool(_dot(mean, x) + safety * deviation <= capacity)

    return fits


def _feasible(problem: Problem, slack: Fraction) -> Iterator[Choice]:
    if problem["kind"] == "packing":
        test = (_normal_test if "normal" in problem else _scenario_test)(problem, slack)
        return filter(test, product((0, 1), repeat=len(problem["profit"])))
    (chance,), rows, variables = problem["chance_constraints"], problem["constraints"], problem["variables"]
    test = _scenario_test({**chance, "weights": chance["matrices"], "capacity": chance["rhs"]}, slack)
    choices = product(*map(set, zip(variables["lower"], variables["upper"], strict=True)))
    return filter(test, filter(_row_test(rows["matrix"][0], rows["upper"][0], slack), choices))


def _optimum(problem: Problem, slack: Fraction) -> Value:
    profit = exact(problem.get("profit") or problem["objective"])
    return min((-_dot(profit, x) for x in _feasible(problem, slack)), default=inf)


def _least(problem: Problem, coefficients: Mapping[str, Mapping[int, float]]) -> Value:
    if problem["kind"] == "ccp":
        return chance_program(problem).least(coefficients)
    row = [exact(coefficients.get("x", {}).get(item, 0)) for item in range(len(problem["profit"]))]
    return min((_dot(row, x) for x in _feasible(problem, Fraction(0))), default=inf)


def _point(draw: Draw, problem: Problem) -> dict[str, Any]:
    sizes = {"x": len(problem.get("profit") or problem["objective"])}
    if problem["kind"] == "ccp":
        sizes["z"] = len(problem["chance_constraints"][0]["rhs"])
    return {
        name: [draw.choice([0, 1, 1, draw.random(), draw.random()]) for _ in range(size)]
        for name, size in sizes.items()
    }


SUBJECTS = (
    Subject(kind="packing", draw=draw_packing, optimum=_optimum, point=_point, least=_least, weight=2),
)
