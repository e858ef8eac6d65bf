"""How much of the gap between the textbook relaxation and the optimum each cut family closes.

Usage: python -m benchmarks.root_gap [NAME_PREFIX ...]
"""

import argparse
from collections import defaultdict
from statistics import fmean

from benchmarks.case import GapCase
from benchmarks.cases import select
from chancecut.base.deadline import Deadline
from chancecut.cuts.loop import CutSource, cut_rounds
from chancecut.solving.instance import Instance

# An instance whose relaxation is already this close to its optimum has no gap to close, and is left out.
NO_GAP = 1e-6


def closed_shares(case: GapCase, seed: int, seconds: float, singly: bool) -> dict[str, float]:
    instance = Instance(case.make(seed))
    kind = instance.kind
    assert kind.cuts is not None and kind.plain_model is not None
    result = instance.solve(instance.read_options({"gap": 1e-6}))
    if result.status != "optimal" or result.objective is None:
        return {}
    optimum = -result.objective if kind.maximizes(instance.problem) else result.objective
    plain = kind.plain_model(instance.problem)
    choices = {"default": kind.cuts.quick, "all": list(kind.cuts.families)}
    choices |= {name: [name] for name in kind.cuts.families if singly}
    shares = {}
    for label, families in choices.items():
        rounds = cut_rounds(
            plain.model, CutSource(instance.separation, plain.columns, families), Deadline(seconds)
        )
        gap = optimum - rounds.before
        if gap <= NO_GAP * max(1, abs(optimum)):
            return {}
        if rounds.after > optimum + 10 * NO_GAP * max(1, abs(optimum)):
            raise AssertionError(f"{case.name}, seed {seed}: {label} cuts pass the optimum")
        shares[label] = (rounds.after - rounds.before) / gap
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=30, help="for each cut loop")
    parser.add_argument("--seeds", type=int, nargs="+", help="in place of each case's own")
    parser.add_argument("--together", action="store_true", help="skip the loops of single families")
    arguments = parser.parse_args()
    print(
        "| Instances | With a gap | Default families | All | Target | Each family alone |\n"
        + "|---" * 6
        + "|"
    )
    for case in select("GAP_CASES", arguments.names):
        shares = defaultdict(list)
        for seed in arguments.seeds or case.seeds:
            for label, share in closed_shares(case, seed, arguments.seconds, not arguments.together).items():
                shares[label].append(share)
        count = len(shares["all"])
        means = {label: f"{fmean(values):.0%}" for label, values in shares.items() if values}
        default, together = means.pop("default", "-"), means.pop("all", "-")
        singles = ", ".join(f"`{label}` {mean}" for label, mean in means.items())
        target = f"{case.target:.0%} ({case.target_families})"
        print(f"| {case.title} | {count} | {default} | {together} | {target} | {singles} |", flush=True)


if __name__ == "__main__":
    main()
