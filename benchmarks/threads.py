"""How much a second thread speeds up the compiled searches. Usage: python -m benchmarks.threads [KIND ...]

Two cores of a virtual machine seldom do twice the work of one. So each instance is also solved on one
thread by two processes at once, which shows what the machine allows.
"""

import argparse
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from itertools import islice
from statistics import geometric_mean, mean, median
from typing import Any

import chancecut
from chancecut.kinds.ckvlp.generators import portfolio
from chancecut.kinds.lot_sizing.generators import setup_time_lot_sizing
from chancecut.kinds.packing.generators import random_knapsacks
from chancecut.kinds.probabilistic_lot_sizing.generators import normal_demand_lots
from chancecut.kinds.two_stage.generators import server_location

# The first INSTANCES seeds count that one thread proves in more than LEAST_SECONDS and within the limit.
SEEDS, INSTANCES = range(101, 141), 5
LEAST_SECONDS = 1.0
# Two threads do not search the same tree twice, so their time is the median of this many runs.
REPEATS = 3
# Under this limit kernels are loaded before the clock starts.
TIME_LIMIT = 15

PROBLEMS: dict[str, tuple[str, Callable[[int], dict[str, Any]]]] = {
    "ckvlp": ("20 x 200, k = 15, unit costs", lambda seed: portfolio(seed=seed)),
    "packing": (
        "30 items, 5 rows, 200 scenarios",
        lambda seed: random_knapsacks(items=30, rows=5, scenarios=200, seed=seed),
    ),
    "lot_sizing": (
        "12 items, 24 periods",
        lambda seed: setup_time_lot_sizing(items=12, periods=24, seed=seed),
    ),
    "probabilistic_lot_sizing": (
        "60 periods, 1000 scenarios",
        lambda seed: normal_demand_lots(60, 1000, 0.2, False, seed),
    ),
    "two_stage": ("SSLP 10 x 50, 300 scenarios", lambda seed: server_location(10, 50, 300, seed=seed)),
}


def _seconds(problem: dict[str, Any], threads: int = 1) -> float:
    return chancecut.solve(problem, threads=threads, time_limit=TIME_LIMIT).statistics["seconds"]


def _timings(make: Callable[[int], dict[str, Any]], pool: Executor) -> Iterator[tuple[float, float, float]]:
    """Per instance, the seconds of one thread, of two, and of one beside another process."""
    for problem in map(make, SEEDS):
        if LEAST_SECONDS < (one := _seconds(problem)) < 0.9 * TIME_LIMIT:
            two = median(_seconds(problem, 2) for _ in range(REPEATS))
            yield one, two, mean(pool.map(_seconds, [problem, problem]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"of {', '.join(PROBLEMS)}; all by default")
    kinds = parser.parse_args().kinds or PROBLEMS
    print("| Instances | Count | One thread, s | Two, s | Times faster (least) | The machine allows |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for kind in kinds:
            title, make = PROBLEMS[kind]
            timings = list(islice(_timings(make, pool), INSTANCES))
            one, two, beside = map(geometric_mean, zip(*timings, strict=True))
            least = min(timing[0] / timing[1] for timing in timings)
            print(
                f"| `{kind}`, {title} | {len(timings)} | {one:.2f} | {two:.2f} "
                f"| {one / two:.2f} ({least:.2f}) | {2 * one / beside:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
