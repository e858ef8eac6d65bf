"""`probabilistic_lot_sizing`."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate, product
from math import inf
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.kinds.ccp import RISK_TOLERANCE
from benchmarks.differential.oracle import Program, Value, exact
from benchmarks.differential.subject import Problem, Subject
from benchmarks.differential.tables import in_other_units, overwrite, rescale

COSTS = ("setup_cost", "unit_cost", "holding_cost")


def draw_lots(draw: Draw) -> Problem:
    periods, count, places = draw.randint(1, 4), draw.randint(1, 5), draw.choice([0, 1, 2])
    shares = draw.probabilities(count) if draw.chance(0.5) else None
    problem: Problem = {
        "kind": "probabilistic_lot_sizing",
        "demand": [draw.decimals(periods, 1, 20, places, 0.15) for _ in range(count)],
        "probabilities": shares,
        "risk": draw.risk(shares or [Fraction(1, count)] * count),
        "setup_cost": draw.decimals(periods, 1, draw.choice([9, 90]), places, 0.1),
        "unit_cost": draw.decimals(periods, 1, 6, places, 0.3),
        "holding_cost": draw.decimals(periods, 1, 4, places, 0.15),
        "capacity": [None if draw.chance(0.3) else draw.decimal(9, 40, places) for _ in range(periods)],
    }
    ways = [cents, capacity_met_exactly, twin_scenarios, unlimited, closed, outlier, penalty, amounts, money]
    draw.restate(problem, ways)
    return problem


def cents(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "demand", draw.amount, 0.7)
    capacity_met_exactly(draw, problem)


def capacity_met_exactly(draw: Draw, problem: Problem) -> None:
    demand = draw.choice(problem["demand"])
    problem["capacity"] = [sum(demand[start : start + draw.randint(1, 2)]) for start in range(len(demand))]


def twin_scenarios(draw: Draw, problem: Problem) -> None:
    """The same demands, maybe in another order, so that only their sums agree."""
    problem["demand"][-1] = problem["demand"][0][:: draw.choice([1, -1])]


def unlimited(draw: Draw, problem: Problem) -> None:
    problem["capacity"] = [draw.huge() if draw.chance(0.7) else limit for limit in problem["capacity"]]


def closed(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "capacity", Fraction)


def outlier(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "demand", lambda: draw.choice([draw.huge(), draw.unit(-7, -3)]))


def penalty(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, draw.choice(COSTS), draw.huge, draw.choice([0, 0.3]))


def amounts(draw: Draw, problem: Problem) -> None:
    if draw.chance(0.5):
        in_other_units(draw, problem, ("demand", "capacity"), ("unit_cost", "holding_cost"))
    else:
        rescale(problem, ("demand", "capacity", "setup_cost"), draw.unit())


def money(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, COSTS)


def _shares(problem: Problem) -> list[Fraction]:
    count = len(problem["demand"])
    return list(exact(problem["probabilities"]) or [Fraction(1, count)] * count)


def _optimum(problem: Problem, slack: Fraction) -> Value:
    """Try each choice of setups, and each largest set of scenarios that may run short."""
    demands = [list(accumulate(line)) for line in exact(problem["demand"])]
    shares, budget = _shares(problem), exact(problem["risk"]) + RISK_TOLERANCE
    needs = set()
    for served in product((False, True), repeat=len(demands)):
        spare = budget - sum(share for share, met in zip(shares, served, strict=True) if not met)
        if spare >= 0 and all(share > spare for share, met in zip(shares, served, strict=True) if met):
            lines = [line for line, met in zip(demands, served, strict=True) if met]
            needs.add(tuple(max(due) - slack * max(1, *due) for due in zip(*lines, strict=True)))
    return min(_cheapest_plan(problem, demands, need, slack) for need in needs)


def _cheapest_plan(
    problem: Problem, demands: list[list[Fraction]], need: tuple[Fraction, ...], slack: Fraction
) -> Value:
    """A dynamic program over cumulative output (Florian and Klein, 1971).

    Some best plan is a vertex: between two periods in which its output is at a kink of the cost, all lots
    but one are empty or full. So each output is a kink, plus or less such lots.
    """
    shares, most = _shares(problem), max(line[-1] for line in demands)
    lots = [most if limit is None else limit + slack * max(1, limit) for limit in exact(problem["capacity"])]
    periods = range(len(lots))
    kinks = [{need[t], *(line[t] for line in demands if line[t] > need[t])} for t in periods]
    outputs, onward, back = [set(kink) for kink in kinks], {Fraction(0)}, set[Fraction]()
    for t in periods:
        onward = {made + lot for made in onward for lot in (slack, lots[t]) if made + lot <= most} | onward
        onward = {made for made in onward if made >= need[t]} | kinks[t]
        outputs[t] |= onward
    for t in reversed(periods):
        back = {made for made in back if made >= need[t]} | kinks[t]
        outputs[t] |= back
        back |= {made - lot for made in back for lot in (slack, lots[t])}
    costs: dict[Fraction, Value] = {Fraction(0): Fraction(0)}
    for t in periods:
        setup, unit, holding = (exact(problem[name][t]) for name in COSTS)
        reached = {}
        for made in outputs[t]:
            ways = [
                cost + unit * (made - before) + setup * (made - before > slack)
                for before, cost in costs.items()
                if 0 <= made - before <= max(lots[t], slack)
            ]
            if ways:
                stock = sum(
                    share * (made - line[t])
                    for share, line in zip(shares, demands, strict=True)
                    if made > line[t]
                )
                reached[made] = min(ways) + holding * stock
        costs = reached
    return min(costs.values(), default=inf)


def _least(problem: Problem, coefficients: Mapping[str, Mapping[int, float]]) -> Value:
    program = Program()
    x = [program.variable(upper=limit) for limit in problem["capacity"]]
    y, z = ([program.binary() for _ in problem[name]] for name in ("capacity", "demand"))
    program.blocks = {"x": x, "y": y, "z": z}
    program.row(zip(z, _shares(problem), strict=True), upper=exact(problem["risk"]) + RISK_TOLERANCE)
    for made, setup in zip(x, y, strict=True):
        program.row([(made, 1)], upper=0, when=(setup, 0))
    for switch, line in zip(z, exact(problem["demand"]), strict=True):
        for period, due in enumerate(accumulate(line)):
            program.row([(made, 1) for made in x[: period + 1]], lower=due, when=(switch, 0))
    return program.least(coefficients)


def _point(draw: Draw, problem: Problem) -> dict[str, Any]:
    return {
        "x": [demand * draw.choice([1, draw.random()]) for demand in draw.choice(problem["demand"])],
        "y": [draw.choice([1, draw.random(), draw.random() / 3]) for _ in problem["capacity"]],
        "z": [draw.choice([0, 1, draw.random(), draw.random() / 3]) for _ in problem["demand"]],
    }


SUBJECTS = (
    Subject(
        kind="probabilistic_lot_sizing",
        draw=draw_lots,
        optimum=_optimum,
        point=_point,
        least=_least,
        weight=2,
    ),
)
