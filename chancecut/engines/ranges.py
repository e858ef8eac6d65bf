"""Says whether an engine can be believed on a model, and relaxes away the numbers that stand in the way."""

from dataclasses import replace

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats
from chancecut.base.linear_model import LinearModel, Rows

# Engines work to absolute tolerances near 1e-7. They have been right where the largest entry of every row
# and continuous column, and the typical limit, lie between these two, and no limit lies beyond LOOSE.
SMALL, LARGE = 1e-3, 2e5
LOOSE = 1e7
# Presolve reasons exactly on a row of integers alone, but on numbers that it has rounded to its tolerance.
INTEGER_ROW_SPREAD = 1e6
# Beside a cost this many times as large, another may be lost.
COST_SPREAD = 1e5
# A penalty is cut down to this multiple of the objective.
PENALTY = 1e4
# Engines prune within an absolute tolerance, so a smaller objective is solved too roughly.
PRUNING, SMALLEST_OBJECTIVE = 2e-6, 0.05
# An objective below this share of its terms is zero.
CANCELLED = 1e-9
# Costs are lifted at most to LARGEST_COST. One that then stays below LOST_COST is lost on every engine.
LARGEST_COST, LOST_COST = 1e10, 1e-4
# Beyond this spread of entries, even two engines that agree prove nothing.
TOO_WIDE = 1e13
# From this size on, rounding or a binary at the tightest tolerance can decide whether a row holds.
BLURRING = 1e9


def spread(*arrays: Floats) -> float:
    """The largest size of a finite number over the smallest, zeros apart."""
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return float(sizes.max()) / float(sizes.min()) if len(sizes) else 1.0


def has_usual_rows(model: LinearModel) -> bool:
    rows = model.all_rows
    matrix, sizes = rows.matrix, np.abs(rows.matrix.data)
    limits = np.abs(np.concatenate([rows.lower, rows.upper, model.lower, model.upper]))
    stated = (limits > 0) & np.isfinite(limits)
    if sizes.max(initial=0) > LARGE or limits[stated].max(initial=0) > LOOSE:
        return False
    # Presolve may solve a row for an integer, and then find it fractional by a rounding error of the limit.
    reached = np.repeat(np.maximum(rows.lower, -rows.upper), np.diff(matrix.indptr))
    if (model.integer[matrix.indices] & (sizes > 0) & (reached >= BLURRING * sizes)).any():
        return False
    if spread(sizes) > INTEGER_ROW_SPREAD:
        smallest, largest = _integer_row_sizes(model)
        if (largest > INTEGER_ROW_SPREAD * smallest).any():
            return False
    large = sizes >= SMALL
    filled = np.diff(matrix.indptr) > 0
    if matrix.nnz and not np.logical_or.reduceat(large, matrix.indptr[:-1][filled]).all():
        return False
    seen = np.bincount(matrix.indices[large], minlength=model.size) > 0
    if not (seen | _is_binary(model))[matrix.indices[~large]].all():
        return False
    measured = matrix @ ~model.integer != 0 if (limits[stated] < SMALL).any() else np.zeros(len(rows), bool)
    typical = limits[stated & np.concatenate([measured, measured, ~model.integer, ~model.integer])]
    return not len(typical) or bool(np.quantile(typical, 0.25, method="lower") >= SMALL)


def has_visible_costs(model: LinearModel, solution: Floats | None) -> bool:
    """Whether every cost is seen beside the largest, or else is too small to matter beside the solution's."""
    if spread(model.cost) <= COST_SPREAD:
        return True
    return solution is not None and bool(
        np.abs(model.cost).max() <= COST_SPREAD * _cost_size(model, solution)
    )


def has_visible_objective(model: LinearModel, solution: Floats | None) -> bool:
    return solution is None or not 0 < _objective_size(model, solution) < SMALLEST_OBJECTIVE


def cost_lift(model: LinearModel, solution: Floats | None) -> float:
    """The power of two that brings a small objective up to 1, and costs that may be lost into sight.

    It brings down an objective that nears what engines take for infinity.
    """
    objective = 0.0 if solution is None else _objective_size(model, solution)
    if objective > tolerances.LARGEST_NUMBER:
        return float(2.0 ** np.floor(np.log2(tolerances.LARGEST_NUMBER / objective)))
    if has_visible_objective(model, solution) and has_visible_costs(model, solution):
        return 1.0
    sizes = np.abs(model.cost[model.cost != 0])
    wanted = max(
        1 / (objective or 1.0), 1.0 if has_visible_costs(model, solution) else 100 * LOST_COST / sizes.min()
    )
    return float(2.0 ** np.floor(np.log2(np.clip(wanted, 1, max(1, LARGEST_COST / sizes.max(initial=1))))))


