"""A sparse mixed-integer linear model. It always minimises."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers, Sparse

# The largest cost is scaled into this range, where the engines' absolute tolerances are harmless.
COST_RANGE = (1.0, 1e6)
# Within that range, the smallest cost is lifted to this.
SMALLEST_COST = 1e-3


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix x <= upper`."""

    matrix: Sparse
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def subset(self, chosen: Any) -> "Rows":
        return Rows(self.matrix[chosen], self.lower[chosen], self.upper[chosen])

    def largest_by_column(self) -> Floats:
        """The size of each column's largest entry."""
        largest = np.zeros(self.matrix.shape[1])
        np.maximum.at(largest, self.matrix.indices, np.abs(self.matrix.data))
        return largest

    @staticmethod
    def stack(parts: Sequence["Rows"], width: int) -> "Rows":
        """Join rows, widening each matrix to `width` columns. It is much quicker than `vstack`."""
        matrices = [part.matrix for part in parts]
        whole = np.result_type(np.int32, *{one.indices.dtype for one in matrices})
        counts = _join([np.zeros(1), *(np.diff(one.indptr) for one in matrices)])
        values = _join([one.data[: one.nnz] for one in matrices])
        columns = np.concatenate([np.zeros(0, whole), *(one.indices[: one.nnz] for one in matrices)])
        matrix = sparse.csr_array((values, columns, counts.cumsum().astype(whole)), (len(counts) - 1, width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return Rows(matrix, _join([part.lower for part in parts]), _join([part.upper for part in parts]))


@dataclass(frozen=True)
class LinearModel:
    """Minimise `cost . x + offset`.

    Row `i` of `switched` holds only where the binary column `switches[i]` is 0: an indicator constraint.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Booleans
    rows: Rows
    switched: Rows
    switches: Integers
    offset: float = 0.0

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def cost_scale(self) -> float:
        """A power of two, which changes no digit."""
        sizes = np.abs(self.cost[self.cost != 0])
        if not len(sizes):
            return 1.0
        wanted = np.clip(sizes.max() * max(1.0, SMALLEST_COST / sizes.min()), *COST_RANGE)
        return float(2.0 ** np.round(np.log2(wanted / sizes.max())))

    @property
    def all_rows(self) -> Rows:
        """The rows, and after them the switched ones."""
        return Rows.stack([self.rows, self.switched], self.size) if len(self.switches) else self.rows

    def cost_of(self, values: Floats) -> float:
        return float(self.cost @ values + self.offset)

    def rounded(self, values: Floats) -> Floats:
        return np.clip(np.where(self.integer, np.round(values), values), self.lower, self.upper)

    def with_rows(self, rows: Rows) -> "LinearModel":
        return replace(self, rows=Rows.stack([self.rows, rows], self.size))

    def with_bounds(self, columns: Any, lower: Any, upper: Any) -> "LinearModel":
        lowers, uppers = self.lower.copy(), self.upper.copy()
        lowers[columns], uppers[columns] = lower, upper
        return replace(self, lower=lowers, upper=uppers)

    def with_integers_fixed(self, values: Floats) -> "LinearModel":
        """The LP that is left once the integer columns take their rounded `values`."""
        whole = np.round(values)
        fixed = self.with_bounds(self.integer, whole[self.integer], whole[self.integer])
        return (
            fixed.with_rows(self.switched.subset(whole[self.switches] == 0)) if len(self.switches) else fixed
        )


@dataclass(frozen=True)
class Formulation:
    """A model of a problem, and the column of each entry of the problem's blocks (`x`, `z` and so on)."""

    model: LinearModel
    columns: dict[str, Integers]


class ModelBuilder:
    """Collects variables and rows in whole arrays."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.size = 0
        self._columns: list[list[Floats]] = []
        self._rows: list[Rows] = []
        self._switched: list[Rows] = []
        self._switches: list[Integers] = []

    def add_variables(
        self,
        shape: int | tuple[int, ...],
        *,
        lower: Any = 0.0,
        upper: Any = np.inf,
        cost: Any = 0.0,
        integer: Any = False,
    ) -> Integers:
        """Return the new columns, in an array of `shape`."""
        columns = self.size + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._columns.append([np.broadcast_to(part, shape).ravel() for part in (cost, lower, upper, integer)])
        self.size += columns.size
        return columns

    def add_binaries(self, shape: int | tuple[int, ...], *, cost: Any = 0.0, upper: Any = 1.0) -> Integers:
        return self.add_variables(shape, upper=upper, cost=cost, integer=True)

    def add_rows(
        self,
        products: Sequence[tuple[Any, Integers]] = (),
        *,
        entries: Sequence[tuple[Any, Integers]] = (),
        lower: Any = -np.inf,
        upper: Any = np.inf,
        unless: Integers | None = None,
    ) -> None:
        """Add `lower <= sum of the terms <= upper`, or its indicator form with a binary per row in `unless`.

        A product `(matrix, columns)` is `matrix @ x[columns]`; a flat array is a matrix of one row.
        An entry `(values, columns)` gives row `i` the terms `values[i] * x[columns[i]]`: `columns` has one
        column per row, or one line of columns per row, and `values` is broadcast to it.
        """
        parts = []
        for matrix, columns in products:
            block = sparse.coo_array(matrix if sparse.issparse(matrix) else np.atleast_2d(matrix))
            parts.append((block.data, block.row, np.ravel(columns)[block.col]))
            count = block.shape[0]
        for values, columns in entries:
            count = len(columns)
            rows = np.repeat(np.arange(count), int(np.prod(np.shape(columns)[1:])))
            parts.append((np.broadcast_to(values, np.shape(columns)).ravel(), rows, np.ravel(columns)))
        data, row, column = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        matrix = sparse.csr_array((data.astype(float), (row, column)), shape=(count, self.size))
        added = Rows(matrix, np.broadcast_to(lower, count), np.broadcast_to(upper, count))
        if unless is None:
            self._rows.append(added)
        else:
            self._switched.append(added)
            self._switches.append(unless)

    def build(self) -> LinearModel:
        cost, lower, upper, integer = (_join([part[index] for part in self._columns]) for index in range(4))
        return LinearModel(
            cost,
            lower,
            upper,
            integer.astype(bool),
            Rows.stack(self._rows, self.size),
            Rows.stack(self._switched, self.size),
            _join(self._switches).astype(np.int64),
            self.offset,
        )


def _join(arrays: Sequence[Any]) -> Floats:
    return np.concatenate([np.zeros(0), *arrays])
