"""Solves tiny mixed-integer programs in exact arithmetic. It shares no code with the package.

Numbers are read as the decimals that were written, so 1.1 + 2.2 is 3.3.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from fractions import Fraction
from math import floor, inf, lcm
from typing import Any

# A least cost: a fraction, `inf` if nothing is feasible, or `-inf` if the cost falls for ever.
Value = Fraction | float
Terms = dict[int, Fraction]
Row = tuple[Terms, Fraction]  # terms <= limit
Box = list[tuple[Fraction | None, Fraction | None]]

MOST_NODES = 1000
CUT_ROUNDING = Fraction(1, 10**12)


class TooHardError(Exception):
    """The oracle gives up, as on an endless search among unbounded integers."""


def exact(number: Any) -> Any:
    """A number, or nested lists of numbers, as the decimals that JSON would show. None stays None."""
    if isinstance(number, list | tuple):
        return [exact(item) for item in number]
    return number if number is None or isinstance(number, Fraction) else Fraction(str(number))


class Program:
    """A program to minimise. Each row may miss its limit by `slack` times the larger of 1 and that limit."""

    def __init__(self, slack: Fraction = Fraction(0)) -> None:
        self.slack = slack
        self.cost: list[Fraction] = []
        self.offset = Fraction(0)
        self.blocks: dict[str, list[int]] = {}  # the columns of the blocks that cuts speak of
        self._box: Box = []
        self._integer: list[int] = []
        self._rows: list[Row] = []
        self._switched: list[tuple[int, int, Row]] = []

    def variable(self, cost: Any = 0, lower: Any = 0, upper: Any = None, *, integer: bool = False) -> int:
        self.cost.append(exact(cost))
        self._box.append((exact(lower), exact(upper)))
        self._integer += [len(self.cost) - 1] * integer
        return len(self.cost) - 1

    def binary(self, cost: Any = 0) -> int:
        return self.variable(cost, 0, 1, integer=True)

    def row(
        self,
        terms: Iterable[tuple[int, Any]],
        lower: Any = None,
        upper: Any = None,
        *,
        when: tuple[int, int] | None = None,
        strict: bool = False,
    ) -> None:
        """Add a row of (column, coefficient) pairs. It holds only `when` that binary has that value.

        A `strict` row gets no slack.
        """
        merged: Terms = {}
        for column, value in terms:
            merged[column] = merged.get(column, 0) + exact(value)
        for sign, limit in ((1, exact(upper)), (-1, exact(lower))):
            if limit is not None:
                room = 0 if strict else self.slack * max(1, abs(limit))
                row = ({j: sign * value for j, value in merged.items() if value}, sign * limit + room)
                if when is None:
                    self._rows.append(row)
                else:
                    self._switched.append((*when, row))

    def least(self, coefficients: Mapping[str, Mapping[int, Any]]) -> Value:
        """The least value of the left-hand side of a cut over all feasible points.

        Its coefficients are rounded, so each term is raised by CUT_ROUNDING of its size.
        """
        other = copy(self)
        other.cost, other._box, other._rows = [Fraction(0)] * len(self.cost), [*self._box], [*self._rows]
        for name, block in coefficients.items():
            for index, value in block.items():
                column, doubt = self.blocks[name][index], CUT_ROUNDING * abs(exact(value))
                other.cost[column] += exact(value) + doubt
                if (lower := self._box[column][0]) is None or lower < 0:
                    other.row([(other.variable(2 * doubt), 1), (column, 1)], lower=0, strict=True)
        return other._minimum(other.cost)

    def minimum(self) -> Value:
        value = self._minimum(self.cost)
        return value + self.offset if isinstance(value, Fraction) else value

    def _minimum(self, cost: list[Fraction], start: Box | None = None) -> Value:
        best: Value = inf
        boxes = [start or self._box]
        for _ in range(MOST_NODES):
            if not boxes:
                return best
            box = boxes.pop(0 if len(boxes) > len(cost) * 4 else -1)
            rows = self._rows + [row for j, value, row in self._switched if box[j] == (value, value)]
            undecided = [(j, value, row) for j, value, row in self._switched if box[j][0] != box[j][1]]
            value, x = _linear_minimum(cost, rows, box)
            if value >= best:
                continue
            if value == -inf:
                if undecided:
                    boxes += _children(box, undecided[0][0], 0)
                elif self._minimum([Fraction(0)] * len(cost), box) == 0:
                    return -inf  # rational data with a ray and a feasible point (Meyer, 1974)
                continue
            fractional = [j for j in self._integer if x[j].denominator != 1]
            broken = [j for j, on, row in undecided if x[j] == on and _activity(row[0], x) > row[1]]
            if broken:
                boxes += _children(box, broken[0], 0)
            elif fractional:
                column = min(fractional, key=lambda j: _span(box[j]))
                boxes += _children(box, column, floor(x[column]))
            else:
                best = value
        raise TooHardError


def _span(ends: tuple[Fraction | None, Fraction | None]) -> Value:
    return inf if ends[0] is None or ends[1] is None else ends[1] - ends[0]


def _children(box: Box, column: int, below: int) -> list[Box]:
    lower, upper = box[column]
    halves = [(Fraction(below + 1), upper), (lower, Fraction(below))]
    return [[*box[:column], half, *box[column + 1 :]] for half in halves]


def _activity(terms: Terms, x: list[Fraction]) -> Fraction:
    return sum((value * x[j] for j, value in terms.items()), Fraction(0))


def _linear_minimum(cost: list[Fraction], rows: list[Row], box: Box) -> tuple[Value, list[Fraction]]:
    """Write x as a corner of its box plus nonnegative steps, and solve for those."""
    corner, steps, caps = [], [], []
    for j, (lower, upper) in enumerate(box):
        corner.append(lower if lower is not None else upper if upper is not None else Fraction(0))
        if lower is None:
            steps += [(j, -1)] + [(j, 1)] * (upper is None)
        elif lower != upper:
            steps.append((j, 1))
            caps += [] if upper is None else [({j: Fraction(1)}, upper)]
    table = [
        _whole([limit - _activity(terms, corner), *(-sign * terms.get(j, 0) for j, sign in steps)])
        for terms, limit in rows + caps
    ]
    lengths = _Dictionary(table, _whole([0, *(sign * cost[j] for j, sign in steps)])).minimise()
    if isinstance(lengths, float):
        return lengths, []
    for (j, sign), length in zip(steps, lengths, strict=True):
        corner[j] += sign * length
    return _activity(dict(enumerate(cost)), corner), corner


def _whole(numbers: list[Any]) -> list[int]:
    factor = lcm(*(number.denominator for number in numbers))
    return [number.numerator * (factor // number.denominator) for number in numbers]


class _Dictionary:
    """Line i says `divisor * basic[i] = line . (1, nonbasic...)`; all variables are nonnegative.

    Pivots follow Bland's rule and stay in whole numbers (Edmonds, 1967).
    """

    def __init__(self, lines: list[list[int]], cost: list[int]) -> None:
        self.lines, self.cost, self.divisor = lines, cost, 1
        self.nonbasic = list(range(len(cost)))  # the first stands for the constant
        self.basic = list(range(len(cost), len(cost) + len(lines)))

    def minimise(self) -> list[Fraction] | float:
        columns = range(1, len(self.cost))
        while short := [i for i, line in enumerate(self.lines) if line[0] < 0]:
            row = min(short, key=self.basic.__getitem__)
            raising = [k for k in columns if self.lines[row][k] > 0]
            if not raising:
                return inf
            self._pivot(row, min(raising, key=self.nonbasic.__getitem__))
        while gaining := [k for k in columns if self.cost[k] < 0]:
            k = min(gaining, key=self.nonbasic.__getitem__)
            limits = [
                (Fraction(line[0], -line[k]), self.basic[i], i)
                for i, line in enumerate(self.lines)
                if line[k] < 0
            ]
            if not limits:
                return -inf
            self._pivot(min(limits)[2], k)
        values = dict(zip(self.basic, (line[0] for line in self.lines), strict=True))
        return [Fraction(values.get(k, 0), self.divisor) for k in columns]

    def _pivot(self, row: int, column: int) -> None:
        chosen, before = self.lines[row], self.divisor
        sign = 1 if chosen[column] > 0 else -1
        pivot = sign * chosen[column]
        for line in [*self.lines, self.cost]:
            if line is not chosen:
                factor = sign * line[column]
                line[:] = [(a * pivot - b * factor) // before for a, b in zip(line, chosen, strict=True)]
                line[column] = factor
        chosen[:] = [-sign * value for value in chosen]
        chosen[column] = sign * before
        self.divisor = pivot
        self.basic[row], self.nonbasic[column] = self.nonbasic[column], self.basic[row]
