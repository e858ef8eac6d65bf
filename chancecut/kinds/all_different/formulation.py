"""The textbook model: each pair of members differs in some binary digit of some variable."""

from itertools import combinations
from math import comb

import numpy as np

from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.kinds.all_different.problem import AllDifferentProblem
from chancecut.kinds.k_best.formulation import Digits


def all_different_size(problem: AllDifferentProblem) -> tuple[int, int, int]:
    """The least columns, rows and nonzeros that tell each pair of members apart."""
    differences = comb(len(problem.members), 2) * problem.members[0].size
    return differences, 2 * differences, 7 * differences


def all_different_model(problem: AllDifferentProblem) -> Formulation:
    builder = ModelBuilder()
    x = np.array([member.add_to(builder) for member in problem.members])
    digits = Digits(
        np.min([member.lower for member in problem.members], axis=0),
        np.max([member.upper for member in problem.members], axis=0),
    )
    columns = np.array([digits.add_to(builder, point) for point in x])
    for own in columns:
        digits.exclude(builder, own, problem.forbidden)
    if pairs := list(combinations(range(len(x)), 2)):
        first, second = (columns[list(members)].ravel() for members in zip(*pairs, strict=True))
        differs = builder.add_binaries((len(pairs), columns.shape[1]))
        builder.add_rows(entries=[(1, differs.ravel()), (-1, first), (-1, second)], upper=0)
        builder.add_rows(entries=[(1, differs.ravel()), (1, first), (1, second)], upper=2)
        builder.add_rows(entries=[(1, differs)], lower=1)
    return Formulation(builder.build(), {"x": x})
