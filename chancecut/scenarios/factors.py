"""Reads scenarios that are samples of a few factors.

With f the sample of a scenario, its rows are (A + sum_k f_k A_k) x against b + B f. Row r thus sees x only
through its features: A[r] x, and A_k[r] x for each factor k that touches it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.fields import Fields

# The matrices of all scenarios are written out if they have no more entries than this, or than the features.
FEW_ENTRIES = 200_000
# An entry of a sparse matrix costs its value and its index.
NUMBERS_PER_ENTRY = 2


class ScenarioRows(NamedTuple):
    """The fields of the same names in a `ChanceConstraint`, but in the user's senses."""

    matrix: Sparse
    rhs: Floats
    random_matrix: bool
    features: Sparse | None = None


class _Terms(NamedTuple):
    """The entries of A and of all A_k. Factor 0 is the constant 1, which multiplies A."""

    factors: Integers
    rows: Integers
    columns: Integers
    values: Floats


def read_factor_form(fields: Fields, variable_count: int) -> ScenarioRows:
    matrix = fields.matrix("matrix", {"rows": None, "variables": variable_count})
    row_count = matrix.shape[0]
    samples = fields.array("samples", {"scenarios": None, "factors": None})
    if not (fields.has("matrix_terms") | fields.has("rhs_terms")):
        raise fields.error("samples", "No row depends on the samples. Add `matrix_terms` or `rhs_terms`.")
    shape = {"rows": row_count, "factors": samples.shape[1]}
    constant = fields.array("rhs", {"rows": row_count}, scalar=True)
    varying = (
        fields.matrix("rhs_terms", shape)
        if fields.has("rhs_terms")
        else sparse.csr_array((row_count, samples.shape[1]))
    )
    terms = _read_terms(fields, matrix, samples.shape[1])
    samples = np.column_stack([np.ones(len(samples)), samples])
    _reserve(fields, len(samples) * row_count)
    rhs = _combined(fields, samples, sparse.hstack([sparse.csr_array(constant[:, None]), varying]).T)
    if not terms.factors.any():
        return ScenarioRows(matrix, rhs, False)

    places, place_of = np.unique(terms.rows * variable_count + terms.columns, return_inverse=True)
    width = samples.shape[1]
    pairs = np.union1d(np.arange(row_count) * width, terms.rows * width + terms.factors)
    if worth_expanding(len(samples) * len(places), len(samples) * len(pairs) + len(terms.values)):
        _reserve(fields, len(samples) * len(places))
        by_factor = sparse.csr_array((terms.values, (terms.factors, place_of)), shape=(width, len(places)))
        values = _combined(fields, samples, by_factor)
        return ScenarioRows(_stacked(values, *np.divmod(places, variable_count), matrix.shape), rhs, True)

    _reserve(fields, len(samples) * len(pairs))
    _require_moderate(fields, np.abs(samples).max(axis=0)[terms.factors] * terms.values)
    feature_of = np.searchsorted(pairs, terms.rows * width + terms.factors)
    features = sparse.csr_array((terms.values, (feature_of, terms.columns)), (len(pairs), variable_count))
    rows, factors = np.divmod(pairs, width)
    stacked = _stacked(samples[:, factors], rows, np.arange(len(pairs)), (row_count, len(pairs)))
    return ScenarioRows(stacked, rhs, True, features)


def worth_expanding(expanded_entries: int, factored_entries: int) -> bool:
    return expanded_entries <= max(FEW_ENTRIES, factored_entries)


def _read_terms(fields: Fields, matrix: Sparse, factor_count: int) -> _Terms:
    fixed = matrix.tocoo()
    parts = [
        np.zeros(fixed.nnz, np.int64),
        fixed.row.astype(np.int64),
        fixed.col.astype(np.int64),
        fixed.data,
    ]
    if not fields.has("matrix_terms"):
        return _Terms(*parts)
    terms = fields.child("matrix_terms")
    listed = terms.raw("values")
    entries = {"entries": 0 if isinstance(listed, list | tuple | np.ndarray) and not len(listed) else None}
    values = terms.array("values", entries)
    limits = {"factors": factor_count, "rows": matrix.shape[0], "columns": matrix.shape[1]}
    factors, rows, columns = (
        terms.integers(name, {"entries": len(values)}, maximum=count - 1) for name, count in limits.items()
    )
    order = np.lexsort((columns, rows, factors))
    repeated = np.zeros(len(values), dtype=bool)
    repeated[order[1:]] = ~np.diff(np.stack([factors, rows, columns])[:, order]).any(axis=0)
    terms.refuse_entries(
        "values", values, repeated, "This factor, row and column came before. Give each once."
    )
    given = (factors + 1, rows, columns, values)
    return _Terms(*(np.append(part, more[values != 0]) for part, more in zip(parts, given, strict=True)))


def _reserve(fields: Fields, entries: int) -> None:
    fields.require_size("samples", entries)
    fields.expand("samples", NUMBERS_PER_ENTRY * entries)


def _combined(fields: Fields, samples: Floats, by_factor: Sparse) -> Floats:
    """`samples @ by_factor`. What rounding leaves of terms that cancel is zero."""
    values = np.ascontiguousarray(samples @ by_factor)
    values[np.abs(values) <= tolerances.RESIDUE * (np.abs(samples) @ abs(by_factor))] = 0.0
    _require_moderate(fields, values)
    return values


def _require_moderate(fields: Fields, values: Floats) -> None:
    if (largest := np.abs(values).max(initial=0)) > tolerances.LARGEST_NUMBER:
        raise fields.error(
            "samples",
            f"With their terms they reach {largest:.3g}, beyond {tolerances.LARGEST_NUMBER:g}. "
            "Use larger units.",
        )


def _stacked(values: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]) -> Sparse:
    """One matrix of `shape` below the other. Each has a line of `values` at these places, sorted by row."""
    lengths = np.tile(np.bincount(rows, minlength=shape[0]), len(values))
    parts = (values.ravel(), np.tile(columns, len(values)), np.append(0, np.cumsum(lengths)))
    return sparse.csr_array(parts, shape=(len(lengths), shape[1]))
