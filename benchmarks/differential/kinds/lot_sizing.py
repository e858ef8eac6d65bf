"""`lot_sizing` and `single_period`."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.oracle import Program, Value, exact
from benchmarks.differential.subject import Problem, Subject
from benchmarks.differential.tables import in_other_units, overwrite, rescale, typical

LOT_COSTS = ("setup_cost", "unit_cost", "holding_cost")
PERIOD_COSTS = ("setup_cost", "unit_cost", "stock_cost")


def draw_lot_sizing(draw: Draw) -> Problem:
    items, periods = draw.choice([(1, 2), (1, 4), (1, 5), (2, 2), (2, 2), (2, 3), (3, 2)])
    places = draw.choice([0, 1, 2])

    def table(low: float, high: float, zeros: float) -> list[list[Fraction]]:
        if draw.chance(0.5):
            return [draw.decimals(1, low, high, places, zeros) * periods for _ in range(items)]
        return [draw.decimals(periods, low, high, places, zeros) for _ in range(items)]

    problem: Problem = {
        "kind": "lot_sizing",
        "demand": [draw.decimals(periods, 1, 20, places, 0.2) for _ in range(items)],
        "setup_time": table(1, 6, 0.2),
        "unit_time": table(1, 3, 0.1) if draw.chance(0.4) else [[Fraction(1)] * periods] * items,
        "setup_cost": table(5, 90, 0.1),
        "unit_cost": table(1, 5, 0.5),
        "holding_cost": table(1, 4, 0.1),
        "initial_stock": draw.decimals(items, 1, 25, places, 0.7),
    }
    loads = [_load(problem, period, 1) for period in range(periods)]
    usual = max(sum(loads) / periods, loads[0])
    problem["capacity"] = [round(usual * draw.decimal(0.9, 1.7, 1), places) for _ in range(periods)]
    exactly = [cents, stock_met_exactly, capacity_met_exactly]
    draw.restate(problem, [*exactly, twin_items, unlimited, closed, penalty, amounts, times, money])
    return problem


def _load(problem: Problem, period: int, length: int) -> Any:
    """The time that it takes to make the demand of `length` periods in the first of them."""
    lots = [sum(demand[period : period + length]) for demand in problem["demand"]]
    tables = zip(lots, problem["unit_time"], problem["setup_time"], strict=True)
    return sum((lot * unit[period] + setup[period] for lot, unit, setup in tables if lot), Fraction(0))


def cents(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, "demand", draw.amount)
    draw.choice([capacity_met_exactly, stock_met_exactly])(draw, problem)


def stock_met_exactly(draw: Draw, problem: Problem) -> None:
    problem["initial_stock"] = [sum(line[: draw.randint(0, len(line))]) for line in problem["demand"]]


def capacity_met_exactly(draw: Draw, problem: Problem) -> None:
    periods = range(len(problem["capacity"]))
    problem["capacity"] = [_load(problem, period, draw.choice([1, 1, 2])) for period in periods]


def twin_items(draw: Draw, problem: Problem) -> None:
    for name, table in problem.items():
        if name not in ("kind", "capacity"):
            table[-1] = table[0]


def unlimited(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, draw.choice(["capacity"] * 4 + ["initial_stock"]), draw.huge, 0.6)


def closed(draw: Draw, problem: Problem) -> None:
    """A period without capacity, or a setup that cannot fit."""
    name = draw.choice(["capacity", "setup_time", "unit_time"])
    overwrite(draw, problem, name, Fraction if name == "capacity" else draw.huge)


def penalty(draw: Draw, problem: Problem) -> None:
    name = draw.choice(LOT_COSTS if "holding_cost" in problem else PERIOD_COSTS)
    overwrite(draw, problem, name, draw.huge, draw.choice([0, 0.3]))


def amounts(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, ("demand", "initial_stock"), ("unit_time", "unit_cost", "holding_cost"))


def times(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, ("capacity", "setup_time", "unit_time"))


def money(draw: Draw, problem: Problem) -> None:
    in_other_units(draw, problem, LOT_COSTS if "holding_cost" in problem else PERIOD_COSTS)


def _lot_program(problem: Problem, slack: Fraction, *, all_plans: bool) -> Program:
    """Unless `all_plans` are wanted, no lot is larger than the demand that is still to come."""
    program = Program(slack)
    x, y, s = (program.blocks.setdefault(name, []) for name in "xys")
    loads: list[list[tuple[int, Any]]] = [[] for _ in problem["capacity"]]
    for item, demands in enumerate(exact(problem["demand"])):
        for period, demand in enumerate(demands):
            setup_cost, unit_cost, holding_cost, unit_time, setup_time = (
                problem[name][item][period] for name in (*LOT_COSTS, "unit_time", "setup_time")
            )
            before = [(s[-1], 1)] if period else []
            x.append(program.variable(unit_cost))
            y.append(program.binary(setup_cost))
            s.append(program.variable(holding_cost))
            due = demand - (0 if period else exact(problem["initial_stock"][item]))
            balance = [*before, (x[-1], 1), (s[-1], -1)]
            program.row(balance, due - slack * max(1, demand), due, strict=True)
            if all_plans:
                program.row([(x[-1], 1)], upper=0, when=(y[-1], 0))
            else:
                program.row([(x[-1], 1), (y[-1], -sum(demands[period:]))], upper=0)
            loads[period] += [(x[-1], unit_time), (y[-1], setup_time)]
    for load, capacity in zip(loads, problem["capacity"], strict=True):
        program.row(load, upper=capacity)
    return program


def _lot_point(draw: Draw, problem: Problem) -> dict[str, Any]:
    """Each period makes about its demand, with a part of a setup."""
    x = [
        [demand * draw.choice([0, 1, 1, 2 * draw.random()]) for demand in line] for line in problem["demand"]
    ]
    return {
        "x": [[min(value, 1e14) for value in line] for line in x],
        "y": [[draw.choice([1, draw.random()]) for _ in line] for line in x],
        "s": [[typical(line) * draw.choice([0, 0, draw.random() / 9]) for _ in line] for line in x],
    }


def draw_single_period(draw: Draw) -> Problem:
    count, places = draw.randint(1, 5), draw.choice([0, 1, 2])
    problem: Problem = {
        "kind": "single_period",
        "demand": draw.decimals(count, 1, 20, places, 0.1),
        "setup_time": draw.decimals(count, 1, 8, places, 0.2),
        "unit_cost": draw.decimals(count, draw.choice([0, 0, -1]), 3, places, 0.2),
        "setup_cost": draw.decimals(count, draw.choice([1, 1, -9]), 40, places, 0.1),
        "stock_cost": draw.decimals(count, -1 if draw.chance(0.05) else 2, 12, places, 0.05),
        "capacity": draw.decimal(0, 14 * count, places),
    }
    draw.restate(problem, [filled_exactly, filled_to_the_cent, twin_items, loose, penalty, sizes, money])
    return problem


def filled_exactly(draw: Draw, problem: Problem) -> None:
    pairs = zip(problem["demand"], problem["setup_time"], strict=True)
    problem["capacity"] = sum((demand + time for demand, time in pairs if draw.chance(0.6)), Fraction(0))


def filled_to_the_cent(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, draw.choice(["demand", "demand", "setup_time"]), draw.amount, 0.5)
    filled_exactly(draw, problem)


def loose(draw: Draw, problem: Problem) -> None:
    overwrite(draw, problem, draw.choice(["capacity", "capacity", "setup_time", "demand"]), draw.huge)


def sizes(draw: Draw, problem: Problem) -> None:
    unit = draw.unit()
    rescale(problem, ("capacity", "demand", "setup_time"), unit)
    if draw.chance(0.5):
        rescale(problem, ("setup_cost",), unit)
    else:
        rescale(problem, ("unit_cost", "stock_cost"), 1 / unit)


def _period_program(problem: Problem, slack: Fraction) -> Program:
    program = Program(slack)
    x, s = (
        [program.variable(cost, -slack) for cost in problem[name]] for name in ("unit_cost", "stock_cost")
    )
    y = [program.binary(cost) for cost in problem["setup_cost"]]
    program.blocks = {"x": x, "y": y, "s": s}
    capacity = exact(problem["capacity"])
    for made, setup, stock, demand in zip(x, y, s, problem["demand"], strict=True):
        program.row([(made, 1), (stock, 1)], lower=demand)
        program.row([(made, 1), (setup, -capacity - slack * (capacity + len(x) + 1))], upper=0)
    program.row([*((made, 1) for made in x), *zip(y, problem["setup_time"], strict=True)], upper=capacity)
    return program


def _period_point(draw: Draw, problem: Problem) -> dict[str, Any]:
    y = [draw.choice([0, 1, draw.random(), draw.random()]) for _ in problem["demand"]]
    x = [demand * draw.choice([setup, setup, 1]) for demand, setup in zip(problem["demand"], y, strict=True)]
    return {"x": x, "y": y, "s": [demand - made for demand, made in zip(problem["demand"], x, strict=True)]}


def _least(problem: Problem, coefficients: Mapping[str, Mapping[int, float]]) -> Value:
    if problem["kind"] == "single_period":
        return _period_program(problem, Fraction(0)).least(coefficients)
    return _lot_program(problem, Fraction(0), all_plans=True).least(coefficients)


SUBJECTS = (
    Subject(
        kind="lot_sizing",
        draw=draw_lot_sizing,
        optimum=lambda problem, slack: _lot_program(problem, slack, all_plans=False).minimum(),
        point=_lot_point,
        least=_least,
        weight=2,
    ),
    Subject(
        kind="single_period",
        draw=draw_single_period,
        optimum=lambda problem, slack: _period_program(problem, slack).minimum(),
        point=_period_point,
        least=_least,
    ),
)
