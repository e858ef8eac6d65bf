"""The kind `ccp`."""

from functools import partial

from chancecut.chance import generators, solve
from chancecut.chance.check import check_chance_solution
from chancecut.chance.cuts import chance_families
from chancecut.chance.problem import ChanceProblem, read_chance_problem
from chancecut.chance.warm_up import warm_up_matrix_kernels, warm_up_packing_for
from chancecut.errors import InputError
from chancecut.kind import Kind, refuse_cp_sat
from chancecut.mixing import families
from chancecut.mixing.extended import extended_size
from chancecut.mixing.generators import GENERATORS
from chancecut.options import Options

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


KINDS = (
    Kind(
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
        cost_size=lambda problem: problem.linear.cost_size,
        maximizes=lambda problem: problem.linear.maximize,
        vet_options=_vet_options,
        cuts=CUTS,
        plain_model=solve.plain_model,
        strong_model=solve.strong_model,
        generators={**generators.GENERATORS, **GENERATORS},
        warm_up=_warm_up,
        warm_up_for=lambda problem: warm_up_packing_for(problem.linear),
    ),
)
