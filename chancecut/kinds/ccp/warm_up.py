"""Compiles the kernels of a random matrix, or loads them from Numba's cache, by using each once."""

from functools import partial

import numpy as np

from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.cuts.separation import Separation
from chancecut.kinds.ccp.check import check_chance_solution
from chancecut.kinds.ccp.cuts import MATRIX_SEPARATORS, chance_families
from chancecut.kinds.ccp.generators import random_matrix
from chancecut.kinds.ccp.problem import read_chance_problem
from chancecut.kinds.ccp.search.driver import search
from chancecut.kinds.interface import WarmUp
from chancecut.kinds.packing.kind import KIND as PACKING

PATIENCE = 3600.0


def packing_warm_ups(linear: LinearPart) -> list[WarmUp]:
    """A problem in integers alone may turn out to be a packing problem."""
    return [PACKING.warm_up] if linear.integer.all() else []


def warm_up_matrix_kernels() -> None:
    problem = read_chance_problem(Fields(random_matrix(variables=12, rows=1, scenarios=50)))
    search(problem, Run(Options(time_limit=PATIENCE), partial(check_chance_solution, problem)))
    point = {"x": np.zeros(12), "z": np.zeros(50)}
    Separation(chance_families(MATRIX_SEPARATORS, {}), problem).answer(
        {"point": point, "time_limit": PATIENCE}
    )
