"""The kind `ckvlp`. It is solved and separated as the `ccp` that it is, and checked as itself."""

from dataclasses import replace

import numpy as np

from chancecut.base.checking import term_sizes
from chancecut.base.fields import Fields
from chancecut.base.labels import Labels, indices_along
from chancecut.base.run import Run
from chancecut.cuts.separation import CutFamilies
from chancecut.kinds.ccp import solve
from chancecut.kinds.ccp.cuts import MATRIX_SEPARATORS, chance_families
from chancecut.kinds.ccp.warm_up import packing_warm_ups, warm_up_matrix_kernels
from chancecut.kinds.ckvlp.check import check_covering_solution
from chancecut.kinds.ckvlp.generators import GENERATORS
from chancecut.kinds.ckvlp.problem import CoveringProblem, read_covering_problem
from chancecut.kinds.interface import Kind
from chancecut.scenarios.risk_parameter import (
    count_field,
)
from chancecut.scenarios.sample import LinearForm, Sample, linear_sample
from chancecut.scenarios.trials import Trial, variable_values

_CHANCE_CUTS = chance_families(MATRIX_SEPARATORS, example_point={"x": [0.5, 0.2], "z": [0.2] * 5})
CUTS: CutFamilies[CoveringProblem, object] = CutFamilies(
    blocks=lambda problem: _CHANCE_CUTS.blocks(problem.as_chance),
    prepare=lambda problem: _CHANCE_CUTS.prepare(problem.as_chance),
    families=_CHANCE_CUTS.families,  # type: ignore[arg-type]
    example_point=_CHANCE_CUTS.example_point,
)
EXAMPLE = {
    "kind": "ckvlp",
    "objective": [1, 1],
    "matrix": [[1.2, 0.8], [0.7, 1.3], [1.0, 1.0], [0.6, 0.9], [1.1, 0.7]],
    "rhs": 1,
    "max_violations": 1,
}


def _solve_auto(problem: CoveringProblem, run: Run) -> None:
    solve.solve_auto(problem.as_chance, run, cuts=_CHANCE_CUTS)


def _trials(problem: CoveringProblem, wire: Fields, solution: Fields, labels: Labels) -> list[Trial]:
    count = len(problem.rhs)
    x = variable_values(problem.linear, solution)
    risk = min(1.0, problem.max_violations / count)
    activity, terms = (problem.matrix @ x)[:, None], term_sizes(problem.matrix, x, (-1, 1))
    return [Trial(activity, problem.rhs[:, None], np.full(count, 1 / count), risk, terms=terms)]


def _sample(problem: CoveringProblem) -> Sample:
    form = LinearForm(problem.linear, problem.as_chance.constraints)
    return replace(linear_sample(form), risk_paths=["max_violations"])


KIND = Kind(
    name="ckvlp",
    read=read_covering_problem,
    read_start=lambda problem, fields: {"x": fields.array("x", {"variables": problem.linear.size})},
    check=check_covering_solution,
    methods={
        "auto": _solve_auto,
        "plain": lambda problem, run: solve.solve_plain(problem.as_chance, run),
    },
    example=EXAMPLE,
    cost_size=lambda problem: problem.linear.cost_size,
    maximizes=lambda problem: problem.linear.maximize,
    vet_options=lambda problem, options: solve.vet_options(problem.as_chance, options),
    cuts=CUTS,
    plain_model=lambda problem: solve.plain_model(problem.as_chance),
    strong_model=lambda problem: solve.strong_model(problem.as_chance),
    generators=GENERATORS,
    warm_up=warm_up_matrix_kernels,
    borrowed_warm_ups=lambda problem: packing_warm_ups(problem.linear),
    table_axes={"matrix": ("scenarios", "variables"), "rhs": ("scenarios",)},
    labellers={"violated_rows": indices_along("scenarios")},
    risk_parameter=lambda problem, wire, request: count_field(
        wire, request, "max_violations", len(problem.rhs)
    ),
    trials=_trials,
    sample=_sample,
)
