"""Ranks the families by cross-validation within the fitting scenarios."""

from collections.abc import Sequence

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.checking import falls_short
from chancecut.decisions.confidence.families import Plans
from chancecut.decisions.confidence.fitter import Fitter
from chancecut.scenarios.sample import Sample

FOLDS = 4
# It is given up at this share of the time limit.
TIME_SHARE = 0.4
# Each fold fits two plans, at the first of these pairs of shares that has them. Rows and costs are linear, so
# the line through them, at POSITIONS, stands for the family.
SHARE_PAIRS = ((0.35, 1.0), (0.7, 1.4), (1.4, 2.8))
POSITIONS = np.linspace(-1.0, 2.0, 31)
# The costs at these shares of the risks are averaged, which evens out single scenarios.
LOADS = np.linspace(0.45, 1.15, 8)


def ranked(fitter: Fitter, families: Sequence[Plans]) -> list[Plans]:
    """The cheapest on new data first. Those that could not be judged come last, in their given order."""
    if len(families) == 1 or min(fitter.sample.counts) < 2 * FOLDS:
        return list(families)
    if fitter.sample.form and fitter.sample.form.linear.integer.any():
        # Choosing integers in every fold would take many times as long as the sequence itself.
        guides = (families[0].at(fitter, safe) for safe, _ in SHARE_PAIRS if fitter.mixed)
        fitter = fitter.continuous(next(filter(None, guides), None))
    costs = [_cost_on_new_data(fitter, plans) for plans in families]
    for plans, cost in zip(families, costs, strict=True):
        fitter.effort.run.log(f"cross-validated cost of {plans.family.name}: {cost:.6g}")
    return [families[index] for index in np.argsort(costs, kind="stable")]


def _cost_on_new_data(fitter: Fitter, plans: Plans) -> float:
    for shares in SHARE_PAIRS:
        if (curve := _curve(fitter, plans, shares)) is not None:
            costs, loads = curve
            # Too high a load at the safe end is priced by going on along the line, a step per doubling.
            worst = np.maximum.accumulate(loads) + 1e-9 * np.arange(len(loads))
            aims = plans.family.credit * LOADS
            excess = np.log2(np.maximum(worst[0] / aims, 1)) * abs(costs[0] - costs[-1])
            return float((np.interp(aims, worst, costs) + excess).mean())
    return np.inf


def _curve(fitter: Fitter, plans: Plans, shares: tuple[float, float]) -> tuple[Floats, Floats] | None:
    """At each position, the mean cost and the load in the scenarios that were left out."""
    sample = fitter.sample
    costs, violated = np.zeros(len(POSITIONS)), np.zeros((len(sample.risks), len(POSITIONS)))
    for fold in range(FOLDS):
        if fitter.effort.past(TIME_SHARE):
            return None
        training, left_out = _folded(sample, fold)
        ends = []
        for share in shares:
            candidate = plans.at(fitter.on(training), share, quick=True)
            if candidate is None or (cost := fitter.cost(candidate)) is None:
                return None
            ends.append((cost, left_out.trials(candidate)))
        (safe_cost, safe), (cheap_cost, cheap) = ends
        costs += (safe_cost + POSITIONS * (cheap_cost - safe_cost)) / FOLDS
        for counts, first, second in zip(violated, safe, cheap, strict=True):
            step = second.activity - first.activity
            counts += [falls_short(first.activity + t * step, first.rhs).any(axis=1).sum() for t in POSITIONS]
    return costs, (violated / np.multiply(sample.counts, sample.risks)[:, None]).max(axis=0)


def _folded(sample: Sample, fold: int) -> tuple[Sample, Sample]:
    left_out = [np.arange(count) % FOLDS == fold for count in sample.counts]
    training = sample.part([np.flatnonzero(~own) for own in left_out])
    return training, sample.part([np.flatnonzero(own) for own in left_out])
