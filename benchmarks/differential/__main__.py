"""Tests every kind and method against an exact oracle.

Usage: python -m benchmarks.differential [KIND ...] [--cases N] [--first SEED] [--show SEED] [--as-large]

It prints each case that is not plainly right, and then a table. It fails on a false claim, an exception
or a crash.
"""

import argparse
import json
import sys
from collections import Counter
from contextlib import nullcontext
from typing import get_args

from benchmarks.differential.as_large import as_if_large
from benchmarks.differential.claims import Ending
from benchmarks.differential.runner import run_cases
from benchmarks.differential.subject import subjects
from benchmarks.differential.trial import FAULTS, draw_case, judge
from chancecut.base.monitor import Monitor
from chancecut.solving import registry
from chancecut.solving.instance import Instance


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kinds", nargs="*", default=list(subjects()))
    parser.add_argument("--cases", type=int, default=30_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--show", type=int, help="print this case of one kind, with its log and result")
    parser.add_argument(
        "--as-large", action="store_true", help="do without the proofs that only small models get"
    )
    arguments = parser.parse_args()
    with as_if_large() if arguments.as_large else nullcontext():
        _run(arguments)


def _run(arguments: argparse.Namespace) -> None:
    for kind in arguments.kinds:
        registry.warm_up(kind)
    if arguments.show is not None:
        _show(arguments.kinds[0], arguments.show)
        return
    turns = [kind for kind in arguments.kinds for _ in range(subjects()[kind].weight)]
    cases = [(turns[number % len(turns)], arguments.first + number) for number in range(arguments.cases)]
    counts: Counter[tuple[str, str]] = Counter()
    for (kind, seed), verdict in zip(cases, run_cases(cases), strict=True):
        counts.update([(kind, verdict.ending), (kind, "cases"), *[(kind, "cuts")] * len(verdict.families)])
        counts[kind, "solved again"] += verdict.again
        if verdict.ending not in ("right", "skipped") or verdict.again:
            print(
                kind,
                seed,
                verdict.ending,
                verdict.method,
                "again" * verdict.again,
                verdict.detail,
                flush=True,
            )
    columns = ["cases", *get_args(Ending), "solved again", "cuts"]
    print("| kind |", " | ".join(columns), "|")
    for kind in arguments.kinds:
        print(f"| `{kind}` |", " | ".join(str(counts[kind, column]) for column in columns), "|")
    sys.exit(any(ending in FAULTS for _, ending in counts))


class _Printer(Monitor):
    def on_log(self, line: str) -> None:
        print(line)


def _show(kind: str, seed: int) -> None:
    case = draw_case(kind, seed)
    print(json.dumps({"problem": case.problem, "options": case.options, "point": case.point}), case.restated)
    instance = Instance(case.problem)
    print(instance.solve(instance.read_options(case.options), _Printer()), judge(case), sep="\n")


if __name__ == "__main__":
    main()
