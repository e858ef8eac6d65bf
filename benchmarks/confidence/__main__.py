"""Prints the table of docs/decisions.md.

Usage: python -m benchmarks.confidence [NAME ...] [--scenarios 1000] [--samples 100] [--first-seed 100]
"""

import argparse

import numpy as np

from benchmarks.confidence.distributions import DISTRIBUTIONS, RISK
from benchmarks.confidence.trial import Outcome, by_simple_rule, outcome, with_confidence

HEAD = "| Distribution | Scenarios | Plans | Broke the risk | Mean true risk | CPU s, mean and most |"
SIMPLE_HEAD = " Simple rule: plans, broke, risk | Saved against it |"


def row(ours: list[Outcome], simple: list[Outcome]) -> list[str]:
    cost, risk, seconds = np.array([(each.cost, each.risk, each.seconds) for each in ours]).T
    cells = [
        f"{np.isfinite(risk).sum()} of {len(ours)}",
        f"{(risk > RISK).sum()}",
        f"{np.nanmean(risk):.2%}",
        f"{seconds.mean():.1f}, {seconds.max():.1f}",
    ]
    if not simple:
        return cells
    their_cost, their_risk = np.array([(each.cost, each.risk) for each in simple]).T
    both = np.isfinite(cost - their_cost)
    saved = (their_cost - cost)[both] / abs(their_cost[both].mean())
    return [
        *cells,
        f"{np.isfinite(their_risk).sum()}, {(their_risk > RISK).sum()}, {np.nanmean(their_risk):.2%}",
        f"{saved.mean():.1%} ± {saved.std(ddof=1) / np.sqrt(len(saved)):.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DISTRIBUTIONS))
    parser.add_argument("--scenarios", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=100, help="lower seeds served to tune the method")
    parser.add_argument("--alone", action="store_true", help="without the simple rule")
    arguments = parser.parse_args()
    head = HEAD + ("" if arguments.alone else SIMPLE_HEAD)
    print(f"{head}\n{'|---' * (head.count('|') - 1)}|")
    count, seeds = arguments.scenarios, range(arguments.first_seed, arguments.first_seed + arguments.samples)
    for name in arguments.names:
        outcome(name, 100, 0, with_confidence)  # loads the solvers
        ours = [outcome(name, count, seed, with_confidence) for seed in seeds]
        simple = [] if arguments.alone else [outcome(name, count, seed, by_simple_rule) for seed in seeds]
        print(f"| {' | '.join([name.replace('_', ' '), f'{count:,}', *row(ours, simple)])} |", flush=True)


if __name__ == "__main__":
    main()
