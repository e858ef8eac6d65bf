"""Solves a model on which no single engine can be believed.

A small model gets the certified search. For a larger one the engines give their opinions, each on a scaled
copy with tightened big-M values, which lacks the loose limits and the height of the penalties. A feasible
point below a bound refutes that opinion. One that stands is believed if its copy was of usual range, and
otherwise once a second opinion has failed to refute it.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats
from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel
from chancecut.engines import ranges
from chancecut.engines.branching import solve_certified
from chancecut.engines.calls import able_engine, call, other_engine
from chancecut.engines.certificates import Certificates
from chancecut.engines.certified import polished
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.scaling import Scaling, cost_scaling, scaling_of
from chancecut.engines.tightening import with_big_m_tightened

# The certified search goes first, with FIRST_NODES on a model of FEW_ENTRIES and fewer on a larger one.
# Below FEWEST_NODES it is not worth starting, unless no integer is free.
FIRST_NODES, FEW_ENTRIES, FEWEST_NODES = 400, 200, 30
# Where the engines have proved nothing, it gets this many nodes.
LAST_NODES = 5000
# A second opinion gets this many times the nodes of the first, and at least SECOND_NODES.
SECOND_EFFORT, SECOND_NODES = 4, 10_000
# A bound may pass the cost of a feasible point by this share, through the engine's tolerances.
OVERSHOOT = 1e-7


@dataclass(frozen=True)
class _Copy:
    """What an engine is given."""

    scaling: Scaling
    relaxations: list[str]  # those that have changed it
    usual_rows: bool
    hides_gain: bool  # a loose limit may be all that stops a variable whose cost is lost

    def is_usual(self, solution: Floats | None) -> bool:
        """Whether an engine is believed on it, if its optimum is like `solution`."""
        model, scaled = self.scaling.model, self.scaling.scaled(solution)
        in_range = scaled is None or np.abs(scaled).max(initial=0) <= ranges.LOOSE
        visible = ranges.has_visible_costs(model, scaled) and ranges.has_visible_objective(model, scaled)
        return bool(self.usual_rows and in_range and visible and not self.hides_gain)


@dataclass(frozen=True)
class _Opinion:
    outcome: Outcome
    believed: bool  # on its own


def is_refuted(bound: float, cost: float) -> bool:
    return bound > cost + OVERSHOOT * abs(cost) + tolerances.ABSOLUTE_GAP


class Inquiry:
    """The relaxation of `model` must have no improving ray."""

    def __init__(self, engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> None:
        self.engine, self.model, self.settings, self.hooks = engine, model, settings, hooks
        self.end = time.monotonic() + settings.time_limit
        self.best: Floats | None = None  # truly feasible
        self.cost = np.inf
        self.certain = -np.inf  # a certified bound
        self.nodes = 0
        self.opinions: list[_Opinion] = []
        self._only_scip = able_engine("highs", model, hooks) != "highs"
        # Either may open a ray, which SCIP would not report beside rows that it cannot see.
        self.relaxations = (
            {"limits", "penalties"} if hooks.lazy_rows is None and not len(model.switches) else set()
        )

    @property
    def remaining(self) -> float:
        return max(0.0, self.end - time.monotonic())

    @property
    def interrupted(self) -> bool:
        return self.remaining <= 0 or self.hooks.should_stop()

    def run(self) -> Outcome:
        engine, other, careful = self.engine, other_engine(self.engine), self.settings.careful
        wanted = [(engine, careful), (other, False), (engine, not careful), (other, True)]
        # Where only one engine can serve, it must not be heard twice with the same settings.
        turns = list(
            dict.fromkeys((able_engine(name, self.model, self.hooks), care) for name, care in wanted)
        )
        if self.settings.start is not None:
            self._witness(self.settings.start)
        if nodes := self._first_nodes():
            if self.settings.named:
                self._hear(turns)
            if (outcome := self._search(nodes)).ending != "limit":
                return outcome
        while (verdict := self._verdict()) is None and turns and not self.interrupted:
            self._hear(turns)
        return verdict or self._search(LAST_NODES)

    def _first_nodes(self) -> int:
        model = self.model
        if not (model.integer & (model.lower < model.upper)).any():
            return FEWEST_NODES
        entries = model.rows.matrix.nnz + model.switched.matrix.nnz
        nodes = FIRST_NODES * FEW_ENTRIES // max(entries, FEW_ENTRIES)
        return nodes if nodes >= FEWEST_NODES else 0

    def _search(self, nodes: int) -> Outcome:
        limit = min(nodes, self.settings.node_limit or nodes)
        settings = replace(self.settings, time_limit=self.remaining, node_limit=limit, start=self.best)
        outcome = solve_certified(self.model, settings, self.hooks)
        self.nodes += outcome.nodes
        self.certain = max(self.certain, outcome.bound)
        if outcome.values is not None:
            self.best, self.cost = outcome.values, self.model.cost_of(outcome.values)
        return replace(outcome, bound=self.certain, nodes=self.nodes)

    def _hear(self, turns: list[tuple[str, bool]]) -> None:
        """Ask the next engine. It keeps its turn if what it found gives it a better copy to work on."""
        copy, had_solution = self._copy(), self.best is not None
        try:
            outcome = self._ask(copy, *turns[0])
        except EngineError:
            turns.pop(0)
            return
        self.nodes += outcome.nodes
        if outcome.values is not None:
            self._witness(outcome.values)
        if (
            copy.relaxations
            and outcome.ending not in ("infeasible", "limit")
            and not self._closes(outcome.bound)
        ):
            self.relaxations.remove(copy.relaxations[0])
            return
        solution = outcome.values if self.best is None else self.best
        # An infeasible model is infeasible whatever it costs.
        believed = copy.usual_rows if outcome.ending == "infeasible" else copy.is_usual(solution)
        counts = not self.settings.proves or self._may_prove(copy, outcome, solution)
        if outcome.ending in ("optimal", "infeasible", "limit") and counts:
            self.opinions.append(_Opinion(outcome, believed or not self.settings.proves))
        if had_solution or self.best is None or believed or not self._copy().is_usual(self.best):
            turns.pop(0)

    def _may_prove(self, copy: _Copy, outcome: Outcome, solution: Floats | None) -> bool:
        """False where a second opinion is likely to share the error of the first."""
        model = copy.scaling.model
        return not (
            ranges.is_too_wide(model, copy.scaling.scaled(solution))
            or (copy.hides_gain and outcome.ending != "infeasible")
            or ranges.blurs_integer_steps(model)
            or (self._only_scip and ranges.has_blurring_entry(model))
            or (outcome.ending == "infeasible" and ranges.forces_blurring_sum(model))
        )

    def _copy(self) -> _Copy:
        usual = ranges.has_usual_rows(self.model)
        scaling = (cost_scaling if usual else scaling_of)(self.model, self.best)
        model, best, applied = scaling.model, scaling.scaled(self.best), []
        if not usual:
            cutoff = self.cost * scaling.cost_factor
            model = with_big_m_tightened(model, cutoff, has_all_rows=self.hooks.lazy_rows is None)
        opened = ranges.without_loose_limits(model)
        loose = opened is not model
        if "limits" in self.relaxations and loose:
            model, applied = opened, ["limits"]
        if "penalties" in self.relaxations and best is not None and not ranges.has_visible_costs(model, best):
            cut = ranges.with_penalties_cut(model, best)
            model, applied = cut, applied + ["penalties"] * (cut is not model)
        usual_rows = not self.settings.careful and ranges.has_usual_rows(model)
        scaling = scaling.with_model(model, self.best)
        return _Copy(scaling, applied, usual_rows, loose and ranges.has_lost_gain(scaling.model))

    def _ask(self, copy: _Copy, engine: str, careful: bool) -> Outcome:
        believed = copy.is_usual(self.best)

        def on_solution(values: Floats) -> None:
            nonlocal believed
            believed = copy.is_usual(values)
            if self.hooks.on_solution is not None:
                self.hooks.on_solution(values)

        def on_bound(bound: float) -> None:
            if self.hooks.on_bound is not None and believed and not is_refuted(bound, self.cost):
                self.hooks.on_bound(bound)

        limit = self.settings.node_limit
        if limit is None and not believed and (earlier := self._standing()):
            limit = max(SECOND_NODES, SECOND_EFFORT * max(opinion.outcome.nodes for opinion in earlier))
        start = self.settings.start if self.best is None else self.best
        settings = replace(
            self.settings, time_limit=self.remaining, node_limit=limit, start=start, careful=careful
        )
        hooks = replace(self.hooks, on_solution=on_solution, on_bound=on_bound)
        return call(engine, copy.scaling, settings, hooks, isolated=careful or not copy.usual_rows)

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
        """The opinions that no solution has refuted, the highest bound first."""
        standing = [opinion for opinion in self.opinions if not is_refuted(opinion.outcome.bound, self.cost)]
        return sorted(standing, key=lambda opinion: -opinion.outcome.bound)

    def _verdict(self) -> Outcome | None:
        standing = self._standing()
        outcomes = [opinion.outcome for opinion in standing]
        believed = [opinion.outcome for opinion in standing if opinion.believed]
        cut_short = self.interrupted or self.settings.node_limit is not None
        # The same engine with other settings is a second opinion only where no other can serve.
        seconds = [
            outcome for outcome in outcomes[1:] if self._only_scip or outcome.engine != outcomes[0].engine
        ]
        if believed:
            outcome = believed[0]
        elif seconds:
            # A second opinion that has spent its nodes in vain has not refuted the first.
            outcome = outcomes[0] if seconds[0].ending == "limit" and not cut_short else seconds[0]
        elif outcomes and outcomes[0].ending == "limit" and cut_short:
            outcome = outcomes[0]
        else:
            return None
        values = self.best if self._closes(outcome.bound) or outcome.ending == "limit" else outcome.values
        return replace(outcome, values=values, bound=max(outcome.bound, self.certain), nodes=self.nodes)
