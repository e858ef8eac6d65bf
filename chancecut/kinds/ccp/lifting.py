"""Restates a problem without features, for the code that reads a chance constraint's matrix itself.

Each feature becomes a further free variable, with an equation that defines it. Rows keep their order, so a
bound on the activity of a row carries over unchanged.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Sparse
from chancecut.kinds.ccp.problem import ChanceProblem


def lifting_matrix(problem: ChanceProblem) -> Sparse:
    """Maps `x` to the variables of the lifted problem: `x`, and then the features of each constraint."""
    features = [part.features for part in problem.constraints if part.features is not None]
    return sparse.vstack([sparse.eye_array(problem.linear.size), *features], format="csr")


def lifted(problem: ChanceProblem) -> ChanceProblem:
    """It is the same object if there are no features."""
    if not problem.has_features:
        return problem
    linear = problem.linear
    features = lifting_matrix(problem)[linear.size :]
    count, zeros = features.shape[0], np.zeros(features.shape[0])
    constraints, first = [], linear.size
    for part in problem.constraints:
        matrix, shift = part.matrix, 0 if part.features is None else first
        first += 0 if part.features is None else matrix.shape[1]
        shape = (matrix.shape[0], linear.size + count)
        wide = sparse.csr_array((matrix.data.copy(), matrix.indices + shift, matrix.indptr), shape=shape)
        constraints.append(replace(part, matrix=wide, features=None))
    wider = replace(
        linear,
        objective=np.append(linear.objective, zeros),
        lower=np.append(linear.lower, zeros - np.inf),
        upper=np.append(linear.upper, zeros + np.inf),
        integer=np.append(linear.integer, zeros > 0),
        names=None,
        matrix=sparse.block_array(
            [[linear.matrix, None], [features, -sparse.eye_array(count)]], format="csr"
        ),
        row_lower=np.append(linear.row_lower, zeros),
        row_upper=np.append(linear.row_upper, zeros),
    )
    return ChanceProblem(wider, tuple(constraints))
