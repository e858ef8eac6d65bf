"""Draws and restates linear programs, whichever kind their rows belong to."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil, floor
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.oracle import Program, exact
from benchmarks.differential.subject import Problem


@dataclass
class Column:
    cost: Fraction
    lower: Fraction | None = Fraction(0)
    upper: Fraction | None = None
    integer: bool = False


@dataclass
class Row:
    values: list[Fraction]
    lower: Fraction | None = None
    upper: Fraction | None = None

    def move(self, change: Callable[[Fraction], Fraction]) -> None:
        self.lower, self.upper = (None if end is None else change(end) for end in (self.lower, self.upper))


@dataclass
class Linear:
    """It minimises. `groups` holds the kind's further rows: those of a group share their unit."""

    columns: list[Column]
    rows: list[Row]
    groups: list[list[Row]] = field(default_factory=list)

    @property
    def all_rows(self) -> list[Row]:
        return self.rows + [row for group in self.groups for row in group]

    def add_column(self, column: Column, entry: Callable[[Row], Any]) -> None:
        self.columns.append(column)
        for row in self.all_rows:
            row.values.append(Fraction(entry(row)))

    def as_fields(self, draw: Draw) -> Problem:
        sign = draw.choice([1, -1])
        fields: Problem = {
            "sense": "min" if sign > 0 else "max",
            "objective": [sign * column.cost for column in self.columns],
            "variables": {
                "lower": [column.lower for column in self.columns],
                "upper": [column.upper for column in self.columns],
                "type": ["integer" if column.integer else "continuous" for column in self.columns],
            },
        }
        if self.rows:
            fields["constraints"] = {
                "matrix": [row.values for row in self.rows],
                "lower": [row.lower for row in self.rows],
                "upper": [row.upper for row in self.rows],
            }
        return fields


@dataclass(frozen=True)
class Shape:
    """Covering rows with costs, packing rows with profits, or any signs."""

    name: str
    places: int

    def values(self, draw: Draw, count: int) -> list[Fraction]:
        return draw.decimals(count, -9 if self.name == "mixed" else 0, 9, self.places, zeros=0.15)

    def row(self, draw: Draw, values: list[Fraction], at_least: bool) -> Row:
        limit = draw.decimal(-10 if self.name == "mixed" else 1, 30, self.places)
        return Row(list(values), limit, None) if at_least else Row(list(values), None, limit)

    def at_least(self, draw: Draw) -> bool:
        return self.name == "covering" or (self.name == "mixed" and draw.chance(0.5))


def draw_linear(draw: Draw, most: int = 4) -> tuple[Linear, Shape]:
    shape = Shape(draw.choice(["covering", "packing", "mixed"]), draw.choice([0, 0, 1, 2]))
    integers, binaries = draw.choice([0, 0, 0, 0.4, 1]), draw.choice([0, 0.5, 1])
    columns = []
    for cost in shape.values(draw, draw.randint(1, most)):
        column = Column(-cost if shape.name == "packing" else cost, integer=draw.chance(integers))
        if column.integer and draw.chance(binaries):
            column.upper = Fraction(1)
        elif draw.chance(0.5):
            column.upper = draw.decimal(1, 20)
        if shape.name == "mixed" and draw.chance(0.2):
            column.lower = draw.decimal(-9, 0)
        columns.append(column)
    rows = []
    for _ in range(draw.choice([0, 0, 1, 1, 2])):
        at_least = shape.at_least(draw) != draw.chance(0.2)
        row = shape.row(draw, shape.values(draw, len(columns)), at_least)
        if draw.chance(0.15):
            row.lower = row.upper = row.lower if at_least else row.upper
        rows.append(row)
    return Linear(columns, rows), shape


def add_linear(program: Program, problem: Problem, *, rows: bool = True) -> list[int]:
    """Add the fields that `Linear.as_fields` writes; return the columns."""
    sign, variables = -1 if problem["sense"] == "max" else 1, problem["variables"]
    parts = zip(problem["objective"], variables["lower"], variables["upper"], variables["type"], strict=True)
    x = [
        program.variable(sign * exact(cost), lower, upper, integer=kind != "continuous")
        for cost, lower, upper, kind in parts
    ]
    stated = problem.get("constraints") if rows else None
    for values, lower, upper in zip(*stated.values(), strict=True) if stated else ():
        program.row(zip(x, values, strict=True), lower, upper)
    return x


def _some(draw: Draw, items: list[Any]) -> list[Any]:
    return draw.sample(items, draw.randint(min(1, len(items)), len(items)))


def _scale_row(row: Row, unit: Fraction) -> None:
    row.values = [value * unit for value in row.values]
    row.move(lambda end: end * unit)


def row_units(draw: Draw, linear: Linear) -> None:
    for group in _some(draw, [[row] for row in linear.rows] + linear.groups):
        unit = draw.unit()
        for row in group:
            _scale_row(row, unit)


def column_units(draw: Draw, linear: Linear) -> None:
    for j, column in _some(draw, [pair for pair in enumerate(linear.columns) if not pair[1].integer]):
        unit = draw.unit()
        column.cost /= unit
        column.lower, column.upper = (end and end * unit for end in (column.lower, column.upper))
        for row in linear.all_rows:
            row.values[j] /= unit


