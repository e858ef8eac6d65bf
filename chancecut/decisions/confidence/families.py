"""Families of plans from safe to cheap. Each is a function of the share of the risks that a plan aims to use.

Margins are counted in spreads: a row's mean excess over a high quantile. In an exponential tail, each spread
of margin divides the risk by e, and a CVaR limit at level a has the risk a / e. Other tails only bend the
scale of the shares, which no result depends on.
"""

import math
from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.run import Candidate
from chancecut.decisions.confidence.fitter import Fitter
from chancecut.scenarios.risk_parameter import violations_within
from chancecut.scenarios.trials import Trial

# A tail is at least this multiple of the risk and this many scenarios, and at most this share of them.
LEAST_TAIL, FEWEST_IN_TAIL, WIDEST_TAIL = 2.0, 5, 0.5
# A spread below this share of a row's size is rounding. Such a row gets no margin.
NO_SPREAD = 1e-9
# Beside the others, its shortfall is measured in this share of their least unit, so that it barely counts
# while it holds.
FLAT_UNIT = 1e-2
# The plan at which the spreads are measured is the first there is at these multiples of the risks.
REFERENCE_LEVELS, REFERENCE_RISKS = (3.0, 10.0), (0.25, 1.0)


@dataclass(frozen=True)
class Family:
    """With a `width`, CVaR limits at no less than that multiple of the risks; without, optima of the sample.

    Where the level or the count of violations can fall no further, margins take over. Cross-validation is
    noisy, so it lets a family use only `credit` of the risk: less, the fewer scenarios its plans rest on.
    """

    name: str
    width: float | None
    credit: float


CVAR, WIDE_CVAR, OPTIMA = Family("cvar", 1.0, 0.9), Family("wide cvar", 5.0, 1.0), Family("optima", None, 0.7)


def families_for(fitter: Fitter) -> list[Family]:
    """Wide limits can choose poor integers, which cross-validation misses, since it keeps those fixed."""
    if fitter.sample.form is None:
        return [OPTIMA]
    return [CVAR, OPTIMA] if fitter.mixed else [CVAR, WIDE_CVAR, OPTIMA]


class Plans:
    """The plans of one family. `reference` holds the rows at a typical plan."""

    def __init__(self, family: Family, reference: list[Trial]) -> None:
        self.family = family
        self._spreads = [_spreads(trial, max(family.width or 0, LEAST_TAIL)) for trial in reference]

    def setting(self, fitter: Fitter, share: float) -> tuple[tuple[float, float], ...]:
        """Per chance constraint, its level or risk and its margin. Equal settings give equal plans."""
        settings, width = [], self.family.width
        for risk, count in zip(fitter.sample.risks, fitter.sample.counts, strict=True):
            aim = min(share * risk, 1.0)
            if width is None:
                violations = min(violations_within(aim, count), count - 1)
                settings.append((violations / count, max(0.0, -math.log(aim * count))))
            else:
                level = max(math.e * aim, min(width * risk, WIDEST_TAIL))
                settings.append((min(level, 1.0), math.log(level / (math.e * aim))))
        return tuple(settings)

    def at(self, fitter: Fitter, share: float, *, quick: bool = False) -> Candidate | None:
        if fitter.effort.past():
            return None
        levels, multiples = zip(*self.setting(fitter, share), strict=True)
        margins = [multiple * spreads for multiple, spreads in zip(multiples, self._spreads, strict=True)]
        if self.family.width is None:
            return fitter.optimum(levels, margins, quick=quick)
        return fitter.under_cvar(levels, margins, [_units(spreads) for spreads in self._spreads])


def reference_trials(fitter: Fitter) -> list[Trial] | None:
    """None if no plan keeps the risks in the sample."""
    risks, candidate = np.array(fitter.sample.risks), None
    none = [np.zeros(1)] * len(risks)
    for multiple in REFERENCE_LEVELS if fitter.sample.form else ():
        candidate = candidate or fitter.continuous().under_cvar(
            np.minimum(multiple * risks, 1).tolist(), none
        )
    for multiple in REFERENCE_RISKS:
        if candidate is None and not fitter.effort.past():
            fitter.effort.statuses.clear()
            candidate = fitter.optimum((multiple * risks).tolist(), none)
    return None if candidate is None else fitter.sample.trials(candidate)


def _spreads(trial: Trial, width: float) -> Floats:
    shortfalls = np.sort(trial.rhs - trial.activity, axis=0)[::-1]
    count = len(shortfalls)
    tail = max(1, int(min(max(width * trial.risk * count, FEWEST_IN_TAIL), WIDEST_TAIL * count)))
    noise = NO_SPREAD * np.maximum(np.abs(trial.rhs), np.abs(trial.activity)).max(axis=0)
    excess = shortfalls[:tail].mean(axis=0) - shortfalls[tail]
    spreads = np.where(excess > noise, excess, shortfalls.std(axis=0))  # a tail can be one value
    return np.where(spreads > noise, spreads, 0.0)


def _units(spreads: Floats) -> Floats:
    return np.where(spreads > 0, spreads, FLAT_UNIT * spreads[spreads > 0].min() if spreads.any() else 1.0)
