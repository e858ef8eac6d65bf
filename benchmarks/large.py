"""Whether the time limit holds at ten times the usual size, with a checked solution and a bound.

Usage: python -m benchmarks.large [NAME_PREFIX ...] [--time-limit SECONDS]
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.jobs import Timed, timed_job
from benchmarks.serving import serving
from chancecut.base.arrays import as_json
from chancecut.kinds.ccp.generators import loss_limited_portfolio, random_matrix, random_transportation
from chancecut.kinds.ckvlp.generators import portfolio, vaccination
from chancecut.kinds.expected_utility.generators import capital_budgeting
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.packing.generators import random_knapsacks, random_set_packing
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots
from chancecut.kinds.tpmc.generators import market_choice, market_choice_on_a_map
from chancecut.kinds.two_stage.generators import server_location, stochastic_knapsacks

SCENARIOS = 10_000


def heavy_tailed_portfolio(*, seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    shocks = random.standard_t(4, (SCENARIOS, 1)) + random.standard_t(4, (SCENARIOS, 20))
    mean = random.uniform(0.001, 0.005, 20)
    return loss_limited_portfolio(mean + (0.008 + 2 * mean) * shocks)


def whole_blending(*, seed: int) -> dict[str, Any]:
    problem = random_matrix(variables=20, rows=2, scenarios=SCENARIOS, seed=seed)
    problem["chance_constraints"][0]["rhs"] *= 100
    return {**problem, "variables": {"type": "integer"}}


PROBLEMS: dict[str, Callable[..., dict[str, Any]]] = {
    "ckvlp, 20 x 10,000, k = 500": partial(portfolio, rows=SCENARIOS, violations=500),
    "ckvlp, the same with a budget row, k = 2000": partial(
        portfolio, rows=SCENARIOS, violations=2000, budget=True
    ),
    "ckvlp, vaccination, 300 x 10,000": partial(vaccination, rows=SCENARIOS),
    "ccp, portfolio of 20, 10,000 scenarios": heavy_tailed_portfolio,
    "ccp, 5 joint rows in 20 variables, 10,000 scenarios": partial(
        random_matrix, variables=20, rows=5, scenarios=SCENARIOS
    ),
    "ccp, 2 joint rows in 20 integer variables, 10,000 scenarios": whole_blending,
    "ccp, transportation, 10,000 scenarios, risk 0.05": partial(random_transportation, scenarios=SCENARIOS),
    "ccp, transportation, 10,000 unequal scenarios, risk 0.1": partial(
        random_transportation, scenarios=SCENARIOS, risk=0.1, equal=False
    ),
    "packing, one knapsack, 50 items, 30,000 scenarios": partial(
        random_knapsacks, items=50, scenarios=3 * SCENARIOS
    ),
    "packing, five knapsacks, 50 items, 10,000 scenarios": partial(
        random_knapsacks, items=50, rows=5, scenarios=SCENARIOS
    ),
    "packing, 60 sets, 10,000 scenarios": partial(random_set_packing, scenarios=SCENARIOS),
    "probabilistic_lot_sizing, 30 periods, 10,000 scenarios": partial(normal_demand_lots, 30, SCENARIOS),
    "two_stage, SSLP 10 x 50, 10,000 scenarios": partial(server_location, 10, 50, SCENARIOS),
    "two_stage, knapsacks, 200 scenarios": partial(stochastic_knapsacks, scenarios=200),
    "expected_utility, 50 items, 10,000 scenarios": partial(capital_budgeting, scenarios=SCENARIOS),
    "tpmc, 1600 x 1750": partial(market_choice, suppliers=1600, markets=1750),
    "tpmc, 1600 x 1750, costs by distance": partial(market_choice_on_a_map, suppliers=1600, markets=1750),
    "lot_sizing, 240 items, 30 periods": partial(setup_time_lot_sizing, items=240, periods=30),
}


def _outcome(job: Timed) -> str:
    result = job.result
    if job.proved:
        return result["status"]
    missing = [f"no {name}" for name in ("solution", "bound") if result[name] is None]
    ended = ["ended by its worker"] if any("did not halt" in text for text in result["warnings"]) else []
    return ", ".join([*(missing or [f"gap {result['gap']:.2%}"]), *ended])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=101)
    arguments = parser.parse_args()
    print("| Instance | Outcome | Solve, s | Whole job, s | MB |\n|---|---|---|---|---|")
    with serving() as service:
        for title, make in PROBLEMS.items():
            if title.startswith(tuple(arguments.names or [""])):
                problem = as_json(make(seed=arguments.seed))
                job = timed_job(service, problem, {"time_limit": arguments.time_limit})
                kind, rest = title.split(",", 1)
                figures = (
                    f"{job.result['statistics']['seconds']:.1f} | {job.seconds:.1f} | {job.megabytes:.0f}"
                )
                print(f"| `{kind}`,{rest} | {_outcome(job)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
