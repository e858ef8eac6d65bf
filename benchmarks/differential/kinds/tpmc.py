"""`tpmc`."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.oracle import Program, Value, exact
from benchmarks.differential.subject import Problem, Subject
from benchmarks.differential.tables import in_other_units, overwrite, rescale


def draw_markets(draw: Draw) -> Problem:
    """Scarce supply and missing lanes leave a gap to the prices, so that the later stages run too."""
    suppliers, markets = draw.choice([(1, 3), (2, 2), (2, 4), (3, 4), (3, 5), (3, 5), (4, 5)])
    matching, density = draw.chance(0.3), draw.choice([0.5, 0.6, 1])
    places, cost_places = 0 if matching else draw.choice([0, 1, 2]), draw.choice([0, 2])
    demand = draw.decimals(markets, 1.4 if matching else 3, 2 if matching else 12, places, 0.07)
    problem: Problem = {
        "kind": "tpmc",
        "supply": draw.decimals(suppliers, 1, draw.choice([1, 3]) if matching else 12, places, 0.05),
        "demand": demand,
        "revenue": [
            (size or 1) * draw.decimal(draw.choice([9] * 9 + [-5]), 16, cost_places) for size in demand
        ],
        "cost": [
            [draw.decimal(-1, 9, cost_places) if draw.chance(density) else None for _ in demand]
            for _ in range(suppliers)
        ],
        "max_rejected": draw.randint(markets // 2, markets) if draw.chance(0.4) else markets,
    }
    ways = [twin_markets, unlimited, dear_lane, dear_missing_lanes, must_serve, money]
    draw.restate(problem, ways + ([] if matching else [supply_met_exactly, cents, huge_market, amounts]))
    return problem


def twin_markets(draw: Draw, problem: Problem) -> None:
    for line in (problem["demand"], problem["revenue"], *problem["cost"]):
        line[-1] = line[0]


def unlimited(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "supply", draw.huge)


def huge_market(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "demand", draw.huge)


def dear_lane(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "cost", draw.huge, draw.choice([0, 0.3]))


def dear_missing_lanes(draw: Draw, problem: Problem) -> None:
    penalty = draw.huge()
    problem["cost"] = [[penalty if cost is None else cost for cost in line] for line in problem["cost"]]


def must_serve(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "revenue", draw.huge, draw.choice([0, 0.5]))


def supply_met_exactly(draw: Draw, problem: Problem) -> None:
    supply = [Fraction(0)] * len(problem["supply"])
    for market, demand in enumerate(problem["demand"]):
        sellers = [index for index, line in enumerate(problem["cost"]) if line[market] is not None]
        if sellers and draw.chance(0.7):
            supply[draw.choice(sellers)] += demand
    problem["supply"] = supply


def cents(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "demand", draw.amount, 0.6)
    problem["revenue"] = [demand * draw.randint(9, 16) for demand in problem["demand"]]
    supply_met_exactly(draw, problem)


def amounts(draw: Draw, problem: Problem) -> None:
    if draw.chance(0.5):
        in_other_units(draw, problem, ("supply", "demand"), ("cost",))
    else:
        rescale(problem, ("supply", "demand", "revenue"), draw.unit())


def money(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, ("cost", "revenue"))


def _program(problem: Problem, slack: Fraction) -> Program:
    program = Program(slack)
    table = [
        [program.variable(cost or 0, upper=0 if cost is None else None) for cost in line]
        for line in problem["cost"]
    ]
    z = [program.binary(revenue) for revenue in problem["revenue"]]
    program.blocks = {"x": [lane for line in table for lane in line], "z": z}
    for line, supply in zip(table, problem["supply"], strict=True):
        program.row([(lane, 1) for lane in line], upper=supply)
    for lanes, rejected, demand in zip(zip(*table, strict=True), z, problem["demand"], strict=True):
        program.row([*((lane, 1) for lane in lanes), (rejected, demand)], exact(demand), exact(demand))
    program.row([(rejected, 1) for rejected in z], upper=problem["max_rejected"], strict=True)
    return program


def _least(problem: Problem, coefficients: Mapping[str, Mapping[int, float]]) -> Value:
    return _program(problem, Fraction(0)).least(coefficients)


def _point(draw: Draw, problem: Problem) -> dict[str, Any]:
    """A point of the relaxation: the markets in turn take what supply is left, up to a share of demand."""
    spare, x, z = list(problem["supply"]), [[0.0] * len(line) for line in problem["cost"]], []
    for market, demand in enumerate(problem["demand"]):
        need = wanted = demand * draw.choice([1, 1, 0.5, draw.random()])
        for supplier in draw.sample(range(len(x)), len(x)):
            if problem["cost"][supplier][market] is not None:
                x[supplier][market] = amount = min(need, spare[supplier])
                need, spare[supplier] = need - amount, spare[supplier] - amount
        z.append(1 - (wanted - need) / demand if demand else 0.0)
    return {"x": x, "z": z}


SUBJECTS = (
    Subject(
        kind="tpmc",
        draw=draw_markets,
        optimum=lambda problem, slack: _program(problem, slack).minimum(),
        point=_point,
        least=_least,
        weight=2,
    ),
)
