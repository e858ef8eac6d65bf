"""Merges the variables that equations `x = y` tie together, as in a model with a copy of `x` per scenario."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chancecut.base.arrays import Integers, Sparse, without_residue
from chancecut.base.linear import LinearPart
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.reduction import Reduction
from chancecut.scenarios.constraint import product_without_residue


def merge_copies(model: ModelProblem) -> Reduction | None:
    """The first copy stands for all, and rows that are then alike are kept once. None without copies."""
    linear = model.linear
    height, width = linear.matrix.shape
    ties = _ties(model)
    if not len(ties):
        return None
    pairs = linear.matrix[ties].indices.reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(ties)), (pairs[:, 0], pairs[:, 1])), (width, width))
    count, merged = connected_components(graph, directed=False)
    columns = np.unique(merged, return_index=True)[1]
    merging = sparse.csr_array((np.ones(width), (np.arange(width), merged)), (width, count))

    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, merged, linear.lower)
    np.minimum.at(upper, merged, linear.upper)
    matrix = product_without_residue(linear.matrix, merging)
    indicator = np.where(model.conditional, merged[model.indicator], -1)
    twin = _first_twins(matrix, np.c_[linear.row_lower, linear.row_upper, indicator, model.trigger])
    rows = np.setdiff1d(twin, ties)
    reduced = LinearPart(
        linear.maximize,
        without_residue(linear.objective @ merging, np.abs(linear.objective) @ merging),
        lower,
        upper,
        np.bincount(merged, linear.integer) > 0,
        [model.column_name(column) for column in columns],
        matrix[rows],
        linear.row_lower[rows],
        linear.row_upper[rows],
    )
    names = [model.row_name(row) for row in rows]
    return Reduction(
        replace(
            model, linear=reduced, row_names=names, indicator=indicator[rows], trigger=model.trigger[rows]
        ),
        columns,
        np.r_[twin, height + merged],
        rows,
        height + np.arange(count),
        (lambda x: x[merged],),
    )


def _ties(model: ModelProblem) -> Integers:
    """The rows `a x - a y = 0`."""
    linear, matrix = model.linear, model.linear.matrix
    zero = (linear.row_lower == 0) & (linear.row_upper == 0)
    rows = np.flatnonzero(zero & ~model.conditional & (np.diff(matrix.indptr) == 2))
    return rows[matrix.data[matrix.indptr[rows]] == -matrix.data[matrix.indptr[rows] + 1]]


def _first_twins(matrix: Sparse, features: np.ndarray) -> Integers:
    """Per row, the first one that has the same entries and `features`."""
    seen: dict[tuple[bytes, ...], int] = {}
    spans = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
    keys = (
        (matrix.indices[span].tobytes(), matrix.data[span].tobytes(), rest.tobytes())
        for span, rest in zip(spans, features, strict=True)
    )
    return np.array([seen.setdefault(key, row) for row, key in enumerate(keys)])
