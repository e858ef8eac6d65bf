"""Lines up the plans of a family, from the safest to the cheapest, in steps as fine as can be had.

A few plans are solved for, and those between them are blends. The start must be very safe, since a failure
there leaves no plan; and the steps must be fine, since what lies between two is lost.
"""

import math
from itertools import pairwise

import numpy as np

from chancecut.base.run import Candidate
from chancecut.decisions.confidence.families import Plans
from chancecut.decisions.confidence.fitter import Fitter, Plan

# In the order of their worth, should the time run out.
FIRST_SHARES = (0.6, 0.02, 0.25, 1.0)
# Shares grow by this factor, at most this often, until a plan uses all of a risk.
GROWTH, MOST_GROWTHS = 1.6, 6
# The safe end is pushed out, or towards the first share that has no plan, at most this often.
MOST_PUSHES = 4
# It is safe enough at this share, if its load is no higher.
SAFE_SHARE, SAFE_LOAD = 1e-3, 0.05
# Gaps are halved at most this often in all, down to a ratio of shares: where blends fill them, and where the
# integers change, in a mixed-integer problem and in another. The solves of the former are slow.
MOST_HALVINGS, BLENDED_RATIO, MIXED_RATIO, OPEN_RATIO = 12, 1.4, 1.2, 1.04
# Blends follow the family well enough over this much load. Safer plans than these are hardly ever chosen.
BLENDED_LOAD, LEAST_USEFUL_SHARE, LEAST_USEFUL_LOAD = 0.3, 0.15, 0.15
# A gap has at most this many steps, and the test of all steps takes at most this work.
MOST_STEPS, TESTING_WORK = 32, 5e7
# If the blend at this irrational position passes the check, its ends have the same integers.
PROBE = 1 / math.pi


class Sequence:
    """`candidates` may be called at any time, also while `extend` is at work in a thread left behind."""

    def __init__(self, fitter: Fitter, plans: Plans) -> None:
        self.fitter, self.plans = fitter, plans
        self._knots: dict[float, Plan | None] = {}
        self._by_setting: dict[object, Plan | None] = {}

    @property
    def usable(self) -> bool:
        return any(plan.load <= 1 for _, plan in self._chain())

    def extend(self) -> None:
        for share in FIRST_SHARES:
            self._solve(share)
        for _ in range(MOST_GROWTHS):
            if (loosest := self._knots[max(self._knots)]) is None or loosest.load < 1:
                self._solve(GROWTH * max(self._knots))
        for _ in range(MOST_PUSHES):
            self._push_safe_end()
        for _ in range(MOST_HALVINGS):
            self._halve_widest_gap()

    def candidates(self) -> list[Candidate]:
        chain = self._chain()
        steps = int(np.clip(TESTING_WORK / (self.fitter.sample.work * len(chain) + 1), 1, MOST_STEPS))
        found = [plan.candidate for _, plan in chain[:1]]
        for (_, safe), (_, cheap) in pairwise(chain):
            if steps > 1 and self._can_blend(safe, cheap):
                found += [_blend(safe.candidate, cheap.candidate, step / steps) for step in range(1, steps)]
            found.append(cheap.candidate)
        return found

    def _solve(self, share: float) -> None:
        """A share below one that has no plan has none either."""
        setting = self.plans.setting(self.fitter, share)
        if setting not in self._by_setting:
            lowest = min((other for other, plan in self._knots.items() if plan), default=math.inf)
            hopeless = any(share < other < lowest for other in self._knots)
            plan = None if hopeless else self.fitter.plan(self.plans.at(self.fitter, share))
            self._by_setting[setting] = plan
            outcome = f"cost {plan.cost:.6g}, load {plan.load:.3g}" if plan else "no plan"
            self.fitter.effort.run.log(f"{self.plans.family.name} at {share:.3g} of the risk: {outcome}")
        self._knots = {**self._knots, share: self._by_setting[setting]}

    def _chain(self) -> list[tuple[float, Plan]]:
        """By falling cost, up to the first that is past its risk. No later one is safer in the sample."""
        knots = [(share, plan) for share, plan in sorted(self._knots.items()) if plan]
        chain: list[tuple[float, Plan]] = []
        for share, plan in sorted(knots, key=lambda knot: -knot[1].cost):
            while chain and chain[-1][1].load > plan.load:
                chain.pop()
            if not chain or plan.cost < chain[-1][1].cost:
                chain.append((share, plan))
        return chain[: sum(plan.load <= 1 for _, plan in chain) + 1]

    def _push_safe_end(self) -> None:
        solved = [(share, plan) for share, plan in sorted(self._knots.items()) if plan]
        if solved:
            share, plan = solved[0]
            if below := [other for other in self._knots if other < share]:
                if share > SAFE_SHARE or plan.load > SAFE_LOAD:
                    self._solve(math.sqrt(max(below) * share))
            elif share > SAFE_SHARE or plan.load > SAFE_LOAD:
                self._solve(share**2)

    def _halve_widest_gap(self) -> None:
        gaps = []
        for (safer, safe), (cheaper, cheap) in pairwise(self._chain()):
            if not self._can_blend(safe, cheap):
                ratio = MIXED_RATIO if self.fitter.mixed else OPEN_RATIO
            elif cheap.load - safe.load > BLENDED_LOAD:
                ratio = BLENDED_RATIO
            else:
                continue
            if ratio == OPEN_RATIO and cheap.load < LEAST_USEFUL_LOAD and cheaper < FIRST_SHARES[0]:
                continue
            gaps += [
                ((safe.cost - cheap.cost) * (high - low), math.sqrt(low * high))
                for low, high in pairwise(share for share in sorted(self._knots) if safer <= share <= cheaper)
                if high > ratio * low
                and (high > LEAST_USEFUL_SHARE or cheap.load > BLENDED_LOAD)
                and _cost(self._knots[low]) != _cost(self._knots[high])
            ]
        if gaps:
            self._solve(max(gaps)[1])

    def _can_blend(self, safe: Plan, cheap: Plan) -> bool:
        return self.fitter.cost(_blend(safe.candidate, cheap.candidate, PROBE)) is not None


def _cost(plan: Plan | None) -> float | None:
    return plan.cost if plan else None


def _blend(first: Candidate, second: Candidate, position: float) -> Candidate:
    """Entries that are equal stay exactly as they are."""
    return {name: values + position * (second[name] - values) for name, values in first.items()}
