"""Projects out the variables that stand between binaries and their rows: shortfalls, losses and counts.

A variable's bounds count as rows. Its *pivots* are an equation that defines it or, if it has no cost, all
rows that limit it in one direction. Each of its other rows, the *targets*, gets the multiple of each pivot
that cancels the variable. That is Fourier-Motzkin elimination, so the other variables keep exactly their
feasible set. For an integer variable this holds if its pivots give it whole values.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers, Sparse, without_residue
from chancecut.base.linear import LinearPart
from chancecut.base.linear_model import Rows
from chancecut.engines.tightening import least_activity
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.reduction import Reduction
from chancecut.scenarios.constraint import product_without_residue

# A pivot of more than two entries makes its targets longer, so it may have only this many, besides bounds.
MOST_TARGETS = 2
# A sum of two limits keeps the smaller to 1e-8 of its size only if the larger is at most this many times it.
WIDEST_SUM = 1e7
ABOVE, BELOW, BOTH, NO_PIVOT = 1, -1, 0, 2


@dataclass(frozen=True)
class _Entries:
    """The entries of the model's rows and of its bounds, which follow as a row per column."""

    model: ModelProblem
    rows: Rows
    indicator: Integers
    trigger: Integers
    row: Integers
    column: Integers
    value: Floats

    @cached_property
    def length(self) -> Integers:
        return np.diff(self.rows.matrix.indptr)

    @cached_property
    def is_bound(self) -> Booleans:
        """Per row, whether it is a bound or could be written as one."""
        return (self.length == 1) & (self.indicator < 0)

    def count(self, chosen: Booleans) -> Integers:
        """Per column, how many of its entries are chosen."""
        return np.bincount(self.column[chosen], minlength=self.model.linear.size)

    def in_row(self, chosen: Booleans) -> Integers:
        """Per entry, how many of the others in its row are chosen."""
        return np.bincount(self.row[chosen], minlength=len(self.rows))[self.row] - chosen


def eliminate(reduction: Reduction) -> Reduction | None:
    """One round, for variables that share no row. None if there are none."""
    entries = _entries_of(reduction.model)
    direction = _directions(entries)
    pivot = direction != NO_PIVOT
    pivot &= _sharing_no_row(entries, entries.count(pivot) > 0)[entries.column]
    if not pivot.any():
        return None
    targets, pivots = _pairs(entries, pivot)
    sums, precise = _sums(entries, targets, pivots, direction[pivots])

    gone = entries.count(pivot) > 0
    gone[entries.column[targets[~precise]]] = False
    if not gone.any():
        return None
    needed = gone[entries.column[targets]] & (np.isfinite(sums.lower) | np.isfinite(sums.upper))
    pairs = entries.row[targets[needed]], entries.row[pivots[needed]]
    return _without(reduction, entries, gone, pivot & gone[entries.column], sums.subset(needed), *pairs)


def _entries_of(model: ModelProblem) -> _Entries:
    linear = model.linear
    bounded = np.isfinite(linear.lower) | np.isfinite(linear.upper)
    matrix = sparse.csr_array(sparse.vstack([linear.matrix, sparse.diags_array(bounded.astype(float))]))
    matrix.eliminate_zeros()
    rows = Rows(matrix, np.r_[linear.row_lower, linear.lower], np.r_[linear.row_upper, linear.upper])
    indicator = np.r_[model.indicator, np.full(linear.size, -1)]
    trigger = np.r_[model.trigger, np.zeros(linear.size, dtype=int)]
    row = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
    return _Entries(model, rows, indicator, trigger, row, matrix.indices, matrix.data)


