"""Keeps the held-out scenarios out of an objective or a row that is the mean of the scenarios.

A portfolio's mean return is usually computed from the very weeks of its chance constraint. Such a line is
recognised, up to its scale and a shift, and the fit gets the mean of its own scenarios in its place.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, Sparse
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.sample import LinearForm

# A line that was not computed from the scenarios is taken for their mean with about this probability. The
# more entries it has, the more they may thus have been rounded, up to ROUNDED standard errors.
COINCIDENCE, ROUNDED = 1e-7, 0.05


def with_own_means(part: LinearForm, whole: LinearForm) -> LinearForm | None:
    """None if no line of `part` is a mean over `whole`."""
    lines = sparse.csc_array(sparse.vstack([part.linear.objective[None], part.linear.matrix]))
    changes: dict[tuple[int, int], float] = {}
    for own, all_ in zip(part.constraints, whole.constraints, strict=True):
        if not all_.random_matrix:
            continue
        fitted, (means, errors) = _moments(own)[0] if own.random_matrix else own.matrix, _moments(all_)
        for row in np.flatnonzero(np.diff(errors.indptr)[: own.row_count] > 1):
            entries = slice(*errors.indptr[row : row + 2])
            columns, block = errors.indices[entries], lines[:, errors.indices[entries]]
            full = np.flatnonzero(2 * np.bincount(block.indices) > len(columns))
            if not len(full):
                continue
            mean, own_mean = (each[[row]].toarray()[0, columns] for each in (means, fitted))
            for line, values in zip(full, block[full].toarray(), strict=True):
                if (form := _as_mean(values, mean, errors.data[entries])) is not None:
                    places = [(int(line), int(column)) for column in columns]
                    changes.update(zip(places, form[0] * own_mean + form[1], strict=True))
    if not changes:
        return None
    changed = lines.tolil()
    changed[tuple(np.array(list(changes)).T)] = list(changes.values())
    rows = sparse.csr_array(changed)
    return replace(part, linear=replace(part.linear, objective=rows[[0]].toarray()[0], matrix=rows[1:]))


def _moments(constraint: ChanceConstraint) -> tuple[Sparse, Sparse]:
    """Rows by variables: the mean coefficients, and the standard errors of those that vary."""
    count, rows = constraint.scenario_count, constraint.row_count
    averaging = sparse.kron(np.full((1, count), 1 / count), sparse.eye_array(rows), format="csr")
    means, squares = averaging @ constraint.matrix, averaging @ constraint.matrix.power(2)
    variances = sparse.csr_array(squares - means.power(2))
    variances = sparse.csr_array(variances.multiply(variances > count * tolerances.RESIDUE * squares))
    if constraint.features is not None:
        means, variances = means @ constraint.features, variances @ constraint.features.power(2)
    variances.eliminate_zeros()
    return sparse.csr_array(means), sparse.csr_array(variances / count).sqrt()


def _as_mean(values: Floats, mean: Floats, errors: Floats) -> tuple[float, float] | None:
    """The scale and the shift that turn `mean` into `values`, if there are such."""
    for terms in ([mean], [mean, np.ones(len(mean))]):
        if (spare := len(mean) - len(terms)) > 0:
            basis = np.column_stack(terms)
            factors = np.linalg.lstsq(basis / errors[:, None], values / errors)[0]
            allowed = abs(factors[0]) * errors * min(ROUNDED, COINCIDENCE ** (1 / spare))
            if np.ptp(values) > 0 and (np.abs(basis @ factors - values) < allowed).all():
                return float(factors[0]), float(factors[1:].sum())
    return None
