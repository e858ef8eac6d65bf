"""Compiles the kernels of a random matrix, or loads them from Numba's cache, by using each once."""

from functools import partial

import numpy as np

from chancecut import registry
from chancecut.chance.check import check_chance_solution
from chancecut.chance.cuts import MATRIX_SEPARATORS, chance_families
from chancecut.chance.generators import random_matrix
from chancecut.chance.problem import read_chance_problem
from chancecut.covering.search import search
from chancecut.cuts.separation import Separation
from chancecut.fields import Fields
from chancecut.linear import LinearPart
from chancecut.options import Options
from chancecut.run import Run

PATIENCE = 3600.0


def warm_up_packing_for(linear: LinearPart) -> None:
    """A problem in integers alone may turn out to be a packing problem."""
    if linear.integer.all():
        registry.warm_up("packing")


def warm_up_matrix_kernels() -> None:
    problem = read_chance_problem(Fields(random_matrix(variables=12, rows=1, scenarios=50)))
    search(problem, Run(Options(time_limit=PATIENCE), partial(check_chance_solution, problem)))
    point = {"x": np.zeros(12), "z": np.zeros(50)}
    Separation(chance_families(MATRIX_SEPARATORS, {}), problem).answer(
        {"point": point, "time_limit": PATIENCE}
    )
