from functools import partial

import numpy as np

from chancecut.arrays import typical_size
from chancecut.cuts.separation import Deadline
from chancecut.fields import Fields
from chancecut.kind import Kind
from chancecut.options import Options
from chancecut.packing import generators
from chancecut.packing.check import check_packing
from chancecut.packing.cuts import CUTS, Separators
from chancecut.packing.models import strong_model
from chancecut.packing.plain import plain_model
from chancecut.packing.problem import Packing, read_packing, read_start
from chancecut.packing.solve import solve_packing, solve_plain, vet_options
from chancecut.run import Run

EXAMPLE = {
    "kind": "packing",
    "profit": [10, 7, 6, 4],
    "weights": [[[5, 4, 3, 2]], [[6, 3, 4, 2]], [[4, 4, 4, 3]], [[7, 5, 2, 1]], [[5, 3, 3, 3]]],
    "capacity": [10],
    "risk": 0.2,
}


def warm_up() -> None:
    problem = read_packing(Fields(EXAMPLE))
    solve_packing(problem, Run(Options(method="search"), partial(check_packing, problem), maximize=True))
    list(Separators(problem).projection({"x": np.ones(len(problem.profit))}, Deadline(np.inf)))


PACKING: Kind[Packing] = Kind(
    name="packing",
    read=read_packing,
    read_start=read_start,
    check=check_packing,
    methods={"plain": solve_plain} | dict.fromkeys(("auto", "search", "big_m", "covers"), solve_packing),
    example=EXAMPLE,
    cost_size=lambda problem: typical_size(problem.profit[problem.profit > 0]),
    maximizes=lambda problem: True,
    vet_options=vet_options,
    cuts=CUTS,
    plain_model=plain_model,
    strong_model=strong_model,
    warm_up=warm_up,
    generators={
        "random_knapsacks": generators.random_knapsacks,
        "random_set_packing": generators.random_set_packing,
        "normal_knapsack": generators.normal_knapsack,
    },
)

KINDS = [PACKING]
