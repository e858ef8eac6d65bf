"""Solves a model on which no single engine can be believed.

A small model gets the certified search. For a larger one the engines give their opinions, each on a scaled
relaxation that lacks the loose limits and the height of the penalties. A feasible point below a bound
refutes that opinion. One that stands is believed if its relaxation was of usual range, and otherwise once a
second opinion has failed to refute it.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from chancecut import tolerances
from chancecut.arrays import Floats
from chancecut.engines import ranges
from chancecut.engines.branching import solve_certified
from chancecut.engines.calls import call
from chancecut.engines.certificates import Certificates
from chancecut.engines.certified import polished
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.model import LinearModel
from chancecut.engines.scaling import Scaling, cost_scaling, scaling_of
from chancecut.errors import EngineError

# The certified search goes first, for FIRST_NODES, up to these sizes. A node takes about a millisecond.
FEW_INTEGERS, FEW_ENTRIES, FIRST_NODES = 40, 3000, 400
# Where the engines have proved nothing, it gets this many nodes.
LAST_NODES = 5000
# A second opinion gets this many times the nodes of the first, and at least SECOND_NODES.
SECOND_EFFORT, SECOND_NODES = 4, 10_000
# A bound may pass the cost of a feasible point by this share, through the engine's tolerances.
OVERSHOOT = 1e-7


@dataclass(frozen=True)
class _Opinion:
    outcome: Outcome
    usual: bool  # an engine is believed on a model of this range
    counts: bool  # it is not too wide even for two


def is_small(model: LinearModel) -> bool:
    free = (model.integer & (model.lower < model.upper)).sum()
    return bool(free <= FEW_INTEGERS and model.rows.matrix.nnz + model.switched.matrix.nnz <= FEW_ENTRIES)


def is_refuted(bound: float, cost: float) -> bool:
    return bound > cost + OVERSHOOT * abs(cost) + tolerances.ABSOLUTE_GAP


class Inquiry:
    """The relaxation of `model` must have no improving ray."""

    def __init__(self, engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> None:
        self.engine, self.model, self.settings, self.hooks = engine, model, settings, hooks
        self.end = time.monotonic() + settings.time_limit
        self.best: Floats | None = None
        self.cost = np.inf
        self.certain = -np.inf  # a certified bound
        self.nodes = 0
        self.opinions: list[_Opinion] = []
        self.relaxes = hooks.lazy_rows is None and not len(model.switches)
        self.usual = ranges.has_usual_rows(model)

    @property
    def remaining(self) -> float:
        return max(0.0, self.end - time.monotonic())

    def run(self) -> Outcome:
        if self.settings.start is not None:
            self._witness(self.settings.start)
        searched = not (is_small(self.model) or not self.model.integer.any())
        other = "scip" if self.engine != "scip" else "highs"
        careful = self.settings.careful
        attempts = [(self.engine, careful), (other, False), (self.engine, not careful), (other, True)]
        while attempts and self.remaining > 0 and not self.hooks.should_stop():
            if not searched and (self.opinions or not self.settings.named or len(attempts) < 4):
                searched = True
                if (outcome := self._search(FIRST_NODES)).ending != "limit":
                    return outcome
            if self._ask(*attempts[0]):
                attempts.pop(0)
            if searched and (verdict := self._verdict()) is not None:
                return verdict
        return self._search(LAST_NODES)

    def _search(self, nodes: int) -> Outcome:
        limit = min(nodes, self.settings.node_limit or nodes)
        settings = replace(self.settings, time_limit=self.remaining, node_limit=limit, start=self.best)
        outcome = solve_certified(self.model, settings, self.hooks)
        self.nodes += outcome.nodes
        self.certain = max(self.certain, outcome.bound)
        if outcome.values is not None:
            self.best, self.cost = outcome.values, self.model.cost_of(outcome.values)
        engine = self.engine if self.settings.named else outcome.engine
        return replace(outcome, bound=self.certain, nodes=self.nodes, engine=engine)

    def _ask(self, engine: str, careful: bool) -> bool:
        """Hear one opinion. False if the same engine should be asked again, on another relaxation."""
        scaling, relaxed = self._prepared()
        usual_rows = not self.settings.careful and ranges.has_usual_rows(scaling.model)
        latest = self.best

        def usual() -> bool:
            solution = None if latest is None else latest / scaling.units
            in_range = solution is None or np.abs(solution).max(initial=0) <= ranges.LOOSE
            return bool(usual_rows and in_range and ranges.has_visible_costs(scaling.model, solution))

        def on_solution(values: Floats) -> None:
            nonlocal latest
            latest = values
            if self.hooks.on_solution is not None:
                self.hooks.on_solution(values)

        def on_bound(bound: float) -> None:
            if self.hooks.on_bound is not None and usual() and not is_refuted(bound, self.cost):
                self.hooks.on_bound(bound)

        limit = self.settings.node_limit
        if finished := [opinion.outcome.nodes for opinion in self._standing()]:
            limit = min(limit or 2**30, max(SECOND_NODES, SECOND_EFFORT * max(finished)))
        start = self.best if self.best is not None else self.settings.start
        settings = replace(
            self.settings, time_limit=self.remaining, node_limit=limit, start=start, careful=careful
        )
        hooks = replace(self.hooks, on_solution=on_solution, on_bound=on_bound)
        try:
            outcome = call(engine, scaling, settings, hooks, isolated=careful or not usual_rows)
        except EngineError:
            return True
        self.nodes += outcome.nodes
        guessed = self.best is None
        if outcome.values is not None:
            self._witness(outcome.values)
        latest = self.best if self.best is not None else outcome.values
        if relaxed and outcome.ending not in ("infeasible", "limit") and not self._closes(outcome.bound):
            self.relaxes = False
            return False
        if outcome.ending in ("optimal", "infeasible", "limit"):
            # An infeasible model is infeasible whatever it costs.
            believed = usual_rows if outcome.ending == "infeasible" else usual()
            self.opinions.append(_Opinion(outcome, believed, not ranges.is_too_wide(scaling.model)))
        return not (guessed and self.best is not None and self.relaxes and usual_rows and not usual())

    def _prepared(self) -> tuple[Scaling, bool]:
        """The model for the engine, and whether it is a proper relaxation."""
        scaling = cost_scaling(self.model) if self.usual else scaling_of(self.model, self.best)
        if not self.relaxes:
            return scaling, False
        given = scaling.model
        model = ranges.without_loose_limits(given)
        if self.best is not None and not ranges.has_visible_costs(model, self.best / scaling.units):
            model = ranges.with_penalties_cut(model, self.best / scaling.units)
        parts = [
            (part.cost, part.lower, part.upper, part.rows.lower, part.rows.upper) for part in (given, model)
        ]
        return scaling.with_model(model), not all(map(np.array_equal, *parts))

    def _witness(self, values: Floats) -> None:
        """Keep the best point that has these integers, if it truly is feasible."""
        found: Floats | None = self.model.rounded(values)
        if self.hooks.lazy_rows is None:
            found = polished(self.model, values, self.remaining, self.hooks.should_stop).values
        elif Certificates(self.model).violated(self.model.rounded(values), tolerances.SMALLEST_GAP).any():
            found = None
        if found is not None and self.model.cost_of(found) < self.cost:
            self.best, self.cost = found, self.model.cost_of(found)

    def _closes(self, bound: float) -> bool:
        gap = 2 * self.settings.gap + tolerances.SMALLEST_GAP
        return self.best is not None and bound >= self.cost - gap * abs(self.cost) - tolerances.ABSOLUTE_GAP

    def _standing(self) -> list[_Opinion]:
        return [opinion for opinion in self.opinions if not is_refuted(opinion.outcome.bound, self.cost)]

    def _verdict(self) -> Outcome | None:
        standing = [opinion for opinion in self._standing() if opinion.counts or not self.settings.proves]
        if not standing:
            return None
        believed = [opinion for opinion in standing if opinion.usual] or standing
        finished = [opinion for opinion in believed if opinion.outcome.ending != "limit"]
        cut_short = self.remaining <= 0 or self.hooks.should_stop() or self.settings.node_limit is not None
        if finished and self.settings.proves and not finished[0].usual:
            if len(standing) < 2 or (len(finished) < 2 and cut_short and self.settings.node_limit is None):
                return None
        elif not finished and not cut_short:
            return None
        outcome = min(finished or believed, key=lambda opinion: opinion.outcome.bound).outcome
        values = self.best if self.best is not None and self._closes(outcome.bound) else outcome.values
        return replace(outcome, values=values, bound=max(outcome.bound, self.certain), nodes=self.nodes)
