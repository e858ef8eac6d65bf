"""The speed table: `auto` beside the textbook MIP, through a real service with one worker.

Usage: python -m benchmarks.speed [NAME_PREFIX ...] [--quick] [--save-baselines]

Our time is the whole job as the client sees it. The baseline is the solver's own time for `plain` on the
faster of HiGHS and SCIP, stopped at the case's target multiple of our time, but not before 3 s. It is taken
from baselines.json where that has it for this machine and these engines.
Each instance is saved as it ends, so a run can be broken off and resumed; delete the results folder to
start afresh.
"""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from benchmarks.baselines import SavedBaselines
from benchmarks.case import Case
from benchmarks.cases import select
from benchmarks.jobs import run_baseline, timed_job
from benchmarks.serving import Served, serving
from benchmarks.speed_report import plot, table
from chancecut.base.arrays import as_json

RESULTS = Path(__file__).parent / "results"
QUICK_SEEDS = 2
LEAST_BASELINE_SECONDS = 3.0
# The limit follows our time, which varies. A saved baseline ran this much longer, to settle later ones.
HEADROOM = 1.5


def measure(
    service: Served, case: Case, seed: int, multiple: float, saved: SavedBaselines, *, save: bool = False
) -> dict[str, Any]:
    problem = as_json(case.make(seed))
    ours = timed_job(service, problem, dict(case.options))
    record: dict[str, Any] = {"seed": seed, "seconds": ours.seconds, "megabytes": ours.megabytes}
    record |= {"proved": ours.proved, "objective": ours.result["objective"], "gap": ours.result["gap"]}
    multiple = min(multiple, case.target)
    if multiple and ours.proved:
        limit = max(multiple * ours.seconds, LEAST_BASELINE_SECONDS)
        name = f"{case.name}/{seed}"
        if save:
            saved.save(name, problem, run_baseline(service, problem, HEADROOM * limit))
        found = saved.get(name, problem)
        if found is None or not found.settles(limit):
            found = run_baseline(service, problem, limit)
        else:
            record["baseline_from_file"] = True
        record["baseline"], record["baseline_engine"] = found.against(ours, limit)
    return record


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*")
    parser.add_argument("--quick", action="store_true", help="two seeds of the short cases")
    parser.add_argument("--seeds", type=int, help="at most this many seeds of each case")
    parser.add_argument(
        "--multiple", type=float, default=math.inf, help="stop the baseline sooner; 0 skips it"
    )
    parser.add_argument(
        "--save-baselines", action="store_true", help="measure all afresh, and keep the baselines for reruns"
    )
    parser.add_argument("--report", action="store_true", help="measure nothing; print what has been saved")
    parser.add_argument("--plot", type=Path, help="also draw the table into this file")
    arguments = parser.parse_args()
    cases = [case for case in select("CASES", arguments.names) if case.quick or not arguments.quick]
    RESULTS.mkdir(exist_ok=True)
    if not arguments.report:
        with serving() as service:
            for case in cases:
                most_seeds = QUICK_SEEDS if arguments.quick else arguments.seeds
                _run(service, case, most_seeds, arguments.multiple, arguments.save_baselines)
    rows = [(case, records) for case in cases if (records := _saved(case))]
    print(table(rows))
    if arguments.plot:
        plot(rows, arguments.plot)


def _run(service: Served, case: Case, most_seeds: int | None, multiple: float, save: bool) -> None:
    if save:
        (RESULTS / f"{case.name}.jsonl").unlink(missing_ok=True)
    done = {record["seed"] for record in _saved(case)}
    for seed in (seed for seed in case.seeds[:most_seeds] if seed not in done):
        try:
            line = json.dumps(measure(service, case, seed, multiple, SavedBaselines(), save=save))
        except FileNotFoundError as error:
            print(f"{case.name} skipped: {error}. `python -m benchmarks.data` downloads the instances.")
            return
        with (RESULTS / f"{case.name}.jsonl").open("a") as file:
            print(line, file=file)
        print(case.name, line, flush=True)


def _saved(case: Case) -> list[dict[str, Any]]:
    path = RESULTS / f"{case.name}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


if __name__ == "__main__":
    main()
