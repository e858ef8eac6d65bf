"""Time to a proof, or else gap and plan after 10 and 60 s, on models from practice, in process.

Usage: python -m benchmarks.practice [NAME_PREFIX ...] [--seeds N ...] [--beside] [--release FOLDER] [--song]

Each run is saved as it ends, so the benchmark can be broken off and resumed; delete the results folder to
start afresh.
"""

import argparse
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.practice.cvar_and_dropping import cvar_and_dropping
from benchmarks.practice.models import MODELS, Problem, song_knapsack
from benchmarks.serving import ROOT, environment
from chancecut.solving.instance import Instance

RESULTS = ROOT / "benchmarks" / "results" / "practice"
SONG_FILES = [
    f"{stem}-{number}"
    for stem in ("1-7-1-1000", "1-7-5-1000", "1-4-multi-500", "1-6-multi-500")
    for number in range(1, 6)
]
# The first release takes no larger array.
MOST_EXPANDED = 50_000_000


def solved(problem: Problem, method: str, marks: tuple[str, ...], checkout: Path = ROOT) -> dict[str, Any]:
    """In a fresh process, whose memory is then its own."""
    with tempfile.NamedTemporaryFile() as file:
        pickle.dump(problem, file)
        file.flush()
        command = [
            sys.executable,
            "-P",
            str(Path(__file__).with_name("one_run.py")),
            file.name,
            method,
            *marks,
        ]
        variables = environment(PYTHONPATH=str(checkout))
        return json.loads(subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE).stdout)


def on_release(problem: Problem, marks: tuple[str, ...], checkout: Path) -> dict[str, Any]:
    """The first release has no factor form, so that is written out."""
    if "samples" in problem["chance_constraints"][0]:
        (part,) = Instance(problem).problem.constraints
        if part.rhs.size * len(problem["objective"]) > MOST_EXPANDED:
            return {"status": "refused"}
        matrices = part.rows(np.arange(part.rhs.size)).toarray().reshape(*part.rhs.shape, -1)
        written = {"matrices": matrices, "sense": ">=", "rhs": part.rhs, "risk": part.risk}
        problem = {**problem, "chance_constraints": [written]}
    return solved(problem, "auto", marks, checkout)


def saved(name: str, measure: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    path = RESULTS / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(measure()))
    return json.loads(path.read_text())


def cell(record: dict[str, Any], *, plan: bool = False) -> str:
    if record["status"] == "refused":
        return "refused"
    if record["status"] in ("optimal", "infeasible"):
        ending = [f"{record['seconds']:.1f} s"]
    else:
        ending = [
            " / ".join(
                "none" if at["gap"] is None else f"{100 * at['gap']:.3g}%" for at in record["at"].values()
            )
        ]
    plans = dict.fromkeys(_number(at["objective"]) for at in record["at"].values())
    return ", ".join([*ending, *([" / ".join(plans)] if plan else [])])


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.5g}"


def model_row(name: str, arguments: argparse.Namespace) -> list[str]:
    make, first, marks = MODELS[name], arguments.seeds[0], tuple(map(str, sorted(arguments.seconds)))
    name = f"{name}-by-{'-'.join(marks)}"
    ours = [saved(f"{name}-{seed}", partial(solved, make(seed), "auto", marks)) for seed in arguments.seeds]
    cells = [cell(record, plan=True) for record in ours] + [f"{max(run['megabytes'] for run in ours):.0f}"]
    if arguments.release:
        cells.append(
            cell(
                saved(f"{name}-{first}-release", partial(on_release, make(first), marks, arguments.release)),
                plan=True,
            )
        )
    if arguments.beside:
        cells.append(
            cell(saved(f"{name}-{first}-plain", partial(solved, make(first), "plain", marks)), plan=True)
        )
        cvar = saved(f"{name}-{first}-cvar", partial(cvar_and_dropping, make(first), float(marks[-1])))
        cells.append(f"{_number(cvar['objective'])} in {cvar['seconds']:.1f} s")
    return cells


def song_row(name: str) -> list[str]:
    return [
        cell(saved(f"song-{name}-{risk}", partial(solved, song_knapsack(name, risk), "auto", (limit,))))
        for risk, limit in ((0.1, "60"), (0.2, "30" if "multi" in name else "120"))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*")
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[101, 102, 103], help="tune on seeds below 100"
    )
    parser.add_argument("--seconds", type=int, nargs="+", default=[10, 60], help="the last is the time limit")
    parser.add_argument("--beside", action="store_true", help="also the textbook MIP, and CVaR with dropping")
    parser.add_argument("--release", type=Path, help="also the checkout of an earlier release in this folder")
    parser.add_argument(
        "--song", action="store_true", help="the files of Jiang and Xie, at risks 0.1 and 0.2"
    )
    arguments = parser.parse_args()
    RESULTS.mkdir(parents=True, exist_ok=True)
    for name in SONG_FILES if arguments.song else MODELS:
        if name.startswith(tuple(arguments.names or [""])):
            try:
                cells = song_row(name) if arguments.song else model_row(name, arguments)
            except FileNotFoundError as error:
                cells = [f"skipped: {error.filename} is absent"]
            print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
