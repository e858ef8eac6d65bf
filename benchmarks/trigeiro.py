"""Checks `lot_sizing` against the known optima of six of Trigeiro's instances, with the default options.

G53 and G30 must be proved. The others stop as soon as they are within 0.3%, unless --prove is given.

Usage: python -m benchmarks.trigeiro [--prove]
"""

import argparse
from dataclasses import dataclass

from benchmarks.cases.lot_sizing import trigeiro
from chancecut.base.monitor import Monitor
from chancecut.base.options import Options
from chancecut.base.result import Limit, Progress
from chancecut.solving.instance import Instance

# By Belvaux and Wolsey (2000). Theirs for G30 has unit times of 1; HiGHS gives this one for the file.
OPTIMA = {53: 74634, 30: 37809, 57: 136509, 62: 61746, 69: 130596, 72: 287929}
ALWAYS_PROVED = (53, 30)
CLOSE = 0.003
# The optima are given as whole numbers.
PRINTED_ACCURACY = 0.5


@dataclass
class StopAt(Monitor):
    objective: float
    reached: bool = False

    def on_progress(self, progress: Progress) -> None:
        self.reached = progress.objective is not None and progress.objective <= self.objective

    def interruption(self) -> Limit | None:
        return "stopped" if self.reached else None


def passes(number: int, prove: bool) -> bool:
    """Solve one instance and print its row."""
    optimum, instance = OPTIMA[number], Instance(trigeiro(number))
    instance.kind.warm_up()
    result = instance.solve(Options(), None if prove else StopAt(optimum * (1 + CLOSE)))
    objective, bound = result.objective or float("inf"), result.bound or 0.0
    allowed = PRINTED_ACCURACY if number in ALWAYS_PROVED else CLOSE * optimum
    passed = (
        -PRINTED_ACCURACY <= objective - optimum <= allowed
        and bound <= optimum + PRINTED_ACCURACY
        and (result.status == "optimal" or not prove)
    )
    print(
        f"| G{number} | {optimum} | {objective:.1f} | {objective / optimum - 1:.3%} | {bound:.1f} "
        f"| {result.status} | {result.statistics['seconds']:.2f} | {'pass' if passed else 'FAIL'} |",
        flush=True,
    )
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prove", action="store_true", help="solve all six to the default gap")
    prove = parser.parse_args().prove
    print("| Instance | Optimum | Found | Above | Bound | Status | Seconds | Check |\n" + "|---" * 8 + "|")
    verdicts = [passes(number, prove or number in ALWAYS_PROVED) for number in OPTIMA]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    raise SystemExit(main())