def is_too_wide(model: LinearModel, solution: Floats | None) -> bool:
    """For a scaled model. A small entry is harmless on a binary, or beside a larger one of its column."""
    if not has_visible_costs(model, solution) and np.abs(model.cost[model.cost != 0]).min() < LOST_COST:
        return True
    largest = model.all_rows.largest_by_column()
    return spread(np.where(_is_binary(model), np.maximum(largest, 1), largest), np.ones(1)) > TOO_WIDE


def has_lost_gain(model: LinearModel) -> bool:
    """Whether a cost that no engine sees pulls its variable towards a loose bound, or towards none."""
    sizes, room = np.abs(model.cost), np.where(model.cost > 0, -model.lower, model.upper)
    lost = (sizes > 0) & (sizes < LOST_COST) & (sizes * COST_SPREAD < sizes.max(initial=0))
    return bool((lost & (room > LOOSE)).any())


def has_blurring_entry(model: LinearModel) -> bool:
    return bool(np.abs(model.all_rows.matrix.data).max(initial=0) >= BLURRING)


def forces_blurring_sum(model: LinearModel) -> bool:
    rows = model.all_rows
    return bool(np.concatenate([rows.lower, -rows.upper, model.lower, -model.upper]).max() >= BLURRING)


def blurs_integer_steps(model: LinearModel) -> bool:
    """Whether a row of integers must reach a sum beside which a step of one of them is lost."""
    rows = model.all_rows
    return bool((np.maximum(rows.lower, -rows.upper) >= BLURRING * _integer_row_sizes(model)[0]).any())


def without_loose_limits(model: LinearModel) -> LinearModel:
    """A relaxation that lacks the limits which stand for "unlimited". It is `model` if that has none."""

    def opened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return np.where(lower < -LOOSE, -np.inf, lower), np.where(upper > LOOSE, np.inf, upper)

    ends = np.concatenate([-model.lower, model.upper, -model.rows.lower, model.rows.upper])
    if not (np.isfinite(ends) & (ends > LOOSE)).any():
        return model
    lower, upper = opened(model.lower, model.upper)
    return replace(
        model,
        lower=lower,
        upper=upper,
        rows=Rows(model.rows.matrix, *opened(model.rows.lower, model.rows.upper)),
    )


def with_penalties_cut(model: LinearModel, solution: Floats) -> LinearModel:
    """A relaxation in which a variable that `solution` leaves at its cheaper bound is less dear to move."""
    sizes = np.abs(model.cost)
    ceiling = PENALTY * max(_cost_size(model, solution), sizes[sizes > 0].min(initial=np.inf))
    cut = (sizes > ceiling) & (solution == np.where(model.cost > 0, model.lower, model.upper))
    if not cut.any():
        return model
    cost = np.where(cut, np.clip(model.cost, -ceiling, ceiling), model.cost)
    return replace(model, cost=cost, offset=model.offset + float((model.cost - cost) @ solution))


def _integer_row_sizes(model: LinearModel) -> tuple[Floats, Floats]:
    """The smallest and the largest entry of each row that has integers alone; inf and 0 for the others."""
    matrix = model.all_rows.matrix
    smallest, largest = np.full(matrix.shape[0], np.inf), np.zeros(matrix.shape[0])
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    counted = (abs(matrix) @ ~model.integer == 0)[row] & (matrix.data != 0)
    np.minimum.at(smallest, row[counted], np.abs(matrix.data[counted]))
    np.maximum.at(largest, row[counted], np.abs(matrix.data[counted]))
    return smallest, largest


def _is_binary(model: LinearModel) -> Booleans:
    return model.integer & (model.lower >= 0) & (model.upper <= 1)


def _objective_size(model: LinearModel, solution: Floats) -> float:
    size = abs(model.cost_of(solution))
    return size if size > CANCELLED * (np.abs(model.cost) @ np.abs(solution)) else 0.0


def _cost_size(model: LinearModel, solution: Floats) -> float:
    """The objective, per unit of a typical variable."""
    moved = np.abs(solution[solution != 0])
    return abs(model.cost_of(solution)) / max(1.0, float(np.median(moved)) if len(moved) else 1.0)
