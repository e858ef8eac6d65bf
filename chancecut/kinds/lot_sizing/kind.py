"""The kind `lot_sizing`."""

from functools import partial

from chancecut.base.fields import Fields
from chancecut.base.labels import array_over
from chancecut.kinds.interface import Kind
from chancecut.kinds.lot_sizing import solve
from chancecut.kinds.lot_sizing.check import check_lot_sizing
from chancecut.kinds.lot_sizing.cuts import LOT_SIZING_CUTS, warm_up_cuts
from chancecut.kinds.lot_sizing.engine import vet_options
from chancecut.kinds.lot_sizing.files import read_library_file
from chancecut.kinds.lot_sizing.formulation import lot_sizing_model
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.lot_sizing.problem import read_lot_sizing, read_start
from chancecut.kinds.lot_sizing.search import Search

EXAMPLE = {
    "kind": "lot_sizing",
    "demand": [[20, 30, 40, 30], [10, 0, 50, 20], [0, 25, 20, 45]],
    "capacity": 110,
    "setup_time": [10, 15, 10],
    "setup_cost": [100, 120, 80],
    "holding_cost": [2, 1, 3],
}


def _warm_up_search_and_cuts() -> None:
    warm_up_cuts()
    search = Search(read_lot_sizing(Fields(EXAMPLE)))
    search.start()
    search.bound()
    search.advance(search.ceiling)


KIND = Kind(
    name="lot_sizing",
    read=read_lot_sizing,
    read_start=read_start,
    check=check_lot_sizing,
    methods={"auto": solve.solve_auto, "plain": solve.solve_plain},
    example=EXAMPLE,
    cost_size=lambda problem: problem.cost_size,
    vet_options=vet_options,
    cuts=LOT_SIZING_CUTS,
    plain_model=lot_sizing_model,
    strong_model=partial(lot_sizing_model, paths=True),
    generators={"setup_time_lot_sizing": setup_time_lot_sizing},
    warm_up=_warm_up_search_and_cuts,
    table_axes={
        **dict.fromkeys(
            ("demand", "setup_time", "unit_time", "setup_cost", "unit_cost", "holding_cost"),
            ("items", "periods"),
        ),
        "initial_stock": ("items",),
        "capacity": ("periods",),
    },
    labellers=dict.fromkeys(("production", "setups", "stock"), array_over("items", "periods")),
    read_library_file=read_library_file,
)