def _directions(entries: _Entries) -> Integers:
    """Per entry, from where its row limits its column as a pivot."""
    linear, row, column = entries.model.linear, entries.row, entries.column
    lower, upper, length = entries.rows.lower[row], entries.rows.upper[row], entries.length[row]
    long, conditional = ~entries.is_bound[row], entries.indicator[row] >= 0
    binary = linear.integer & (linear.lower >= 0) & (linear.upper <= 1)
    beside_binary = entries.count(conditional | (entries.in_row(binary[column]) > 0)) > 0
    slack = (
        (entries.count(long) == 1) & (entries.count(long & (lower == upper)) == 1) & (linear.objective == 0)
    )
    wanted = ~binary & (beside_binary | slack)
    few_targets = entries.count(long) <= MOST_TARGETS + 1
    fit = wanted[column] & ((length <= 2) | few_targets[column]) & _gives_whole_values(entries)

    defining = fit & long & ~conditional & (lower == upper)
    direction = np.full(len(row), NO_PIVOT)
    direction[np.flatnonzero(defining)[np.unique(column[defining], return_index=True)[1]]] = BOTH

    one_sided = entries.count(long & np.isfinite(lower) & np.isfinite(upper)) == 0
    free = one_sided & (linear.objective == 0)
    for sign in (ABOVE, BELOW):
        limiting = np.isfinite(np.where(sign * entries.value > 0, upper, lower))
        suits = free & (entries.count(limiting & long) == 1) & (entries.count(limiting & ~fit) == 0)
        # A row has one indicator at most.
        suits &= (entries.count(limiting & conditional) == 0) | (entries.count(conditional) == 1)
        suits &= entries.count(direction != NO_PIVOT) == 0
        direction[limiting & suits[column]] = sign
    return direction


def _gives_whole_values(entries: _Entries) -> Booleans:
    """Per entry: its column is continuous, or is a whole number wherever its row is tight."""
    integer, row, size = entries.model.linear.integer[entries.column], entries.row, np.abs(entries.value)
    unit = np.full(len(entries.rows), np.inf)
    np.minimum.at(unit, row, size)

    def whole(values: Floats) -> Booleans:
        ratio = np.where(np.isfinite(values), values, 0.0) / unit[row]
        return np.asarray(np.abs(ratio - np.round(ratio)) <= tolerances.RESIDUE * np.abs(ratio))

    others = entries.in_row(~(integer & whole(size))) == 0
    limits = whole(entries.rows.lower[row]) & whole(entries.rows.upper[row])
    return ~integer | (others & limits & (size == unit[row]))


def _sharing_no_row(entries: _Entries, candidate: Booleans) -> Booleans:
    """Each row goes to its candidate of fewest rows. Those that get all their rows are chosen."""
    size = len(candidate)
    rank = np.where(candidate, entries.count(entries.value != 0) * size + np.arange(size), np.inf)
    best = np.full(len(entries.rows), np.inf)
    np.minimum.at(best, entries.row, rank[entries.column])
    return candidate & (entries.count(best[entries.row] < rank[entries.column]) == 0)


def _pairs(entries: _Entries, pivot: Booleans) -> tuple[Integers, Integers]:
    """Each entry of a column that has pivots, with each of those but itself."""
    shape = (len(pivot), entries.model.linear.size)
    of_column = sparse.csr_array((np.ones(len(pivot)), (np.arange(len(pivot)), entries.column)), shape)
    pairs = sparse.coo_array(of_column @ of_column[np.flatnonzero(pivot)].T)
    targets, pivots = pairs.row, np.flatnonzero(pivot)[pairs.col]
    return targets[targets != pivots], pivots[targets != pivots]


def _sums(
    entries: _Entries, targets: Integers, pivots: Integers, direction: Integers
) -> tuple[Rows, Booleans]:
    """Per pair of entries, the row in which they cancel, and whether it keeps the digits of its limits."""
    factor, side = -entries.value[targets] / entries.value[pivots], direction * entries.value[pivots]
    targets, pivots = entries.row[targets], entries.row[pivots]
    rows, linear, index = entries.rows, entries.model.linear, np.arange(len(targets))
    adding = sparse.csr_array(
        (np.r_[np.ones(len(index)), factor], (np.r_[index, index], np.r_[targets, pivots])),
        (len(index), len(rows)),
    )
    matrix = product_without_residue(adding, rows.matrix)
    from_bound = entries.is_bound[targets] | entries.is_bound[pivots]
    ends, precise = [], np.ones(len(index), dtype=bool)
    lower = np.where(side <= 0, rows.lower[pivots], -np.inf)
    upper = np.where(side >= 0, rows.upper[pivots], np.inf)
    for sign, own, same, other in ((1, rows.lower, lower, upper), (-1, rows.upper, upper, lower)):
        terms = np.array([own[targets], factor * np.where(factor > 0, same, other)])
        smaller, larger = np.sort(np.abs(terms), axis=0)
        end = without_residue(terms.sum(axis=0), larger)
        implied = from_bound & (least_activity(sign * matrix, linear.lower, linear.upper) >= sign * end)
        ends.append(np.where(implied, -sign * np.inf, end))
        precise &= np.isinf(ends[-1]) | (smaller == 0) | (larger <= WIDEST_SUM * smaller)
    return Rows(matrix, *ends), precise


