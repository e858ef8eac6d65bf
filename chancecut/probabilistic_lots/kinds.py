"""The kind `probabilistic_lot_sizing`."""

from functools import partial

from chancecut.fields import Fields
from chancecut.kind import Kind, refuse_cp_sat
from chancecut.mixing import families
from chancecut.options import Options
from chancecut.probabilistic_lots.check import check_lot_solution
from chancecut.probabilistic_lots.cuts import CUTS
from chancecut.probabilistic_lots.engine import solve_plain
from chancecut.probabilistic_lots.formulations import level_model, plain_model
from chancecut.probabilistic_lots.generators import normal_demand_lots
from chancecut.probabilistic_lots.problem import LotProblem, read_lot_problem, read_lot_start
from chancecut.probabilistic_lots.solve import solve_auto, solve_by_levels
from chancecut.run import Run

EXAMPLE = {
    "kind": "probabilistic_lot_sizing",
    "demand": [[30, 40, 35], [45, 30, 50], [25, 55, 40], [60, 50, 45], [35, 35, 30]],
    "risk": 0.2,
    "unit_cost": [2, 3, 2],
    "setup_cost": 100,
    "holding_cost": 1,
    "capacity": 100,
}


def _warm_up() -> None:
    families.warm_up()
    problem = read_lot_problem(Fields(normal_demand_lots(periods=8, scenarios=20)))
    solve_auto(problem, Run(Options(), partial(check_lot_solution, problem)))


PROBABILISTIC_LOT_SIZING: Kind[LotProblem] = Kind(
    name="probabilistic_lot_sizing",
    read=read_lot_problem,
    read_start=read_lot_start,
    check=check_lot_solution,
    methods={"auto": solve_auto, "levels": solve_by_levels, "plain": solve_plain},
    example=EXAMPLE,
    cost_size=lambda problem: problem.cost_size,
    vet_options=lambda problem, options: refuse_cp_sat(options, "production is continuous"),
    cuts=CUTS,
    plain_model=plain_model,
    strong_model=level_model,
    generators={"normal_demand_lots": normal_demand_lots},
    warm_up=_warm_up,
)

KINDS = [PROBABILISTIC_LOT_SIZING]
