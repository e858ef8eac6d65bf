"""Brings a model with huge quantities into the range where an engine's absolute tolerances make sense.

A sum near 1e10 cannot be computed to 1e-6, so engines then cut off optima, or call the model infeasible.
Factors are powers of two, which change no digit. They only ever widen a tolerance, so bounds stay valid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.arrays import Floats
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.model import LinearModel, Rows

# A model is scaled only if a row reaches HUGE. Rows and variables above USUAL then come down to it.
HUGE, USUAL = 1e5, 2.0**8
# No entry is scaled below this, lest an engine take it for zero.
SMALLEST_ENTRY = 1e-5
# Sizes spread through this many rows that have no right-hand side.
ROUNDS = 3


@dataclass(frozen=True)
class Scaling:
    """The engine's variables are x / `units`, and its objective is `cost_factor` times the model's."""

    model: LinearModel
    units: Floats
    cost_factor: float

    def settings(self, settings: Settings) -> Settings:
        return settings if settings.start is None else replace(settings, start=settings.start / self.units)

    def hooks(self, hooks: Hooks) -> Hooks:
        def rows_from(hook: Callable[[Floats], Rows] | None) -> Any:
            return hook and (lambda values: _in_units(hook(values * self.units), self.units))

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


def scaling_of(model: LinearModel) -> Scaling | None:
    """None if the model needs none."""
    if _larger_end(model.rows.lower, model.rows.upper).max(initial=0) < HUGE and not len(model.switches):
        return None
    rows = Rows.stack([model.rows, model.switched], model.size)
    row_sizes, column_sizes = _sizes(model, rows)
    if row_sizes.max(initial=0) < HUGE:
        return None
    units = _power_of_two(column_sizes / USUAL)
    rows = _in_units(rows, units)
    smallest = _reduced(np.minimum, rows.matrix.tocoo().row, np.abs(rows.matrix.data), len(rows), np.inf)
    factors = 1 / _power_of_two(np.minimum(row_sizes / USUAL, smallest / SMALLEST_ENTRY))
    matrix = sparse.csr_array(sparse.diags_array(factors) @ rows.matrix)
    rows = Rows.stack([Rows(matrix, rows.lower * factors, rows.upper * factors)], model.size)
    scaled = replace(
        model,
        cost=model.cost * units,
        lower=model.lower / units,
        upper=model.upper / units,
        rows=rows.subset(slice(len(model.rows))),
        switched=rows.subset(slice(len(model.rows), None)),
    )
    factor = scaled.cost_scale
    return Scaling(replace(scaled, cost=scaled.cost * factor, offset=model.offset * factor), units, factor)


def _sizes(model: LinearModel, rows: Rows) -> tuple[Floats, Floats]:
    """Cautious estimates of how large each row's sum and each continuous variable get.

    A variable is as large as it must be to fill its smallest row. Binaries count only in rows of their own,
    since elsewhere their coefficient may be a big-M.
    """
    entries = rows.matrix.tocoo()
    row, column, values, count = entries.row, entries.col, np.abs(entries.data), len(rows)
    binary = (model.integer & (model.lower >= 0) & (model.upper <= 1))[column]
    stated = _larger_end(rows.lower, rows.upper)
    bounds = np.where(model.integer, 1.0, np.maximum(np.abs(model.lower), np.abs(model.upper)))
    targets = stated
    for _ in range(ROUNDS):
        fills = np.where(targets[row] > 0, targets[row] / values, np.inf)
        sizes = _reduced(np.minimum, column, fills, model.size, np.inf)
        sizes = np.where(model.integer, 1.0, np.where(np.isinf(sizes), 0.0, np.minimum(sizes, bounds)))
        terms = _reduced(np.maximum, row, np.where(binary, 0.0, values * sizes[column]), count, 0.0)
        targets = np.where(stated > 0, stated, terms)
    all_binary = np.bincount(row, ~binary, count) == 0
    terms = np.where(all_binary, _reduced(np.minimum, row, values, count, np.inf), terms)
    return np.minimum(targets, terms), sizes


def _larger_end(lower: Floats, upper: Floats) -> Floats:
    return np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0.0) for end in (lower, upper)))


def _reduced(operation: np.ufunc, groups: Any, values: Floats, count: int, initial: float) -> Floats:
    result = np.full(count, initial)
    operation.at(result, groups, values)
    return result


def _power_of_two(factors: Floats) -> Floats:
    return 2.0 ** np.floor(np.log2(np.maximum(factors, 1.0)))


def _in_units(rows: Rows, units: Floats) -> Rows:
    matrix = rows.matrix.copy()
    matrix.data = matrix.data * units[matrix.indices]
    return replace(rows, matrix=matrix)