def _without(
    reduction: Reduction,
    entries: _Entries,
    gone: Booleans,
    pivot: Booleans,
    sums: Rows,
    targets: Integers,
    pivots: Integers,
) -> Reduction:
    """Put `sums` in the place of the rows of the columns that are `gone`."""
    model, linear, rows = reduction.model, reduction.model.linear, entries.rows
    kept, used = np.flatnonzero(~gone), np.unique(entries.row[gone[entries.column]])
    stay = np.setdiff1d(np.arange(len(model.indicator)), used)
    stacked = Rows.stack([rows.subset(stay), sums], linear.size)
    condition = np.r_[stay, np.where(entries.indicator[pivots] >= 0, pivots, targets)]
    named_after = np.r_[stay, np.where(entries.is_bound[targets], pivots, targets)]
    indicator = entries.indicator[condition]

    # Only a variable that an equation defines has a cost, and that passes to the others in the equation.
    costly = pivot & (linear.objective[entries.column] != 0)
    price = linear.objective[entries.column[costly]] / entries.value[costly]
    equations = rows.subset(entries.row[costly])
    terms = np.abs(linear.objective) + np.abs(price) @ abs(equations.matrix)
    objective = without_residue(linear.objective - price @ equations.matrix, terms)
    reduced = LinearPart(
        linear.maximize,
        objective[kept],
        linear.lower[kept],
        linear.upper[kept],
        linear.integer[kept],
        [model.column_name(column) for column in kept.tolist()],
        stacked.matrix[:, kept],
        stacked.lower,
        stacked.upper,
    )
    limits = _Limits(rows.subset(used), entries.indicator[used], entries.trigger[used])
    return replace(
        reduction,
        model=ModelProblem(
            reduced,
            model.offset + float(price @ equations.lower),
            [model.row_name(row) if row < len(model.indicator) else "" for row in named_after],
            np.where(indicator >= 0, np.searchsorted(kept, indicator), -1),
            entries.trigger[condition],
        ),
        columns=reduction.columns[kept],
        row_class=np.r_[reduction.row_class, reduction.column_class][np.r_[stay, targets]],
        column_class=reduction.column_class[kept],
        steps=(*reduction.steps, partial(_restore, limits, gone, linear.integer[gone])),
    )


@dataclass(frozen=True)
class _Limits:
    """The rows and bounds of the eliminated variables. Each has exactly one of them."""

    rows: Rows
    indicator: Integers
    trigger: Integers


def _restore(limits: _Limits, gone: Booleans, integer: Booleans, values: Floats) -> Floats:
    """Give each variable the value nearest to zero that its rows allow."""
    x = np.zeros(len(gone))
    x[~gone] = values
    rows = limits.rows.subset((limits.indicator < 0) | (x[limits.indicator] == limits.trigger))
    own: Sparse = rows.matrix[:, np.flatnonzero(gone)]
    rest = rows.matrix @ x
    least, least_slack = _tightest(own, np.where(own.data > 0, rows.lower, rows.upper), rest, 1)
    most, most_slack = _tightest(own, np.where(own.data > 0, rows.upper, rows.lower), rest, -1)
    # Where the solution uses the row tolerance the two cross, and the row that allows more gives way.
    value = np.where(least <= most, np.clip(0, least, most), np.where(least_slack < most_slack, least, most))
    whole = np.where(
        value > 0, np.ceil(value - tolerances.INTEGRALITY), np.floor(value + tolerances.INTEGRALITY)
    )
    whole = np.where(least <= most, whole, np.round(value))
    x[gone] = np.where(integer, whole, value) + 0.0
    return x


def _tightest(own: Sparse, limit: Floats, rest: Floats, sign: int) -> tuple[Floats, Floats]:
    """Per variable its tightest lower limit, or for `sign` -1 upper one, and the scale of its tolerance."""
    ends = sign * (limit - rest) / own.data
    end, slack = np.full(own.shape[1], -np.inf), np.full(own.shape[1], np.inf)
    np.maximum.at(end, own.indices, ends)
    tight = ends == end[own.indices]
    np.minimum.at(slack, own.indices[tight], (np.maximum(1, np.abs(limit)) / np.abs(own.data))[tight])
    return sign * end, slack
