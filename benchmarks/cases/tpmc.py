"""The transportation problem with market choice."""

from benchmarks.case import Case, GapCase
from chancecut.kinds.tpmc.generators import market_choice, market_choice_on_a_map, market_choice_small_demands

# The textbook model solves some of these at once. The target is for the seeds on which it needs over 30 s.
CASES = [
    Case(
        name="tpmc-200x240",
        title="`tpmc` 200 x 240",
        make=lambda seed: market_choice(suppliers=200, markets=240, seed=seed),
        target=20,
        seeds=range(101, 109),
        quick=True,
    ),
    Case(
        name="tpmc-500x550",
        title="`tpmc` 500 x 550",
        make=lambda seed: market_choice(suppliers=500, markets=550, seed=seed),
        target=20,
        seeds=range(101, 109),
    ),
]

GAP_CASES = [
    GapCase(
        name="tpmc-6x8",
        title="`tpmc` 6 x 8",
        make=lambda seed: market_choice(suppliers=6, markets=8, seed=seed),
        target=0.9,
    ),
    GapCase(
        name="tpmc-15x20",
        title="`tpmc` 15 x 20",
        make=lambda seed: market_choice(suppliers=15, markets=20, seed=seed),
        target=0.9,
    ),
    GapCase(
        name="tpmc-missing-lanes",
        title="`tpmc` 10 x 14, 30% of the lanes",
        make=lambda seed: market_choice(suppliers=10, markets=14, density=0.3, seed=seed),
        target=0.9,
    ),
    GapCase(
        name="tpmc-map",
        title="`tpmc` 6 x 12, costs by distance",
        make=lambda seed: market_choice_on_a_map(suppliers=6, markets=12, seed=seed),
        target=0.9,
    ),
    GapCase(
        name="tpmc-small-demands",
        title="`tpmc` 20 x 24, demands of at most 2",
        make=lambda seed: market_choice_small_demands(suppliers=20, markets=24, density=0.2, seed=seed),
        target=0.9,
    ),
]