def quantity_units(draw: Draw, linear: Linear) -> None:
    """All that is measured gets another unit, and what is counted stays."""
    unit = draw.unit()
    for column in linear.columns:
        if column.integer:
            column.cost *= unit
        else:
            column.lower, column.upper = (end and end * unit for end in (column.lower, column.upper))
    for row in linear.all_rows:
        row.values = [v * (unit if c.integer else 1) for v, c in zip(row.values, linear.columns, strict=True)]
        row.move(lambda end: end * unit)


def cost_units(draw: Draw, linear: Linear) -> None:
    unit = draw.unit()
    for column in linear.columns:
        column.cost *= unit


def wide_costs(draw: Draw, linear: Linear) -> None:
    for column in linear.columns:
        column.cost *= draw.unit(-4, 5)


def shifts(draw: Draw, linear: Linear) -> None:
    for j, column in _some(draw, list(enumerate(linear.columns))):
        shift = draw.decimal(-9, 9) * draw.unit(0, 6)
        column.lower, column.upper = (None if e is None else e + shift for e in (column.lower, column.upper))
        for row in linear.all_rows:
            row.move((row.values[j] * shift).__add__)  # type: ignore[arg-type]


def twin_rows(draw: Draw, linear: Linear) -> None:
    for row in _some(draw, linear.rows):
        linear.rows.append(deepcopy(row))
        _scale_row(linear.rows[-1], draw.choice([Fraction(1), Fraction(3, 10), draw.unit(-3, 3)]))


def twin_columns(draw: Draw, linear: Linear) -> None:
    j = draw.randrange(len(linear.columns))
    twin, factor = deepcopy(linear.columns[j]), Fraction(draw.choice([10, 10, -10, 7]), 10)
    twin.cost *= factor
    linear.add_column(twin, lambda row: factor * row.values[j])


def loose_bounds(draw: Draw, linear: Linear) -> None:
    for column in _some(draw, linear.columns):
        column.upper = draw.huge() if column.upper is None else column.upper
        if column.lower is None or draw.chance(0.15):
            column.lower = -draw.huge()


def loose_rows(draw: Draw, linear: Linear) -> None:
    limit = draw.huge() * draw.choice([1, 1, 1000])
    linear.rows.append(Row([Fraction(1)] * len(linear.columns), None, limit))
    for row in linear.rows:
        if row.upper is None and draw.chance(0.5):
            row.upper = limit


def no_bounds(draw: Draw, linear: Linear) -> None:
    for column in _some(draw, linear.columns):
        column.upper = None
        column.lower = None if draw.chance(0.5) else column.lower


def penalty(draw: Draw, linear: Linear) -> None:
    """A dear variable that makes up what rows lack."""
    groups = _some(draw, [[row] for row in linear.rows] + linear.groups)
    helped = {id(row) for group in groups for row in group}
    column = Column(draw.huge(), upper=draw.choice([None, None, draw.huge()]))
    linear.add_column(column, lambda row: (id(row) in helped) * (1 if row.lower is not None else -1))


def fixed_charge(draw: Draw, linear: Linear) -> None:
    """A binary that opens a variable, with "unlimited" as its big-M."""
    j = draw.randrange(len(linear.columns))
    linear.add_column(Column(draw.decimal(1, 30), upper=Fraction(1), integer=True), lambda row: 0)
    values = [Fraction(k == j) for k in range(len(linear.columns) - 1)]
    linear.rows.append(Row([*values, -draw.huge()], None, Fraction(0)))


def cost_as_row(draw: Draw, linear: Linear) -> None:
    """The objective is a variable, which an equation defines."""
    values = [column.cost for column in linear.columns]
    for column in linear.columns:
        column.cost = Fraction(0)
    linear.add_column(Column(Fraction(1), draw.choice([None, None, Fraction(0)])), lambda row: 0)
    linear.rows.append(Row([*values, Fraction(-1)], Fraction(0), Fraction(0)))


def exact_budget(draw: Draw, linear: Linear) -> None:
    """Amounts with cents, which a point in whole numbers spends exactly."""
    prices, size = [draw.amount() for _ in linear.columns], draw.amount()
    prices = draw.choice([prices, [size + draw.decimal(0, float(size), 2) for _ in prices]])
    point = [
        draw.randint(
            ceil(c.lower or 0), max(ceil(c.lower or 0), min(floor(c.upper or 2), ceil(c.lower or 0) + 2))
        )
        for c in linear.columns
    ]
    budget = sum((price * value for price, value in zip(prices, point, strict=True)), Fraction(0))
    linear.rows.append(Row(prices, *draw.choice([(None, budget), (budget, budget), (budget, None)])))


WAYS = (
    row_units,
    column_units,
    quantity_units,
    cost_units,
    wide_costs,
    shifts,
    twin_rows,
    twin_columns,
    loose_bounds,
    loose_rows,
    no_bounds,
    penalty,
    fixed_charge,
    cost_as_row,
    exact_budget,
)
