"""The kind `tpmc`."""

from chancecut.cuts.separation import Separation
from chancecut.fields import Fields
from chancecut.kind import Kind
from chancecut.markets import generators
from chancecut.markets.check import check_shipments
from chancecut.markets.cuts.families import CUTS
from chancecut.markets.flow import Shipper
from chancecut.markets.formulation import plain_model, strong_model
from chancecut.markets.lagrangian import Lagrangian, Prices
from chancecut.markets.problem import read_market_problem
from chancecut.markets.solve import solve_as_matching, solve_auto, solve_plain, vet_options
from chancecut.markets.start import read_start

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


KINDS = [
    Kind(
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
    )
]
