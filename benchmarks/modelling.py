"""Solves one unchanged Pyomo model on HiGHS and on Chancecut, and times what the modelling tools add.

Usage: python -m benchmarks.modelling [--days N ...] [--seeds N] [--time-limit SECONDS]

The model is that of examples/staffing.py. A time is that of the whole call of `solve`, on one thread.
"""

import argparse
import runpy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import chancecut
import chancecut.pyomo
from benchmarks.serving import ROOT
from chancecut.cvxpy import Chance, to_problem

FIRST_SEED = 100
SCENARIOS, VARIABLES = 10_000, 100


def timed(call: Callable[[], Any]) -> tuple[Any, str]:
    wall, cpu = time.perf_counter(), time.process_time()
    answer = call()
    return answer, f"{time.perf_counter() - wall:.2f} s | {time.process_time() - cpu:.2f} s"


def compare_solvers(days: list[int], seeds: int, time_limit: float) -> None:
    staffing = runpy.run_path(str(ROOT / "examples" / "staffing.py"))["staffing"]
    options = {"time_limit": time_limit, "threads": 1, "mip_rel_gap": 1e-4}
    pyo.SolverFactory("chancecut").solve(staffing(100), options=options)  # loads the kernels
    print("| Days | Seed | Solver | Ending | Objective | Bound | Time | CPU |\n" + "|---" * 8 + "|")
    for count in days:
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            for name in ("highs", "chancecut"):
                solve = partial(pyo.SolverFactory(name).solve, staffing(count, seed))
                results, times = timed(partial(solve, options=options, load_solutions=False))
                ends = (results.problem.upper_bound, results.problem.lower_bound)
                figures = " | ".join("-" if end is None else f"{end:.1f}" for end in ends)
                ending = results.solver.termination_condition
                print(f"| {count} | {seed} | {name} | {ending} | {figures} | {times} |", flush=True)


def time_restated_files() -> None:
    print("\n| File, read and solved | Status | Objective | Time | CPU |\n|---|---|---|---|---|")
    for path in sorted((ROOT / "tests" / "inputs" / "restated").iterdir()):
        result, times = timed(lambda: chancecut.solve(chancecut.read(path), time_limit=20))  # noqa: B023
        print(f"| `{path.stem}` | {result.status} | {result.objective:.2f} | {times} |")


def time_translation() -> None:
    data, x = np.random.default_rng(FIRST_SEED).normal(size=(SCENARIOS, VARIABLES)), cp.Variable(VARIABLES)
    print(f"\n| From CVXPY, {SCENARIOS} scenarios of {VARIABLES} variables | Time | CPU |\n|---|---|---|")
    for name, rows in (("One random row", data @ x >= -1), ("A random right-hand side each", x >= data)):
        _, times = timed(partial(to_problem, cp.Problem(cp.Minimize(cp.sum(x))), Chance(rows, 0.05)))
        print(f"| {name} | {times} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, nargs="+", default=[200, 1000], help="the numbers of scenarios")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    compare_solvers(arguments.days, arguments.seeds, arguments.time_limit)
    time_restated_files()
    time_translation()


if __name__ == "__main__":
    main()
