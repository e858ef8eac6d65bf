"""Tests a fixed sequence of candidates on the held-out scenarios, and describes how they fared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancecut.base.arrays import Integers
from chancecut.base.run import Candidate
from chancecut.decisions.confidence.binomial import upper_bound
from chancecut.decisions.confidence.split import Split
from chancecut.scenarios.sample import Sample

# A result lists at most about this many candidates.
MOST_LISTED = 60


@dataclass(frozen=True)
class Verdict:
    """The first `passed` candidates carry the guarantee all at once, so any rule may choose among them."""

    split: Split
    violated: Integers  # candidates by chance constraints
    passed: int

    def records(self, chosen: int, risks: Sequence[float], confidence: float) -> list[dict[str, Any]]:
        counts = zip(risks, map(len, self.split.held_out), self.violated[chosen].tolist(), strict=True)
        return [
            {
                "risk": risk,
                "tested": tested,
                "violated": failed,
                "upper": upper_bound(failed, tested, confidence),
            }
            for risk, tested, failed in counts
        ]

    def listed(self, chosen: int | None, objective: Callable[[int], float | None]) -> list[dict[str, Any]]:
        """Of neighbours that fail equally often, the last."""
        lasts = np.flatnonzero(np.diff(self.violated, axis=0, append=-1).any(axis=1))
        ends = {self.passed, *(() if chosen is None else (chosen,))}
        shown = {*lasts[:: 1 + len(lasts) // MOST_LISTED].tolist(), *ends} - {len(self.violated)}
        return [
            {
                "objective": value,
                "violated": self.violated[index].tolist(),
                "passed": index < self.passed,
                "chosen": index == chosen,
            }
            for index in sorted(shown)
            if (value := objective(index)) is not None
        ]

    def describe_first_failure(self) -> str:
        index = int(np.argmax(self.violated[0] > self.split.allowed))
        where = f" of chance constraint {index}" if len(self.split.allowed) > 1 else ""
        return (
            f"Even the safest plan found fails in {self.violated[0, index]} of the "
            f"{len(self.split.held_out[index])} held-out scenarios{where}, and at most "
            f"{self.split.allowed[index]} may. Ease the limit, allow more risk, or send more scenarios."
        )


def judge(candidates: Sequence[Candidate], sample: Sample, split: Split) -> Verdict:
    """Those after the first failure are counted too, but only to be shown."""
    violated = np.zeros((len(candidates), len(split.allowed)), dtype=int)
    for counts, candidate in zip(violated, candidates, strict=True):
        pairs = zip(sample.trials(candidate), split.held_out, strict=True)
        counts[:] = [trial.violated[scenarios].sum() for trial, scenarios in pairs]
    passing = (violated <= split.allowed).all(axis=1)
    return Verdict(split, violated, int(np.logical_and.accumulate(passing).sum()))
