"""The kind `single_period`."""

from functools import partial

from chancecut.base.labels import array_over
from chancecut.kinds.interface import Kind
from chancecut.kinds.lot_sizing.cuts import warm_up_cuts
from chancecut.kinds.lot_sizing.engine import vet_options
from chancecut.kinds.single_period import solve
from chancecut.kinds.single_period.check import check_single_period
from chancecut.kinds.single_period.cuts import SINGLE_PERIOD_CUTS
from chancecut.kinds.single_period.formulation import single_period_model
from chancecut.kinds.single_period.generators import single_period_items
from chancecut.kinds.single_period.problem import read_single_period, read_start

# The capacity, demands and setup times are Example 1 of Miller, Nemhauser and Savelsbergh (2003).
EXAMPLE = {
    "kind": "single_period",
    "capacity": 16,
    "demand": [5, 4, 5, 10],
    "setup_time": [2, 2, 1, 3],
    "unit_cost": [1, 1, 1, 1],
    "setup_cost": [4, 3, 4, 6],
    "stock_cost": [5, 5, 4, 3],
}


KIND = Kind(
    name="single_period",
    read=read_single_period,
    read_start=read_start,
    check=check_single_period,
    methods={"auto": solve.solve_auto, "plain": solve.solve_plain},
    example=EXAMPLE,
    cost_size=lambda problem: problem.cost_size,
    vet_options=vet_options,
    cuts=SINGLE_PERIOD_CUTS,
    plain_model=single_period_model,
    strong_model=partial(single_period_model, paths=True),
    generators={"single_period_items": single_period_items},
    warm_up=warm_up_cuts,
    table_axes=dict.fromkeys(("demand", "setup_time", "setup_cost", "unit_cost", "stock_cost"), ("items",)),
    labellers=dict.fromkeys(("production", "setups", "stock"), array_over("items")),
)
