"""The kind `packing`."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from chancecut.base.arrays import typical_size
from chancecut.base.deadline import Deadline
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.labels import Labels, array_over, indices_along
from chancecut.base.linear import read_linear_part
from chancecut.base.options import Options
from chancecut.base.run import Run
from chancecut.kinds.interface import Kind
from chancecut.kinds.packing import generators
from chancecut.kinds.packing.check import check_packing
from chancecut.kinds.packing.cuts import CUTS, Separators
from chancecut.kinds.packing.files import read_library_file
from chancecut.kinds.packing.models import strong_model
from chancecut.kinds.packing.plain import plain_model
from chancecut.kinds.packing.problem import Packing, ScenarioPacking, read_packing, read_start
from chancecut.kinds.packing.solve import solve_packing, solve_plain, vet_options
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.risk_parameter import (
    risk_field,
)
from chancecut.scenarios.sample import LinearForm, Sample, linear_sample
from chancecut.scenarios.trials import Trial, labelled_values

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


def _trials(problem: Packing, wire: Fields, solution: Fields, labels: Labels) -> list[Trial]:
    if not isinstance(problem, ScenarioPacking):
        raise InputError("/problem/normal", "An evaluation needs scenarios. Give them as `weights`.")
    x = labelled_values(labels, solution, "x", "items", len(problem.profit))
    return [Trial(-(problem.weights @ x), -problem.capacity, problem.probabilities, problem.risk)]


def _sample(problem: Packing) -> Sample:
    if not isinstance(problem, ScenarioPacking):
        raise InputError("/options/confidence", "With `normal` weights the risk is exact. Leave it out.")
    linear = read_linear_part(Fields({"sense": "max", "objective": problem.profit}), default_type="binary")
    matrix = sparse.csr_array(-problem.weights.reshape(-1, linear.size))
    rows = ChanceConstraint(matrix, -problem.capacity, problem.probabilities, problem.risk, True)
    sample = linear_sample(LinearForm(linear, (rows,)))
    return replace(sample, risk_paths=["risk"], probability_paths=["probabilities"])


KIND: Kind[Packing] = Kind(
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
    table_axes={
        "profit": ("items",),
        "weights": ("scenarios", "rows", "items"),
        "capacity": ("scenarios", "rows"),
        "normal/mean": ("items",),
        "normal/covariance": ("items", "items"),
    },
    labellers={"x": array_over("items"), "violated_scenarios": indices_along("scenarios")},
    read_library_file=read_library_file,
    risk_parameter=lambda problem, wire, request: risk_field(wire, request, "weights"),
    trials=_trials,
    sample=_sample,
)
