"""The kind `ccp`."""

from functools import partial

from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.labels import Labels, indices_per_constraint
from chancecut.base.options import Options
from chancecut.engines import probing
from chancecut.kinds.ccp import generators, practice_generators, solve
from chancecut.kinds.ccp.check import check_chance_solution
from chancecut.kinds.ccp.cuts import chance_families
from chancecut.kinds.ccp.problem import ChanceProblem, read_chance_problem
from chancecut.kinds.ccp.rhs_generators import GENERATORS
from chancecut.kinds.ccp.warm_up import packing_warm_ups, warm_up_matrix_kernels
from chancecut.kinds.interface import Kind, refuse_cp_sat
from chancecut.scenarios.mixing import families
from chancecut.scenarios.mixing.extended import extended_size
from chancecut.scenarios.risk_parameter import (
    RiskParameter,
    Wire,
    chosen_constraints,
    equal_count,
)
from chancecut.scenarios.sample import LinearForm, linear_sample
from chancecut.scenarios.trials import Trial, trial_of, variable_values

MOST_EXTENDED_ENTRIES = 20_000_000

CUTS = chance_families(
    ("star", "mixing", "lifted_cover", "blending", "hull", "coefficient", "projection"),
    example_point={"x": [1.0, 2.0], "z": [0.25] * 5},
)
EXAMPLE = {
    "kind": "ccp",
    "objective": [3, 2],
    "variables": {"names": ["gas", "wind"]},
    "chance_constraints": [
        {
            "matrix": [[1, 1], [1, 0.25]],
            "sense": ">=",
            "rhs": [[4, 2], [6, 1.5], [5, 4], [3, 2.5], [4.5, 3]],
            "probabilities": [0.3, 0.1, 0.15, 0.25, 0.2],
            "risk": 0.25,
        }
    ],
}


def _vet_options(problem: ChanceProblem, options: Options) -> None:
    solve.vet_options(problem, options)
    if options.method == "extended":
        refuse_cp_sat(options, "the extended formulation has continuous ones")
        served = [part for part in problem.constraints if not part.random_matrix]
        if not served:
            raise InputError("/options/method", '"extended" needs a random right-hand side. Use "auto".')
        size = sum(extended_size(part) for part in served if not part.vacuous)
        if size > MOST_EXTENDED_ENTRIES:
            raise InputError(
                "/options/method",
                f'"extended" would have {size:,} entries, over its limit of {MOST_EXTENDED_ENTRIES:,}. '
                'Use "auto".',
            )


def _warm_up() -> None:
    warm_up_matrix_kernels()
    families.warm_up()
    probing.warm_up()


def _risk_parameter(problem: ChanceProblem, wire: Wire, request: Fields) -> RiskParameter:
    chosen = chosen_constraints(request, len(problem.constraints))

    def at(risk: float) -> Wire:
        entries = enumerate(wire["chance_constraints"])
        return {**wire, "chance_constraints": [{**e, "risk": risk} if i in chosen else e for i, e in entries]}

    return RiskParameter(at, equal_count([problem.constraints[index].probabilities for index in chosen]))


def _trials(problem: ChanceProblem, wire: Fields, solution: Fields, labels: Labels) -> list[Trial]:
    x = variable_values(problem.linear, solution)
    return [trial_of(constraint, x) for constraint in problem.constraints]


KIND = Kind(
    name="ccp",
    read=read_chance_problem,
    read_start=lambda problem, fields: {"x": fields.array("x", {"variables": problem.linear.size})},
    check=check_chance_solution,
    methods={
        "auto": partial(solve.solve_auto, cuts=CUTS),
        "plain": solve.solve_plain,
        "extended": partial(solve.solve_strengthened, cuts=CUTS, style="extended"),
    },
    example=EXAMPLE,
    cost_size=lambda problem: problem.cost_size,
    maximizes=lambda problem: problem.linear.maximize,
    vet_options=_vet_options,
    cuts=CUTS,
    plain_model=solve.plain_model,
    strong_model=solve.strong_model,
    generators={**generators.GENERATORS, **GENERATORS, **practice_generators.GENERATORS},
    warm_up=_warm_up,
    borrowed_warm_ups=lambda problem: packing_warm_ups(problem.linear),
    table_axes={
        "chance_constraints/matrix": ("rows", "variables"),
        "chance_constraints/matrices": ("scenarios", "rows", "variables"),
        "chance_constraints/rhs": ("scenarios", "rows"),
        "chance_constraints/samples": ("scenarios", "factors"),
        "chance_constraints/rhs_terms": ("rows", "factors"),
        "chance_constraints/failure_cost": ("scenarios",),
        "chance_constraints/probabilities": ("scenarios",),
    },
    labellers={"violated_scenarios": indices_per_constraint("scenarios")},
    risk_parameter=_risk_parameter,
    trials=_trials,
    sample=lambda problem: linear_sample(LinearForm(problem.linear, problem.constraints)),
)
