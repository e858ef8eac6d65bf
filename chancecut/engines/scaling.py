"""Brings a model into the range where an engine's absolute tolerances make sense, from above or below.

The matrix fixes how the units of rows and continuous variables relate. That leaves one unit open for each
connected part, which a solution settles, or else the limits that force a size, or else the smaller of the
other limits, since any of those may be loose.
Factors are powers of two, which change no digit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.ranges import cost_lift

# Rows and continuous variables are brought to a size of two to this power.
SIZE = 4
# In a row of integers the smallest entry becomes 1, unless the largest would pass two to this power.
LARGEST_WHOLE = 16
ROUNDS = 8


@dataclass(frozen=True)
class Scaling:
    """The engine's variables are x / `units`, and its rows and objective are the model's times factors."""

    model: LinearModel
    units: Floats
    row_factors: Floats  # for `all_rows`
    cost_factor: float

    def settings(self, settings: Settings) -> Settings:
        return replace(settings, start=self.scaled(settings.start))

    def rows(self, rows: Rows) -> tuple[Rows, Floats]:
        """Further rows in the engine's units, and their factors."""
        rows = _scaled(rows, np.ones(len(rows)), self.units)
        entries = rows.matrix.tocoo()
        largest = _reduced(np.maximum, entries.row, np.abs(entries.data), len(rows), 0.0)
        largest[largest == 0] = 1.0
        factors = 2.0 ** np.round(np.log2(np.clip(largest, 1, 2.0**LARGEST_WHOLE) / largest))
        return _scaled(rows, factors, np.ones(len(self.units))), factors

    def hooks(self, hooks: Hooks) -> Hooks:
        rescaled = bool((self.units != 1).any() or (self.row_factors != 1).any())

        def rows_from(hook: Callable[[Floats], Rows] | None) -> Any:
            return (lambda values: self.rows(hook(values * self.units))[0]) if hook and rescaled else hook

        on_solution, on_bound = hooks.on_solution, hooks.on_bound
        return replace(
            hooks,
            on_solution=None if on_solution is None else lambda values: on_solution(values * self.units),
            on_bound=None if on_bound is None else lambda bound: on_bound(bound / self.cost_factor),
            cuts=rows_from(hooks.cuts),
            lazy_rows=rows_from(hooks.lazy_rows),
        )

    def outcome(self, outcome: Outcome) -> Outcome:
        values = None if outcome.values is None else outcome.values * self.units
        return replace(outcome, values=values, bound=outcome.bound / self.cost_factor)

    def with_model(self, model: LinearModel, solution: Floats | None = None) -> "Scaling":
        """The same for another model in the engine's units, whose cost is scaled anew."""
        scaling = replace(self, model=model)._with_cost_times(model.cost_scale)
        return scaling._with_cost_times(cost_lift(scaling.model, self.scaled(solution)))

    def scaled(self, values: Floats | None) -> Floats | None:
        return None if values is None else values / self.units

    def _with_cost_times(self, factor: float) -> "Scaling":
        model = replace(self.model, cost=self.model.cost * factor, offset=self.model.offset * factor)
        return replace(self, model=model, cost_factor=self.cost_factor * factor)


def cost_scaling(model: LinearModel, solution: Floats | None = None) -> Scaling:
    """It leaves rows and variables as they are."""
    count = len(model.rows) + len(model.switches)
    return Scaling(model, np.ones(model.size), np.ones(count), 1.0).with_model(model, solution)


def scaling_of(model: LinearModel, solution: Floats | None = None) -> Scaling:
    """A `solution` says better than any limit how large the variables are."""
    rows = model.all_rows
    row_sizes, column_sizes = _log_sizes(model, rows, solution)
    units, factors = 2.0 ** np.round(column_sizes), 2.0 ** -np.round(row_sizes)
    rows = _scaled(rows, factors, units)
    scaled = replace(
        model, cost=model.cost * units, lower=model.lower / units, upper=model.upper / units, rows=rows
    )
    if len(model.switches):
        count = len(model.rows)
        scaled = replace(scaled, rows=rows.subset(slice(count)), switched=rows.subset(slice(count, None)))
    return Scaling(model, units, factors, 1.0).with_model(scaled, solution)


