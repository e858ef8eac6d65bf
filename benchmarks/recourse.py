"""Network design with a risk (ccndp) and capacity acquisition (DCAP), beside the published results.

Usage: python -m benchmarks.recourse [--record FILE] [--seconds S] [NAME_PATTERN ...]

Each result is appended to the record, and an instance that is in it is not solved again, so a run can be
interrupted and resumed. It fails if a solution or a bound contradicts a published optimum.
"""

import argparse
import csv
import json
import sys
import time
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import chancecut
from benchmarks.case import data_path
from benchmarks.two_stage import read_public
from chancecut.base.arrays import as_entries
from chancecut.solving import registry

Record = dict[str, Any]

GROUPS = [f"r{graph:02}-{costs}" for graph in range(4, 11) for costs in (7, 8, 9)]
SIZES = (16, 32, 64, 128, 256, 512)
RISK = 0.1
NETWORK_SECONDS, DCAP_SECONDS = 60.0, 30.0
# The least and the largest value that the optimum can have, by a table that is rounded to cents.
DCAP = {
    "dcap233_200": (1834.57, 1834.57),
    "dcap233_500": (1737.52, 1737.52),
    "dcap243_200": (2322.49, 2322.49),
    "dcap332_200": (1060.70, 1060.70),
    "dcap342_200": (1618.11, 1619.65),
}
# The DCAP values are optimal to this gap. The costs of ccndp are whole, so it is solved to no gap at all.
DCAP_GAP, ROUNDING = 1e-4, 0.005


def read_network(name: str) -> dict[str, Any]:
    """The model of Wouda, Romeijnders and Ursavas: a binary per arc, and a flow per commodity and arc."""
    lines = [
        line.split() for line in data_path("ccndp", f"{name}.ndp").read_text().splitlines() if line.strip()
    ]
    nodes, arc_count, count, _ = map(int, lines[0])
    arcs = np.array(lines[1 : 1 + arc_count], dtype=float)
    ends = np.array(lines[1 + arc_count : 1 + arc_count + count], dtype=int) - 1
    demands = np.array(lines[1 + arc_count + count :], dtype=float)[:, 1:]
    incidence = np.zeros((nodes, arc_count))
    for column, sign in ((0, -1), (1, 1)):
        incidence[arcs[:, column].astype(int) - 1, np.arange(arc_count)] += sign
    # The rows: what each commodity leaves at each node, and then the load of each arc less its capacity.
    matrix = sparse.vstack(
        [
            sparse.kron(sparse.eye_array(count), incidence),
            sparse.hstack([sparse.eye_array(arc_count)] * count),
        ]
    )
    origins, destinations = (ends + nodes * np.arange(count)[:, None]).T
    balances = {"indices": np.append(origins, destinations), "values": np.hstack([-demands, demands])}
    technology = sparse.vstack(
        [sparse.csr_array((nodes * count, arc_count)), sparse.diags_array(-arcs[:, 3])]
    )
    return {
        "kind": "two_stage",
        "objective": arcs[:, 4],
        "variables": {"type": "binary"},
        "recourse": {
            "objective": np.zeros(count * arc_count),
            "technology": as_entries(technology),
            "constraints": {
                "matrix": as_entries(matrix),
                "lower": [0] * (nodes * count) + [None] * arc_count,
                "upper": 0,
            },
        },
        "scenarios": {"row_lower": balances, "row_upper": balances},
        "risk": RISK,
    }


def published() -> dict[str, tuple[float, float]]:
    """Per instance that the authors solved: its optimum, and the seconds of their best method."""
    with data_path("ccndp", "published.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if row["method"] == "FlowMIS" and row["optimal"] == "True"
        ]
    return {row["instance"]: (float(row["objective"]), float(row["seconds"])) for row in rows}


def measure(name: str, seconds: float | None) -> Record:
    problem = read_public(f"dcap/{name}") if name in DCAP else read_network(name)
    limit, gap = (DCAP_SECONDS, DCAP_GAP) if name in DCAP else (NETWORK_SECONDS, 0.0)
    started = time.process_time()
    result = chancecut.solve(problem, time_limit=seconds or limit, gap=gap)
    return {
        "name": name,
        **{field: getattr(result, field) for field in ("status", "objective", "bound", "gap")},
        **{field: result.statistics[field] for field in ("seconds", "nodes", "method")},
        "cpu_seconds": time.process_time() - started,
    }


