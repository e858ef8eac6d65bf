"""Root gaps of the cuts for a random right-hand side."""

from functools import partial

from benchmarks.case import Case, GapCase
from chancecut.kinds.ccp.rhs_generators import mixing_lot_sizing, random_demand_rows

# The best column of Table 1 in Abdi and Fukasawa (2016), with cuts from all rows, by periods and risk.
PUBLISHED = {
    (10, 0.05): 0.6242,
    (10, 0.1): 0.7065,
    (10, 0.2): 0.7889,
    (20, 0.05): 0.6580,
    (20, 0.1): 0.7661,
    (20, 0.2): 0.8329,
}

CASES: list[Case] = []
GAP_CASES = [
    *(
        GapCase(
            name=f"ccp-rhs-{label}",
            title=f"`ccp`, random right-hand side, 5 rows by 30 scenarios, {label} probabilities",
            make=partial(random_demand_rows, 8, 5, 30, 0.2, label == "equal"),
            target=0.9,
        )
        for label in ("equal", "unequal")
    ),
    *(
        GapCase(
            name=f"ccp-lots-{periods}-{round(100 * risk):02}",
            title=f"`ccp`, Abdi and Fukasawa's lot-sizing, {periods} periods, risk {risk}",
            make=partial(mixing_lot_sizing, periods, 100, risk),
            target=share,
            target_families="all",
        )
        for (periods, risk), share in PUBLISHED.items()
    ),
]