def _log_sizes(model: LinearModel, rows: Rows, solution: Floats | None) -> tuple[Floats, Floats]:
    """The binary logarithms of the units for rows and columns. An integer column has the unit 1."""
    count = len(rows)
    row = np.repeat(np.arange(count), np.diff(rows.matrix.indptr))
    column, logs = rows.matrix.indices, np.log2(np.maximum(np.abs(rows.matrix.data), np.finfo(float).tiny))
    whole = model.integer[column]
    row_sizes, column_sizes = _equilibrated(row[~whole], column[~whole], logs[~whole], count, model.size)
    links = (np.ones((~whole).sum()), (row[~whole], count + column[~whole]))
    parts, part = connected_components(
        sparse.csr_array(links, shape=(count + model.size,) * 2), directed=False
    )
    least_whole = _reduced(np.minimum, row[whole], logs[whole], count, np.inf)
    sizes = np.append(row_sizes, column_sizes)
    lower, upper = np.append(rows.lower, model.lower), np.append(rows.upper, model.upper)
    forced = np.maximum(np.maximum(lower, -upper), 0)
    nearest = np.minimum(*(np.where(end == 0, np.inf, np.abs(end)) for end in (lower, upper)))
    clues = [
        (np.append(np.zeros(count), np.zeros(model.size) if solution is None else np.abs(solution)), 0.5),
        (forced, 0.5),
        (np.minimum(nearest, np.append(2.0**least_whole, np.full(model.size, np.inf))), 0.1),
    ]
    shifts = np.full(parts, np.nan)
    for values, share in clues:
        known = (values > 0) & np.isfinite(values) & np.isnan(shifts[part])
        _fill_quantiles(shifts, part[known], np.log2(values[known]) - sizes[known], share)
    sizes += np.where(np.isnan(shifts), SIZE, shifts)[part] - SIZE

    largest_whole = _reduced(np.maximum, row[whole], logs[whole], count, -np.inf)
    only_whole = (np.bincount(row[~whole], minlength=count) == 0) & np.isfinite(least_whole)
    row_sizes = np.where(only_whole, np.maximum(least_whole, largest_whole - LARGEST_WHOLE), sizes[:count])
    return row_sizes, np.where(model.integer, 0.0, sizes[count:])


def _equilibrated(row: Any, column: Any, logs: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """Geometric scaling, after which the largest entry of each row and each column is made 1."""
    per_row, per_column = (
        np.maximum(np.bincount(*pair), 1) for pair in ((row, None, rows), (column, None, columns))
    )
    row_sizes: Floats
    column_sizes: Floats = np.zeros(columns)
    for _ in range(ROUNDS):
        row_sizes = np.bincount(row, logs + column_sizes[column], rows) / per_row
        column_sizes = np.bincount(column, row_sizes[row] - logs, columns) / per_column
    row_sizes = _reduced(np.maximum, row, logs + column_sizes[column], rows, -np.inf)
    column_sizes = _reduced(np.minimum, column, row_sizes[row] - logs, columns, np.inf)
    return np.where(np.isinf(row_sizes), 0.0, row_sizes), np.where(np.isinf(column_sizes), 0.0, column_sizes)


def _fill_quantiles(result: Floats, groups: Integers, values: Floats, share: float) -> None:
    order = np.lexsort((values, groups))
    present, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    result[present] = values[order][starts + (share * (counts - 1)).astype(int)]


def _reduced(operation: np.ufunc, groups: Any, values: Floats, count: int, initial: float) -> Floats:
    result = np.full(count, initial)
    operation.at(result, groups, values)
    return result


def _scaled(rows: Rows, factors: Floats, units: Floats) -> Rows:
    matrix = rows.matrix.copy()
    matrix.data = matrix.data * units[matrix.indices] * np.repeat(factors, np.diff(matrix.indptr))
    return Rows(matrix, rows.lower * factors, rows.upper * factors)
