"""The kinds `single_period` and `lot_sizing`."""

from functools import partial
from typing import Any

from chancecut.cuts.separation import Deadline
from chancecut.fields import Fields
from chancecut.kind import Kind, refuse_cp_sat
from chancecut.lot_sizing import single_period, solve
from chancecut.lot_sizing.check import check_lot_sizing, check_single_period
from chancecut.lot_sizing.cuts import LOT_SIZING_CUTS, SINGLE_PERIOD_CUTS
from chancecut.lot_sizing.formulation import lot_sizing_model, single_period_model
from chancecut.lot_sizing.generators import setup_time_lot_sizing, single_period_items
from chancecut.lot_sizing.problem import read_lot_sizing, read_single_period, read_start
from chancecut.lot_sizing.search import Search
from chancecut.options import Options

# The capacity, demands and setup times are Example 1 of Miller, Nemhauser and Savelsbergh (2003).
SINGLE_PERIOD_EXAMPLE = {
    "kind": "single_period",
    "capacity": 16,
    "demand": [5, 4, 5, 10],
    "setup_time": [2, 2, 1, 3],
    "unit_cost": [1, 1, 1, 1],
    "setup_cost": [4, 3, 4, 6],
    "stock_cost": [5, 5, 4, 3],
}
LOT_SIZING_EXAMPLE = {
    "kind": "lot_sizing",
    "demand": [[20, 30, 40, 30], [10, 0, 50, 20], [0, 25, 20, 45]],
    "capacity": 110,
    "setup_time": [10, 15, 10],
    "setup_cost": [100, 120, 80],
    "holding_cost": [2, 1, 3],
}


def _vet_options(problem: Any, options: Options) -> None:
    refuse_cp_sat(options, "production and stock are continuous")


def _warm_up_cuts() -> None:
    problem = read_single_period(Fields(SINGLE_PERIOD_EXAMPLE))
    point = dict.fromkeys("xys", problem.demand)
    list(SINGLE_PERIOD_CUTS.families["cover"].separate(problem, point, Deadline(float("inf"))))


def _warm_up_search_and_cuts() -> None:
    _warm_up_cuts()
    search = Search(read_lot_sizing(Fields(LOT_SIZING_EXAMPLE)))
    search.start()
    search.bound()
    search.advance(search.ceiling)


KINDS = (
    Kind(
        name="single_period",
        read=read_single_period,
        read_start=read_start,
        check=check_single_period,
        methods={"auto": single_period.solve_auto, "plain": single_period.solve_plain},
        example=SINGLE_PERIOD_EXAMPLE,
        cost_size=lambda problem: problem.cost_size,
        vet_options=_vet_options,
        cuts=SINGLE_PERIOD_CUTS,
        plain_model=single_period_model,
        strong_model=partial(single_period_model, paths=True),
        generators={"single_period_items": single_period_items},
        warm_up=_warm_up_cuts,
    ),
    Kind(
        name="lot_sizing",
        read=read_lot_sizing,
        read_start=read_start,
        check=check_lot_sizing,
        methods={"auto": solve.solve_auto, "plain": solve.solve_plain},
        example=LOT_SIZING_EXAMPLE,
        cost_size=lambda problem: problem.cost_size,
        vet_options=_vet_options,
        cuts=LOT_SIZING_CUTS,
        plain_model=lot_sizing_model,
        strong_model=partial(lot_sizing_model, paths=True),
        generators={"setup_time_lot_sizing": setup_time_lot_sizing},
        warm_up=_warm_up_search_and_cuts,
    ),
)
