"""How much a second thread speeds up the compiled searches. Usage: python -m benchmarks.threads"""

from statistics import median
from typing import Any

import chancecut
from chancecut.covering.generators import portfolio
from chancecut.lot_sizing.generators import setup_time_lot_sizing
from chancecut.packing.generators import random_knapsacks
from chancecut.probabilistic_lots.generators import normal_demand_lots
from chancecut.two_stage.generators import server_location

# Two threads take a different path each time, so their time is a median.
REPEATS = 3
# Under this limit kernels are loaded before the clock starts.
TIME_LIMIT = 120

PROBLEMS: dict[str, dict[str, Any]] = {
    "`ckvlp` 20 x 200, k = 15, unit costs": portfolio(seed=101),
    "`packing`, 30 items, 5 rows, 200 scenarios": random_knapsacks(items=30, rows=5, scenarios=200, seed=1),
    "`lot_sizing`, 12 items, 24 periods": setup_time_lot_sizing(items=12, periods=24, seed=5),
    "`probabilistic_lot_sizing`, 60 periods, 1000 scenarios": normal_demand_lots(60, 1000, 0.2, False, 2),
    "`two_stage`, SSLP 10 x 50, 300 scenarios": server_location(10, 50, 300, seed=101),
}


def _seconds(problem: dict[str, Any], threads: int) -> float:
    return chancecut.solve(problem, threads=threads, time_limit=TIME_LIMIT).statistics["seconds"]


def main() -> None:
    print("| Instance | One thread, s | Two, s | Times faster |\n|---|---|---|---|")
    for title, problem in PROBLEMS.items():
        one, two = _seconds(problem, 1), median(_seconds(problem, 2) for _ in range(REPEATS))
        print(f"| {title} | {one:.2f} | {two:.2f} | {one / two:.2f} |", flush=True)


if __name__ == "__main__":
    main()
