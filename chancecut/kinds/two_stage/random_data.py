"""Vectors and matrices of which some entries vary by scenario."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers, Sparse


@dataclass(frozen=True)
class RandomVector:
    """In scenario `s`, `base` with `values[s]` at `indices`."""

    base: Floats
    indices: Integers
    values: Floats

    @property
    def varies(self) -> bool:
        return len(self.indices) > 0

    def table(self, scenarios: Integers) -> Floats:
        """The vector of each of `scenarios`, one a row."""
        table = np.tile(self.base, (len(scenarios), 1))
        table[:, self.indices] = self.values[scenarios]
        return table

    def rows(self, scenarios: Integers) -> Floats:
        """The same, or just `base` if that stands for all."""
        return self.table(scenarios) if self.varies else self.base

    def at(self, places: Integers) -> "RandomVector":
        """The vector of these entries, which may repeat."""
        columns = np.full(len(self.base), -1)
        columns[self.indices] = np.arange(len(self.indices))
        varying = np.flatnonzero(columns[places] >= 0)
        return RandomVector(self.base[places], varying, self.values[:, columns[places[varying]]])

    def extended(self, values: Floats) -> "RandomVector":
        return replace(self, base=np.append(self.base, values))

    def with_constant(self, places: Integers, value: float) -> "RandomVector":
        base, kept = self.base.copy(), ~np.isin(self.indices, places)
        base[places] = value
        return RandomVector(base, self.indices[kept], self.values[:, kept])

    def typical(self) -> Floats:
        """The vector in which each random entry is at its upper quartile."""
        vector, place = self.base.copy(), 3 * len(self.values) // 4
        vector[self.indices] = np.partition(self.values, place, axis=0)[place]
        return vector


@dataclass(frozen=True)
class RandomMatrix:
    """In scenario `s`, `fixed` with `values[s]` at `rows` and `columns`, where `fixed` has no entries."""

    fixed: Sparse
    rows: Integers
    columns: Integers
    values: Floats

    @property
    def varies(self) -> bool:
        return len(self.rows) > 0

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """The row and the column of every entry that some scenario has."""
        fixed = sparse.coo_array(self.fixed)
        return np.concatenate([fixed.row, self.rows]), np.concatenate([fixed.col, self.columns])

    def entries(self, scenarios: Integers) -> Floats:
        """The values at `places` in each of `scenarios`, one a row."""
        return np.hstack([np.tile(self.fixed.data, (len(scenarios), 1)), self.values[scenarios]])

    def typical_entries(self) -> Floats:
        """The mean size of the values at `places`."""
        return np.concatenate([np.abs(self.fixed.data), np.abs(self.values).mean(axis=0)])

    @cached_property
    def sizes(self) -> "RandomMatrix":
        return replace(self, fixed=abs(self.fixed), values=np.abs(self.values))

    @cached_property
    def envelope(self) -> Sparse:
        """The largest size of each entry in any scenario."""
        if not self.varies:
            return self.sizes.fixed
        largest = np.concatenate([np.abs(self.fixed.data), np.abs(self.values).max(axis=0)])
        return sparse.csr_array((largest, self.places), self.fixed.shape)

    def at(self, scenario: int) -> Sparse:
        if not self.varies:
            return self.fixed
        matrix = sparse.csr_array((self.entries(np.array([scenario]))[0], self.places), self.fixed.shape)
        matrix.eliminate_zeros()
        return matrix

    def extended(self, columns: Sparse) -> "RandomMatrix":
        return replace(self, fixed=sparse.hstack([self.fixed, columns], format="csr"))

    def with_rows(self, chosen: Integers) -> "RandomMatrix":
        """The matrix of these rows, which may repeat."""
        return self.part(chosen, np.arange(self.fixed.shape[1]))

    def part(self, rows: Integers, columns: Integers) -> "RandomMatrix":
        numbers = sparse.csr_array(
            (np.arange(len(self.rows)) + 1, (self.rows, self.columns)), self.fixed.shape
        )
        kept = sparse.coo_array(numbers[rows][:, columns])
        places = kept.row.astype(np.int64), kept.col.astype(np.int64)
        return RandomMatrix(self.fixed[rows][:, columns], *places, self.values[:, kept.data - 1])

    def stacked(self, scenarios: Integers, *, diagonal: bool) -> Sparse:
        """The scenarios' matrices, one below the other or along a diagonal."""
        height, width = self.fixed.shape
        rows, columns = self.places
        copies = np.arange(len(scenarios))[:, None]
        places = ((rows + height * copies).ravel(), (columns + diagonal * width * copies).ravel())
        shape = (height * len(scenarios), width * len(scenarios) if diagonal else width)
        matrix = sparse.csr_array((self.entries(scenarios).ravel(), places), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def times(self, vector: Floats, scenarios: Integers) -> Floats:
        """The product of each scenario's matrix with `vector`, one a row."""
        products = np.tile(self.fixed @ vector, (len(scenarios), 1))
        if self.varies:
            np.add.at(products.T, self.rows, (self.values[scenarios] * vector[self.columns]).T)
        return products

    def weighted_rows(self, weights: Floats, scenarios: Integers) -> Floats:
        """The product of each row of `weights` with its scenario's matrix."""
        products = self._transposed @ weights.T
        if self.varies:
            np.add.at(products, self.columns, (self.values[scenarios] * weights[:, self.rows]).T)
        return products.T

    @cached_property
    def _transposed(self) -> Sparse:
        return sparse.csr_array(self.fixed.T)
