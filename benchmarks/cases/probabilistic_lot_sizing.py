"""Probabilistic lot-sizing on the instances of Zhao, Huang and Zeng (2016)."""

from functools import partial

from benchmarks.case import Case, GapCase
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots

# Periods, scenarios and risk.
PAPER_SIZES = [
    *((30, scenarios, risk) for scenarios in (300, 400) for risk in (0.2, 0.25)),
    *((40, scenarios, risk) for scenarios in (400, 500) for risk in (0.1, 0.15)),
]


def _case(group: str, periods: int, scenarios: int, risk: float, target: float) -> Case:
    return Case(
        name=f"{group}-{periods}x{scenarios}-{round(100 * risk)}",
        title=f"`probabilistic_lot_sizing`, {periods} periods, {scenarios} scenarios, risk {risk}",
        make=partial(normal_demand_lots, periods, scenarios, risk, False),
        target=target,
        options={"time_limit": 600},
        quick=periods == 20,
    )


CASES = [
    _case("probabilistic-lots", 20, 100, 0.2, 30),
    _case("probabilistic-lots", *PAPER_SIZES[0], 30),
    # These only have to be proved.
    *(_case("probabilistic-paper", *size, 0) for size in PAPER_SIZES[1:]),
]
GAP_CASES = [
    GapCase(
        name="probabilistic-lots",
        title="`probabilistic_lot_sizing`, 8 periods, 30 scenarios",
        make=partial(normal_demand_lots, 8, 30, 0.2, False),
        target=0.5,
    )
]
