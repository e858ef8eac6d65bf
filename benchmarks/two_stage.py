"""Checks `two_stage` against published optima, and shows how time and memory grow with the scenarios.

Usage: python -m benchmarks.two_stage [--smkp-seconds S] [NAME_PREFIX ...]
"""

import argparse
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import chancecut
from benchmarks.case import data_path
from chancecut.base.result import Result
from chancecut.files.smps import read_smps
from chancecut.solving import registry

SSLP_OPTIMA = {
    "sslp_5_25_50": -121.6,
    "sslp_5_25_100": -127.37,
    "sslp_15_45_5": -262.4,
    "sslp_15_45_10": -260.5,
    "sslp_15_45_15": -253.6,
    "sslp_10_50_50": -364.64,
    "sslp_10_50_100": -354.19,
    "sslp_10_50_500": -349.136,
    "sslp_10_50_1000": -351.711,
    "sslp_10_50_2000": -347.262,
}
PUBLISHED = {
    "formats/smps/lands": 381.853333,
    "formats/smps/farmer": -108389.9994043,
    "formats/smps/pltexpa-2-6": -9.479354,
    "formats/smps/sizes-3": 224433.7333,
    **{f"sslp/{name}": optimum for name, optimum in SSLP_OPTIMA.items()},
    "smkp/smkp_1": 9339.15,
    "smkp/smkp_2": 9001.3,
    "smkp/smkp_3": 8560.7,
}
# The published values are rounded to this, relative to their size. SMKP's are optimal to 0.01% only.
ROUNDING, SMKP_GAP = 2e-6, 1e-4


def read_public(name: str, **settings: Any) -> dict[str, Any]:
    """Read a stoch file below the data folder, with the core and time files whose name starts its own."""

    def text(pattern: str, folder: Path) -> str | None:
        return next((path.read_text(encoding="latin-1") for path in folder.glob(pattern)), None)

    path = data_path(name)
    stem = path.name if text(f"{path.name}.cor", path.parent) else path.name.rsplit("-", 1)[0]
    texts = [text(pattern, path.parent) for pattern in (f"{stem}.cor", f"{stem}.tim*", f"{path.name}.sto*")]
    core, time, stoch = texts
    if core is None or time is None or stoch is None:
        raise FileNotFoundError(f"The SMPS files of {path} are absent")
    return read_smps(core, time, stoch, **settings)


def measure(name: str, options: dict[str, Any]) -> tuple[Result, float]:
    """The result, without its bulky solution, and this process's peak memory in megabytes."""
    registry.kinds()["two_stage"].warm_up()
    result = chancecut.solve(read_public(name), **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return replace(result, solution=None), peak


def in_fresh_process(name: str, **options: Any) -> tuple[Result, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, name, options).result()


def agrees(result: Result, published: float, *, proved: bool) -> bool:
    if result.objective is None or result.bound is None or (proved and result.status != "optimal"):
        return False
    below = abs(published) * (ROUNDING if proved else SMKP_GAP)
    return result.bound <= published + abs(published) * ROUNDING and result.objective >= published - below


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as sslp_10_50_1; all by default")
    parser.add_argument("--smkp-seconds", type=float, default=20)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    print("| Instance | Published | Objective | Bound | Agrees | Seconds | Peak MB |")
    print("|---" * 7 + "|")
    seconds, failed = {}, False
    for name, published in PUBLISHED.items():
        label = Path(name).name
        if arguments.names and not label.startswith(tuple(arguments.names)):
            continue
        proved = not label.startswith("smkp")
        limit = {} if proved else {"time_limit": arguments.smkp_seconds}
        result, peak = in_fresh_process(name, threads=arguments.threads, **limit)
        seconds[label], right = result.statistics["seconds"], agrees(result, published, proved=proved)
        failed, verdict = failed or not right, "yes" if right else "NO"
        values = " | ".join(
            "-" if value is None else f"{value:.9g}" for value in (published, result.objective, result.bound)
        )
        print(f"| {label} | {values} | {verdict} | {seconds[label]:.2f} | {peak:.0f} |", flush=True)
    if {"sslp_10_50_100", "sslp_10_50_1000"} <= seconds.keys():
        growth = seconds["sslp_10_50_1000"] / seconds["sslp_10_50_100"]
        print(f"\nFrom 100 to 1000 scenarios the time grows {growth:.1f} times.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
