"""The kind `two_stage`."""

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.fields import Fields
from chancecut.cuts.separation import CutFamilies, Family
from chancecut.kinds.interface import Kind
from chancecut.kinds.two_stage import branching, generators, methods
from chancecut.kinds.two_stage.check import check_two_stage
from chancecut.kinds.two_stage.cuts import Separator
from chancecut.kinds.two_stage.extensive import extensive_form, extensive_size, form_with_theta
from chancecut.kinds.two_stage.incumbents import offer_start
from chancecut.kinds.two_stage.problem import TwoStageProblem, read_start, read_two_stage
from chancecut.kinds.two_stage.risk.covers import minimal_cover
from chancecut.kinds.two_stage.risk.rounding import Domain, round_rows
from chancecut.kinds.two_stage.risk.sample import sample_of
from chancecut.kinds.two_stage.risk.trials import trials
from chancecut.kinds.two_stage.sharing import assistant
from chancecut.kinds.two_stage.subproblems import Subproblems, Task
from chancecut.scenarios.mixing.star import add_star
from chancecut.scenarios.risk_parameter import RiskParameter, Wire, chosen_constraints, equal_count

# Open depots that hold 4 and 7 loads; then, once the demand is known, send whole loads or hire trucks.
EXAMPLE = {
    "kind": "two_stage",
    "objective": [10, 16],
    "variables": {"type": "binary", "names": ["small depot", "large depot"]},
    "recourse": {
        "objective": [1, 15],
        "variables": {"type": "integer", "names": ["loads sent", "trucks hired"]},
        "technology": [[4, 7], [0, 0]],
        "constraints": {"matrix": [[-1, 0], [1, 3]], "lower": [0, 5]},
    },
    "scenarios": {"row_lower": {"indices": [1], "values": [[2], [6], [11]]}},
    "probabilities": [0.3, 0.5, 0.2],
}


def blocks(problem: TwoStageProblem) -> dict[str, tuple[int, ...]]:
    switches = {} if problem.risk is None else {"z": (problem.scenario_count,)}
    return {"x": (problem.first.size,), **switches, "theta": (1,)}


def risk_parameter(problem: TwoStageProblem, wire: Wire, request: Fields) -> RiskParameter:
    chosen_constraints(request, 1)
    return RiskParameter(lambda risk: {**wire, "risk": risk}, equal_count([problem.probabilities]))


def warm_up() -> None:
    subproblems = Subproblems(
        read_two_stage(Fields(generators.server_location(servers=2, clients=3, scenarios=3)))
    )
    for task in (
        Task("relax", np.ones(2)),
        Task("complete", np.ones(2)),
        Task("relax", np.ones(2), engine="highs"),
    ):
        subproblems.answer(task, np.arange(3), Deadline(np.inf))
    compiled = subproblems.compiled
    branching.search(compiled.program, compiled.tableau, compiled.tree, 1.0, 0.0, 1, True)
    compiled.walk(step=1.0, slack=0.0, moves=1, seed=0)
    ones, first = np.ones((1, 1)), np.zeros(1, dtype=np.int64)
    round_rows(ones, ones[0], Domain(ones[0], ones[0], np.ones(1, dtype=bool)), ones[0])
    minimal_cover(ones, ones, ones[0], 0.0, first)
    add_star(first, np.ones(2), 1, ones[0], np.zeros(1))


KIND = Kind(
    name="two_stage",
    read=read_two_stage,
    read_start=read_start,
    offer_start=offer_start,
    check=check_two_stage,
    methods={
        "auto": methods.solve_auto,
        "plain": methods.solve_plain,
        "scenario_decomposition": methods.solve_by_scenarios,
        "integer_l_shaped": methods.solve_l_shaped,
        "tender_branching": methods.solve_by_tenders,
        "branch_and_cut": methods.solve_branch_and_cut,
    },
    example=EXAMPLE,
    cost_size=lambda problem: problem.cost_size,
    maximizes=lambda problem: problem.first.maximize,
    vet_options=methods.vet_options,
    cuts=CutFamilies(
        blocks=blocks,
        prepare=Separator,
        families={
            "benders": Family(Separator.benders),
            "integer_optimality": Family(Separator.integer_optimality),
            "cglp": Family(Separator.cglp, quick=False),
            "quantile": Family(Separator.quantile),
            "mixing": Family(Separator.mixing),
            "cover": Family(Separator.cover),
        },
        example_point={"x": [0, 1], "theta": [0]},
    ),
    plain_model=form_with_theta,
    strong_model=extensive_form,
    model_size=extensive_size,
    risk_parameter=risk_parameter,
    trials=trials,
    sample=sample_of,
    generators={
        "server_location": generators.server_location,
        "stochastic_knapsacks": generators.stochastic_knapsacks,
    },
    assistant=assistant,
    warm_up=warm_up,
)