def contradicts(record: Record, least: float, largest: float) -> bool:
    too_low = record["objective"] is not None and record["objective"] < least - ROUNDING
    too_high = record["bound"] is not None and record["bound"] > largest + ROUNDING
    return too_low or too_high or record["status"] in ("infeasible", "unbounded")


def _outcome(record: Record) -> str:
    if record["status"] == "optimal":
        return f"{record['seconds']:.1f}"
    return "no solution" if record["gap"] is None else f"gap {record['gap']:.1%}"


def print_networks(records: dict[str, Record]) -> list[str]:
    """Returns the instances that contradict the published optimum."""
    theirs, wrong = published(), []
    print("Each cell has our objective and seconds, and after a slash the published ones.\n")
    print("| Scenarios |", " | ".join(map(str, SIZES)), "|\n" + "|---" * (1 + len(SIZES)) + "|")
    for group in GROUPS:
        cells = []
        for name in (f"{group}-{size}" for size in SIZES):
            record, known = records.get(name), theirs.get(name)
            ours = "not run" if record is None else f"{record['objective'] or np.inf:.0f}, {_outcome(record)}"
            cells.append(f"{ours} / " + ("open" if known is None else f"{known[0]:.0f}, {known[1]:.1f}"))
            if record is not None and known is not None and contradicts(record, known[0], known[0]):
                wrong.append(name)
        print(f"| {group} |", " | ".join(cells), "|")
    run = [record for name, record in records.items() if name not in DCAP]
    proved = [record for record in run if record["status"] == "optimal"]
    quick = sum(record["seconds"] <= NETWORK_SECONDS for record in proved)
    print(f"\nProved within {NETWORK_SECONDS:g} s: {quick} of the {len(run)} run.", end=" ")
    quick = sum(seconds <= NETWORK_SECONDS for _, seconds in theirs.values())
    print(f"Published: {quick} of {len(GROUPS) * len(SIZES)}.\n")
    return wrong


def print_dcap(records: dict[str, Record]) -> list[str]:
    """Returns the instances that contradict the published values."""
    print("| Instance | Published | Objective | Bound | Seconds |\n" + "|---" * 5 + "|")
    for name in filter(records.__contains__, DCAP):
        record, known = records[name], " to ".join(dict.fromkeys(f"{value:.2f}" for value in DCAP[name]))
        values = " | ".join(
            "-" if record[key] is None else f"{record[key]:.2f}" for key in ("objective", "bound")
        )
        print(f"| {name} | {known} | {values} | {_outcome(record)} |")
    return [
        name
        for name, (least, largest) in DCAP.items()
        if name in records and contradicts(records[name], least * (1 - DCAP_GAP), largest)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=["*"], help='such as "r04-*" or "dcap*"; all by default')
    parser.add_argument("--record", type=Path, help="a file of JSON lines to resume from and append to")
    parser.add_argument(
        "--seconds", type=float, help="the time limit; 60 for ccndp and 30 for DCAP by default"
    )
    arguments = parser.parse_args()
    lines = (
        arguments.record.read_text().splitlines() if arguments.record and arguments.record.exists() else []
    )
    records = {record["name"]: record for record in map(json.loads, lines)}
    registry.warm_up("two_stage")
    for name in [*DCAP, *(f"{group}-{size}" for size in SIZES for group in GROUPS)]:
        if name not in records and any(fnmatch(name, pattern) for pattern in arguments.names):
            records[name] = measure(name, arguments.seconds)
            print(name, _outcome(records[name]), file=sys.stderr, flush=True)
            if arguments.record:
                with arguments.record.open("a") as file:
                    print(json.dumps(records[name]), file=file)
    wrong = print_networks(records) + print_dcap(records)
    if wrong:
        print("\nThese contradict the published values:", ", ".join(wrong))
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
