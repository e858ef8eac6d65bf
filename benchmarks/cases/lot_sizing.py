"""`lot_sizing` and `single_period`."""

from typing import Any

from benchmarks.case import Case, GapCase, data_path
from chancecut.kinds.lot_sizing.files import read_trigeiro
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.single_period.generators import single_period_items


def trigeiro(number: int) -> dict[str, Any]:
    return read_trigeiro(data_path("trigeiro", f"G{number}.DAT").read_text())


CASES = [
    Case(
        name="lot-sizing-trigeiro",
        title="`lot_sizing`, every fifth file of Trigeiro's G series",
        make=trigeiro,
        seeds=tuple(range(1, 76, 5)),  # G1, G6 and so on, which takes in every size
        target=1.5,
        quick=True,
    )
]

GAP_CASES = [
    GapCase(
        name="single-period",
        title="`single_period`, 12 items",
        make=lambda seed: single_period_items(items=12, seed=seed),
        target=0.5,
    ),
    GapCase(
        name="lot-sizing",
        title="`lot_sizing`, 4 items, 8 periods",
        make=lambda seed: setup_time_lot_sizing(items=4, periods=8, utilization=0.9, seed=seed),
        target=0.5,
    ),
]
