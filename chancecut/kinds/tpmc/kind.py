"""The kind `tpmc`."""

from chancecut.base.fields import Fields
from chancecut.base.labels import indices_along, records_with
from chancecut.cuts.separation import Separation
from chancecut.kinds.interface import Kind
from chancecut.kinds.tpmc import generators
from chancecut.kinds.tpmc.check import check_shipments
from chancecut.kinds.tpmc.cuts.families import CUTS
from chancecut.kinds.tpmc.flow import Shipper
from chancecut.kinds.tpmc.formulation import plain_model, strong_model
from chancecut.kinds.tpmc.lagrangian import Lagrangian, Prices
from chancecut.kinds.tpmc.problem import read_market_problem
from chancecut.kinds.tpmc.solve import solve_as_matching, solve_auto, solve_plain, vet_options
from chancecut.kinds.tpmc.start import read_start
from chancecut.scenarios.risk_parameter import (
    count_field,
)

WARM_UP_SECONDS = 3600  # compiling must not be cut short
EXAMPLE = {
    "kind": "tpmc",
    "supply": [25, 18],
    "demand": [11, 19, 8, 13],
    "revenue": [150, 220, 90, 170],
    "cost": [[2, 4, 5, None], [3, 1, 2, 4]],
    "max_rejected": 2,
}


def warm_up() -> None:
    problem = read_market_problem(Fields(EXAMPLE))
    shipper = Shipper(problem)
    evaluation = Lagrangian(problem, shipper.network).evaluate(Prices(shipper.prices))
    shipper.serve((~evaluation.rejected).nonzero()[0])
    Separation(CUTS, problem).answer({"point": CUTS.example_point, "time_limit": WARM_UP_SECONDS})


KIND = Kind(
    name="tpmc",
    read=read_market_problem,
    read_start=read_start,
    check=check_shipments,
    methods={"auto": solve_auto, "plain": solve_plain, "matching": solve_as_matching},
    example=EXAMPLE,
    cost_size=lambda problem: problem.cost_size,
    vet_options=vet_options,
    cuts=CUTS,
    plain_model=plain_model,
    strong_model=strong_model,
    generators={
        "market_choice": generators.market_choice,
        "market_choice_on_a_map": generators.market_choice_on_a_map,
        "market_choice_small_demands": generators.market_choice_small_demands,
    },
    warm_up=warm_up,
    table_axes={
        "supply": ("suppliers",),
        **dict.fromkeys(("demand", "revenue"), ("markets",)),
        "cost": ("suppliers", "markets"),
    },
    labellers={
        "rejected": indices_along("markets"),
        "shipments": records_with(supplier="suppliers", market="markets"),
    },
    risk_parameter=lambda problem, wire, request: count_field(
        wire, request, "max_rejected", problem.market_count
    ),
)
