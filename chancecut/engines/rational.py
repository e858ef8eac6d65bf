"""The simplex method in exact arithmetic, for small programs on which floating point gives no proof.

Numbers are read as the shortest decimals that they stand for. Those that a formulation has computed are
rounded, so a second solve gives each row room for its residue: a budget that is met exactly stays met.
Pivots stay in whole numbers (Edmonds, 1967).
"""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import LinearModel
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.certificates import RAY_GAIN, Certificates
from chancecut.engines.lp import LpSolution

# Rows times columns.
MOST_ENTRIES = 5000
# A solve gives up after this many products of short numbers, which take about a third of a second.
MOST_WORK, SHORT_BITS = 1e6, 400
# After this many pivots in a row without a move, Bland's rule takes over, which cannot cycle.
STALLED_PIVOTS = 8
WIDENINGS = 3
# An optimum that the residues move by less than this share stands as it is.
UNMOVED = Fraction(1, 10**9)


def fits_rational(model: LinearModel) -> bool:
    return (len(model.rows) + 1) * model.size <= MOST_ENTRIES


class RationalProgram:
    """It follows the cost and limits of `certificates.model`, and re-solves from its last basis.

    Variables are the columns and then the rows' sums. Line i says `divisor * basic[i] = line . nonbasic`.
    """

    def __init__(self, certificates: Certificates) -> None:
        self._certificates, self._model = certificates, certificates.model
        scaled = [_whole(row) for row in self._model.rows.matrix.toarray()]
        self._lines = [line for line, _ in scaled]
        self._factors = [1] * self._model.size + [factor for _, factor in scaled]
        self._divisor, self._pivots, self._work = 1, 0, 0.0
        self._nonbasic = list(range(self._model.size))
        self._basic = list(range(self._model.size, len(self._factors)))
        self._values: list[Any] = [Fraction(0)] * len(self._factors)
        self._ends: list[tuple[Any, Any]] = []
        self.ray: Floats | None = None  # after "unbounded"

    def solve(self, should_stop: Callable[[], bool]) -> LpSolution:
        room, self._work = np.zeros(len(self._lines)), 0.0
        ending = self._optimise(room, should_stop)
        first = (ending, self._objective(), self._point(), self._pivots)
        for _ in range(WIDENINGS):
            needed = self._residues(self._point())
            if ending in ("limit", "unbounded") or (needed <= 2 * room).all():
                break
            room = np.maximum(room, needed)
            ending = self._optimise(room, should_stop)
        if ending != "optimal":
            return LpSolution(ending, np.inf if ending == "infeasible" else -np.inf)
        objective, point = self._objective(), self._point()
        if first[0] == "optimal" and (
            first[3] == self._pivots or first[1] - objective <= UNMOVED * abs(objective)
        ):
            objective, point = first[1:3]
        return LpSolution(ending, float(objective), point)

    def _residues(self, point: Floats) -> Floats:
        """Whole entries on variables that are fixed at whole values cancel exactly, and leave none."""
        model = self._model
        matrix = model.rows.matrix.toarray()
        exact = (matrix == matrix.round()) & (model.lower == model.upper) & (point == point.round())
        return RESIDUE * (np.abs(matrix * ~exact) @ np.abs(point) + np.abs((matrix * exact) @ point))

    def _point(self) -> Floats:
        return np.array([float(value) for value in self._values[: self._model.size]])

    def _objective(self) -> Fraction:
        terms = zip(self._model.cost, self._values, strict=False)
        return sum((_decimal(cost) * value for cost, value in terms if cost), _decimal(self._model.offset))

    def _optimise(self, room: Floats, should_stop: Callable[[], bool]) -> Any:
        """Minimise the sum of infeasibilities while there are any, and then the cost."""
        self._set_limits(room)
        cost, stalled = dict(enumerate(_whole(self._model.cost)[0])), 0
        while self._work < MOST_WORK and not should_stop():
            self._work += (
                (len(self._lines) + 10)
                * (len(cost) + 10)
                * (1 + self._divisor.bit_length() / SHORT_BITS) ** 2
            )
            sides = {variable: side for variable in self._basic if (side := self._side(variable))}
            moves = self._improving_moves(sides or cost, by_index=stalled > STALLED_PIVOTS)
            for column, sign in moves:
                step, row = self._longest_step(column, sign)
                if not sides:
                    ray = self._direction(column, sign)
                    if self._certificates.is_ray(ray):
                        self.ray = ray
                        return "unbounded"
                    gain = -self._model.cost @ ray
                    if step is None and gain > RAY_GAIN * (np.abs(self._model.cost) @ np.abs(ray)):
                        return "failed"
                if step is not None:
                    self._move(column, sign * step)
                    if row is not None:
                        self._pivot(row, column)
                    stalled = 0 if step else stalled + 1
                    break
            else:
                return "infeasible" if sides else "optimal"
        return "limit"

    def _set_limits(self, room: Floats) -> None:
        """A nonbasic variable follows the end at which it stood."""
        model, before = self._model, self._ends
        spans = zip(
            [*model.lower, *model.rows.lower],
            [*model.upper, *model.rows.upper],
            [0] * model.size + [Fraction(width) for width in room],
            self._factors,
            strict=True,
        )
        self._ends = [
            (
                (_decimal(lower) - width) * factor if lower > -np.inf else None,
                (_decimal(upper) + width) * factor if upper < np.inf else None,
            )
            for lower, upper, width, factor in spans
        ]
        for column, variable in enumerate(self._nonbasic):
            value, ends = self._values[variable], self._ends[variable]
            if before and value == before[variable][1] and ends[1] is not None:
                target = ends[1]
            elif before and value == before[variable][0] and ends[0] is not None:
                target = ends[0]
            else:
                target = ends[self._side(variable) > 0] if self._side(variable) else value
            self._move(column, target - value)

    def _side(self, variable: int) -> int:
        """-1 below its lower end, 1 above its upper end, and otherwise 0."""
        value, (lower, upper) = self._values[variable], self._ends[variable]
        return -1 if lower is not None and value < lower else int(upper is not None and value > upper)

    def _improving_moves(self, cost: dict[int, int], by_index: bool) -> list[tuple[int, int]]:
        slopes = [cost.get(variable, 0) * self._divisor for variable in self._nonbasic]
        for variable, line in zip(self._basic, self._lines, strict=True):
            if price := cost.get(variable):
                slopes = [slope + price * entry for slope, entry in zip(slopes, line, strict=True)]
        columns = [
            column
            for column, (variable, slope) in enumerate(zip(self._nonbasic, slopes, strict=True))
            if slope and self._values[variable] != self._ends[variable][slope < 0]
        ]
        columns.sort(
            key=lambda k: (
                self._nonbasic[k] if by_index else -abs(slopes[k]) * self._factors[self._nonbasic[k]]
            )
        )
        return [(column, 1 if slopes[column] < 0 else -1) for column in columns]

    def _longest_step(self, column: int, sign: int) -> tuple[Any, int | None]:
        """The step until a variable meets an end, and its line; None for the moving variable's own end."""
        entering = self._nonbasic[column]
        own = self._ends[entering][sign > 0]
        stops: list[tuple[Any, int, Any]] = (
            [] if own is None else [(abs(own - self._values[entering]), -1, None)]
        )
        for row, (variable, line) in enumerate(zip(self._basic, self._lines, strict=True)):
            rate = sign * line[column]
            if rate and (side := self._side(variable)) * rate <= 0:
                end = self._ends[variable][side > 0 if side else rate > 0]
                if end is not None:
                    stops.append(((end - self._values[variable]) * self._divisor / rate, variable, row))
        step, _, place = min(stops, default=(None, 0, None))
        return step, place

    def _direction(self, column: int, sign: int) -> Floats:
        rates = dict(zip(self._basic, (line[column] for line in self._lines), strict=True))
        rates[self._nonbasic[column]] = self._divisor
        own = [sign * rates.get(variable, 0) for variable in range(self._model.size)]
        largest = max(map(abs, own)) or 1
        return np.array([rate / largest for rate in own])

    def _move(self, column: int, step: Fraction) -> None:
        if step:
            self._values[self._nonbasic[column]] += step
            step /= self._divisor
            for variable, line in zip(self._basic, self._lines, strict=True):
                if line[column]:
                    self._values[variable] += line[column] * step

    def _pivot(self, row: int, column: int) -> None:
        chosen, before = self._lines[row], self._divisor
        sign = 1 if chosen[column] > 0 else -1
        self._divisor = pivot = sign * chosen[column]
        for line in self._lines:
            if line is not chosen:
                factor = sign * line[column]
                line[:] = [(a * pivot - b * factor) // before for a, b in zip(line, chosen, strict=True)]
                line[column] = factor
        chosen[:] = [-sign * entry for entry in chosen]
        chosen[column] = sign * before
        self._basic[row], self._nonbasic[column] = self._nonbasic[column], self._basic[row]
        self._pivots += 1


def _decimal(number: Any) -> Fraction:
    return Fraction(Decimal(repr(float(number))))


def _whole(numbers: Floats) -> tuple[list[int], int]:
    """Whole numbers in the same proportions, and the factor that made them."""
    ratios = [Decimal(repr(number)).as_integer_ratio() if number else (0, 1) for number in numbers.tolist()]
    factor = lcm(*(below for _, below in ratios))
    return [above * (factor // below) for above, below in ratios], factor
