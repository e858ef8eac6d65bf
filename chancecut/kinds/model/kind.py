"""The kind `model`."""

from dataclasses import replace

import numpy as np

from chancecut.base.errors import InputError
from chancecut.base.linear_model import Formulation
from chancecut.base.options import Options
from chancecut.kinds.ccp.kind import KIND as CCP
from chancecut.kinds.interface import Kind, refuse_cp_sat
from chancecut.kinds.model.problem import (
    ModelProblem,
    check_model,
    plain_formulation,
    read_model_problem,
    read_model_start,
)
from chancecut.kinds.model.recognition import recognize
from chancecut.kinds.model.risk import risk_parameter, trials
from chancecut.kinds.model.sample import model_sample
from chancecut.kinds.model.solve import as_chance_instance, solve_as_it_stands, solve_recognized


def _vet_options(problem: ModelProblem, options: Options) -> None:
    linear = problem.linear
    if not (linear.integer & np.isfinite(linear.lower) & np.isfinite(linear.upper)).all():
        refuse_cp_sat(options, "this model has others")
    if options.engine == "highs" and problem.conditional.any():
        raise InputError("/options/engine", 'HiGHS has no indicator constraints. Use "scip" or "auto".')


def _strong_formulation(problem: ModelProblem) -> Formulation:
    """The strong model of the chance constraints. Switches and presolved variables have the column -1."""
    recognition = recognize(problem)
    instance = as_chance_instance(recognition) if recognition else None
    if recognition is None or instance is None or instance.kind.strong_model is None:
        return plain_formulation(problem)
    strong = instance.kind.strong_model(instance.problem)
    x = np.full(problem.linear.size, -1)
    x[recognition.kept] = strong.columns["x"]
    offset = strong.model.offset + (-recognition.offset if problem.linear.maximize else recognition.offset)
    return Formulation(replace(strong.model, offset=offset), {**strong.columns, "x": x})


KIND = Kind[ModelProblem](
    name="model",
    read=read_model_problem,
    read_start=read_model_start,
    check=check_model,
    methods={"auto": solve_recognized, "plain": solve_as_it_stands},
    cost_size=lambda problem: problem.linear.cost_size,
    maximizes=lambda problem: problem.linear.maximize,
    vet_options=_vet_options,
    plain_model=plain_formulation,
    strong_model=_strong_formulation,
    warm_up=CCP.warm_up,
    # Stock covers two of the three demands 4, 6 and 9.
    example={
        "kind": "model",
        "objective": [1, 0, 0, 0],
        "variables": {
            "names": ["stock", "miss_low", "miss_middle", "miss_high"],
            "type": ["continuous", "binary", "binary", "binary"],
        },
        "constraints": {
            "matrix": [[1, 100, 0, 0], [1, 0, 100, 0], [1, 0, 0, 100], [0, 1, 1, 1]],
            "lower": [4, 6, 9, None],
            "upper": [None, None, None, 1],
        },
    },
    risk_parameter=risk_parameter,
    trials=trials,
    sample=model_sample,
)
