"""The kind `probabilistic_lot_sizing`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.fields import Fields
from chancecut.base.labels import Labels, array_over, indices_along
from chancecut.base.options import Options
from chancecut.base.run import Candidate, Run
from chancecut.kinds.interface import Kind, refuse_cp_sat
from chancecut.kinds.probabilistic_lot_sizing.check import check_lot_solution
from chancecut.kinds.probabilistic_lot_sizing.cuts import CUTS
from chancecut.kinds.probabilistic_lot_sizing.engine import solve_plain
from chancecut.kinds.probabilistic_lot_sizing.formulations import level_model, plain_model
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem, read_lot_problem, read_lot_start
from chancecut.kinds.probabilistic_lot_sizing.solve import solve_auto, solve_by_levels
from chancecut.scenarios.mixing import families
from chancecut.scenarios.risk_parameter import (
    risk_field,
)
from chancecut.scenarios.sample import Sample
from chancecut.scenarios.trials import Trial, labelled_values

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


def _trials(problem: object, wire: Fields, solution: Fields, labels: Labels) -> list[Trial]:
    demand = wire.array("demand", {"scenarios": None, "periods": None}).cumsum(axis=1)
    supply = labelled_values(labels, solution, "production", "periods", demand.shape[1]).cumsum()
    probabilities = wire.probabilities(len(demand))
    return [Trial(np.broadcast_to(supply, demand.shape), demand, probabilities, wire.risk(), "periods")]


def _sample(problem: LotProblem) -> Sample:
    demanded = problem.demand.cumsum(axis=1)

    def trials(candidate: Candidate) -> list[Trial]:
        supply = np.broadcast_to(candidate["production"].cumsum(), demanded.shape)
        return [Trial(supply, demanded, problem.probabilities, problem.risk, "periods")]

    def part(chosen: Sequence[Integers]) -> Sample:
        demand = problem.demand[chosen[0]]
        return _sample(replace(problem, demand=demand, probabilities=np.full(len(demand), 1 / len(demand))))

    def restated(risks: Sequence[float], margins: Sequence[Floats]) -> LotProblem:
        more = np.diff(np.maximum.accumulate(margins[0]), prepend=0)
        return replace(problem, demand=problem.demand + more, risk=risks[0])

    return Sample(
        probabilities=[problem.probabilities],
        risks=[problem.risk],
        variable_count=problem.period_count,
        work=demanded.size,
        trials=trials,
        part=part,
        restated=restated,
    )


KIND: Kind[LotProblem] = Kind(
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
    table_axes={
        "demand": ("scenarios", "periods"),
        **dict.fromkeys(("unit_cost", "setup_cost", "holding_cost", "capacity"), ("periods",)),
    },
    labellers={
        **dict.fromkeys(("production", "setups"), array_over("periods")),
        "violated_scenarios": indices_along("scenarios"),
    },
    risk_parameter=lambda problem, wire, request: risk_field(wire, request, "demand"),
    trials=_trials,
    sample=_sample,
)
