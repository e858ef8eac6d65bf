"""Ways in which modellers write a big-M chance constraint with further variables."""

from dataclasses import dataclass
from fractions import Fraction

from benchmarks.differential.drawing import Draw
from benchmarks.differential.linear import Column, Linear, Row

ZERO, ONE = Fraction(0), Fraction(1)


@dataclass(frozen=True)
class Written:
    """The switch of `scenarios[s]` is column `first + s`. The columns before those are the decisions."""

    linear: Linear
    scenarios: list[list[Row]]
    first: int
    budget: Row

    def add_column(self, column: Column) -> int:
        self.linear.add_column(column, lambda row: 0)
        return len(self.linear.columns) - 1

    def add_row(self, entries: dict[int, Fraction], lower: Fraction | None, upper: Fraction | None) -> None:
        values = [entries.get(column, ZERO) for column in range(len(self.linear.columns))]
        self.linear.rows.append(Row(values, lower, upper))

    def take(self, row: Row, columns: range) -> dict[int, Fraction]:
        """Remove these terms from the row, and return them."""
        terms = {column: row.values[column] for column in columns}
        for column in columns:
            row.values[column] = ZERO
        return terms


def copies(draw: Draw, written: Written) -> None:
    """Scenarios have their own copy of a variable, which may have its own bounds and a share of the cost."""
    original = latest = draw.randrange(written.first)
    column = written.linear.columns[original]
    for rows in written.scenarios:
        share, upper = column.cost * draw.choice([ZERO, ONE / 2]), draw.choice([None, column.upper])
        column.cost -= share
        copy = written.add_column(Column(share, draw.choice([None, column.lower]), upper))
        for row in rows:
            row.values[copy], row.values[original] = row.values[original], ZERO
        unit = draw.choice([ONE, -ONE, draw.unit(-3, 3)])
        written.add_row({copy: unit, draw.choice([original, latest]): -unit}, ZERO, ZERO)
        latest = copy


def losses(draw: Draw, written: Written) -> None:
    """An equation defines the left-hand side of a row."""
    for rows in written.scenarios:
        loss = written.add_column(Column(ZERO, draw.choice([None, None, ZERO]), integer=draw.chance(0.1)))
        unit, constant = draw.choice([ONE, -ONE, draw.unit(-2, 2)]), draw.choice([ZERO, draw.decimal(-9, 9)])
        written.add_row({**written.take(rows[0], range(written.first)), loss: -unit}, constant, constant)
        rows[0].values[loss] = unit
        rows[0].move((-constant).__add__)  # type: ignore[arg-type]


def shortfalls(draw: Draw, written: Written) -> None:
    """The big-M bounds a variable that makes up what a row lacks, or what all rows of a scenario lack."""
    shared, integer = draw.chance(0.3), draw.chance(0.2)
    upper = draw.choice([None, None, draw.decimal(1, 30), draw.huge()])
    for switch, rows in enumerate(written.scenarios, written.first):
        for row in rows:
            if not (big_m := abs(row.values[switch])):
                continue
            if row is rows[0] or not shared:
                shortfall = written.add_column(Column(ZERO, upper=upper, integer=integer))
                written.add_row({shortfall: ONE, switch: -big_m}, None, ZERO)
            row.values[shortfall], row.values[switch] = row.values[switch] / big_m, ZERO


def count(draw: Draw, written: Written) -> None:
    """The switches add up to a variable, which has the limit."""
    budget, as_row = written.budget, draw.chance(0.3)
    cost = draw.choice([ZERO, ZERO, abs(written.linear.columns[0].cost)])
    lower, upper = draw.choice([ZERO, ZERO, None, budget.upper]), None if as_row else budget.upper
    whole = all(value.denominator == 1 for value in budget.values)
    total = written.add_column(Column(cost, lower, upper, integer=whole and draw.chance(0.5)))
    if as_row:
        written.add_row({total: ONE}, None, budget.upper)
    budget.values[total], budget.lower, budget.upper = -ONE, draw.choice([ZERO, None]), ZERO


def disguise(draw: Draw, linear: Linear, scenarios: list[list[Row]], first: int) -> None:
    """Apply some of the ways to a model whose last row is its budget."""
    written = Written(linear, scenarios, first, linear.rows[-1])
    for way in (losses, copies, shortfalls, count):
        if draw.chance(0.25):
            way(draw, written)
            draw.restated.append(way.__name__)
