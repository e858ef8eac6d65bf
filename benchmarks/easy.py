"""Whether `auto` stays within 1.5 times the baseline plus half a second, where the textbook MIP has a chance.

Usage: python -m benchmarks.easy [KIND ...] [--seeds FIRST LAST]

Each seed draws the sizes of an instance too. Only a job of over half a second can break the rule, so the
baseline runs for those alone, and until it has shown that the rule holds.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.jobs import baseline, timed_job
from benchmarks.serving import Served, serving
from chancecut.base.arrays import as_json
from chancecut.kinds.all_different.generators import distinct_teams
from chancecut.kinds.ccp.generators import random_matrix, random_transportation
from chancecut.kinds.ccp.rhs_generators import mixing_lot_sizing, random_demand_rows
from chancecut.kinds.ckvlp.generators import portfolio, vaccination
from chancecut.kinds.expected_utility.generators import capital_budgeting
from chancecut.kinds.k_best.generators import best_knapsacks
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.packing.generators import normal_knapsack, random_knapsacks, random_set_packing
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots
from chancecut.kinds.single_period.generators import single_period_items
from chancecut.kinds.tpmc.generators import market_choice, market_choice_on_a_map, market_choice_small_demands
from chancecut.kinds.two_stage.generators import server_location, stochastic_knapsacks

FACTOR, ALLOWANCE = 1.5, 0.5
# An instance that neither side proves in this time counts as open.
TIME_LIMIT = 4.0
VERDICTS = QUICK, WITHIN, SLOWER, OPEN = ("Under half a second", "Within the rule", "Slower", "Open for both")


def _whole_blending(**sizes: Any) -> dict[str, Any]:
    problem = random_matrix(**sizes)
    problem["chance_constraints"][0]["rhs"] *= 20
    return {**problem, "variables": {"type": "integer"}}


RISKS = (0.0, 0.01, 0.05, 0.2)
# Per kind its generators, each with the values from which its arguments are drawn.
SHAPES: dict[str, list[tuple[Callable[..., dict[str, Any]], dict[str, tuple[Any, ...]]]]] = {
    "ckvlp": [
        (portfolio, {"variables": (2, 10, 50), "rows": (20, 200, 2000), "violations": (0, 1, 3)}),
        (
            portfolio,
            {"variables": (60, 150, 400), "rows": (30, 300), "violations": (1, 5), "density": (0.03, 0.2)},
        ),
        (vaccination, {"rows": (20, 100, 300), "risk": RISKS[:3]}),
    ],
    "ccp": [
        (
            random_transportation,
            {"suppliers": (5, 40), "customers": (10, 100), "scenarios": (20, 200), "risk": RISKS},
        ),
        (
            random_matrix,
            {"variables": (3, 30, 200), "rows": (1, 5, 20), "scenarios": (10, 60), "risk": RISKS},
        ),
        (_whole_blending, {"variables": (3, 15), "rows": (1, 4), "scenarios": (10, 60), "risk": RISKS}),
        (random_demand_rows, {"variables": (8, 50), "rows": (5, 30), "scenarios": (30, 300), "risk": RISKS}),
        (mixing_lot_sizing, {"periods": (5, 20), "scenarios": (20, 100), "risk": RISKS}),
    ],
    "packing": [
        (random_knapsacks, {"items": (10, 40, 200), "rows": (1, 3), "scenarios": (1, 10, 50), "risk": RISKS}),
        (random_set_packing, {"items": (30, 200), "rows": (10, 50), "scenarios": (1, 10, 50), "risk": RISKS}),
        (normal_knapsack, {"items": (10, 30, 80), "risk": RISKS[1:]}),
    ],
    "tpmc": [
        (market_choice, {"suppliers": (3, 30, 150), "markets": (10, 60, 200), "density": (0.05, 0.3, 1.0)}),
        (market_choice_on_a_map, {"suppliers": (3, 20, 80), "markets": (10, 50, 150)}),
        (market_choice_small_demands, {"suppliers": (30, 300), "markets": (40, 400), "density": (0.02, 0.2)}),
    ],
    "probabilistic_lot_sizing": [
        (normal_demand_lots, {"periods": (3, 20, 80), "scenarios": (1, 10, 50), "risk": RISKS})
    ],
    "lot_sizing": [
        (
            setup_time_lot_sizing,
            {"items": (1, 2, 4, 30), "periods": (6, 15, 30), "utilization": (0.5, 0.8, 1.0)},
        )
    ],
    "single_period": [(single_period_items, {"items": (5, 50, 500), "utilization": (1.2, 2.0, 4.0)})],
    "two_stage": [
        (server_location, {"servers": (3, 10, 25), "clients": (5, 25), "scenarios": (1, 3, 12)}),
        (
            stochastic_knapsacks,
            {"items": (4, 10, 20), "first_rows": (2, 8), "recourse_rows": (1, 3), "scenarios": (2, 12)},
        ),
    ],
    "expected_utility": [
        (capital_budgeting, {"items": (10, 50), "scenarios": (1, 20, 200), "risk_tolerance": (0.5, 4.0)})
    ],
    "k_best": [(best_knapsacks, {"items": (10, 30), "rows": (1, 3), "count": (2, 10)})],
    "all_different": [(distinct_teams, {"teams": (3, 10), "people": (8, 20), "size": (2, 4)})],
}


def _verdict(service: Served, problem: dict[str, Any]) -> tuple[str, str]:
    """One of VERDICTS, and the times behind it."""
    ours = timed_job(service, problem, {"time_limit": TIME_LIMIT})
    if ours.seconds <= ALLOWANCE:
        return QUICK, ""
    limit = (ours.seconds - ALLOWANCE) / FACTOR if ours.proved else TIME_LIMIT
    seconds, engine = baseline(service, problem, ours, limit)
    if engine is None:
        return WITHIN if ours.proved else OPEN, f"{ours.seconds:.2f} s, against more than {seconds:.2f} s"
    allowed = FACTOR * seconds + ALLOWANCE
    if not ours.proved:
        ours = timed_job(service, problem, {"time_limit": max(TIME_LIMIT, 2 * allowed)})
    times = f"{'' if ours.proved else 'more than '}{ours.seconds:.2f} s, against {seconds:.2f} s on {engine}"
    return WITHIN if ours.proved and ours.seconds <= allowed else SLOWER, times


def _row(service: Served, kind: str, seeds: range) -> str:
    counts: Counter[str] = Counter()
    for shape, (generator, choices) in enumerate(SHAPES[kind]):
        for seed in seeds:
            random = np.random.default_rng([seed, shape])
            sizes = {name: values[random.integers(len(values))] for name, values in choices.items()}
            verdict, times = _verdict(service, as_json(generator(seed=seed, **sizes)))
            counts[verdict] += 1
            if verdict != QUICK:
                print(f"{verdict}: {generator.__name__} {sizes} seed {seed}: {times}", flush=True)
    return f"| `{kind}` | {' | '.join(str(counts[verdict]) for verdict in VERDICTS)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kinds", nargs="*")
    parser.add_argument("--seeds", type=int, nargs=2, default=(121, 140), metavar=("FIRST", "LAST"))
    arguments = parser.parse_args()
    seeds = range(arguments.seeds[0], arguments.seeds[1] + 1)
    with serving() as service:
        rows = [_row(service, kind, seeds) for kind in arguments.kinds or SHAPES]
    print(f"| Kind | {' | '.join(VERDICTS)} |", "|---" * 5 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main()
