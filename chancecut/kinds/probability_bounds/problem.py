"""The problem `probability_bounds`, and its reader."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.fields import Fields
from chancecut.kinds.probability_bounds.rounding import rounding_radius

# The most events that each model takes. The exact one has 2^n outcomes, and the next two n^2 variables.
MAX_EVENTS = {"fully_aggregated": 2000, "partially_aggregated": 500, "strengthened": 200, "exact": 20}
# Two values for one set of events must agree to this share: they may have been computed in different ways.
SAME_PROBABILITY = 1e-9


@dataclass(frozen=True)
class Level:
    """The given probabilities that all events of a set occur, for the sets of one size."""

    sets: Integers  # sets by size, each in rising order
    probabilities: Floats

    @property
    def size(self) -> int:
        return self.sets.shape[1]

    def sum_by_event(self, values: Floats, event_count: int) -> Floats:
        """Add up one value per set, for each event over the sets that hold it."""
        return np.bincount(self.sets.ravel(), np.repeat(values, self.size), event_count).astype(float)

    def complete_events(self, event_count: int) -> Booleans:
        """The events of which every set is given."""
        given = np.bincount(self.sets.ravel(), minlength=event_count)
        return given == min(comb(event_count - 1, self.size - 1), len(self.sets) + 1)


@dataclass(frozen=True)
class EventProblem:
    at_least: int
    levels: tuple[Level, ...]  # by rising size, the single events first
    model: str

    @property
    def event_count(self) -> int:
        return len(self.levels[0].sets)

    def radii(self, relative: float) -> list[Floats]:
        """How far each probability may be from the truth: by its rounding, or by the share `relative`."""
        ends = np.cumsum([len(level.sets) for level in self.levels])[:-1]
        return [
            np.maximum(rounding, relative * level.probabilities)
            for level, rounding in zip(self.levels, np.split(self._rounding, ends), strict=True)
        ]

    @cached_property
    def _rounding(self) -> Floats:
        return rounding_radius(np.concatenate([level.probabilities for level in self.levels]))


def read_event_problem(fields: Fields) -> EventProblem:
    marginal = fields.array("marginal", {"events": None}, minimum=0, maximum=1)
    count = len(marginal)
    model = fields.choice("model", list(MAX_EVENTS), "strengthened")
    if count > MAX_EVENTS[model]:
        larger = [f'"{name}" takes {most}' for name, most in MAX_EVENTS.items() if most >= count]
        raise fields.error(
            "model" if larger else "marginal",
            f'The model "{model}" takes at most {MAX_EVENTS[model]} events, got {count}. '
            f"{larger[-1] if larger else 'Merge or drop some'}.",
        )
    at_least = int(fields.integers("at_least", {}, minimum=1, maximum=count))
    pairwise = _read_pairwise(fields, marginal)
    larger_sets = _read_joint(fields, pairwise)

    pairs = np.argwhere(np.triu(~np.isnan(pairwise), 1))
    levels = [Level(np.arange(count)[:, None], marginal), Level(pairs, pairwise[pairs[:, 0], pairs[:, 1]])]
    for size in sorted({len(events) for events in larger_sets}):
        sets = [events for events in larger_sets if len(events) == size]
        levels.append(Level(np.array(sets), np.array([larger_sets[events] for events in sets])))
    problem = EventProblem(at_least, tuple(level for level in levels if len(level.sets)), model)
    for level in problem.levels:
        if model != "exact" and not level.complete_events(count).all():
            fields.warnings.append(
                f'Not all sets of {level.size} events have a probability, so the model "{model}" uses them '
                'in part or not at all. Give them all, or use the model "exact".'
            )
    return problem


def _read_pairwise(fields: Fields, marginal: Floats) -> Floats:
    """Return a symmetric table with the marginals on its diagonal, and NaN where nothing is given."""
    shape = {"rows": len(marginal), "columns": len(marginal)}
    table = np.full((len(marginal), len(marginal)), np.nan)
    if fields.has("pairwise"):
        table = fields.array("pairwise", shape, minimum=0, maximum=1, null=np.nan)
    diagonal = np.eye(len(marginal), dtype=bool)
    fields.refuse_entries(
        "pairwise",
        table,
        diagonal & (table != 0) & _differ(table, marginal),
        "The diagonal repeats `marginal`, got {}. Write the event's own probability, 0 or null.",
    )
    fields.refuse_entries(
        "pairwise",
        table,
        _differ(table, table.T),
        "The table must be symmetric, but {} differs from its mirror entry. Make them equal, or one null.",
    )
    return np.where(diagonal, marginal, np.fmax(table, table.T))


def _read_joint(fields: Fields, pairwise: Floats) -> dict[tuple[int, ...], float]:
    """Return the sets of three or more events, and enter the pairs in `pairwise`."""
    larger_sets: dict[tuple[int, ...], float] = {}
    for entry in fields.children("joint", []):
        events = sorted(entry.integers("events", {"events": None}, maximum=len(pairwise) - 1).tolist())
        if len(set(events)) < len(events):
            raise entry.error("events", "An event is listed twice. List each once.")
        probability = float(entry.array("probability", {}, minimum=0, maximum=1))
        if len(events) > 2:
            earlier = larger_sets.setdefault(tuple(events), probability)
        else:
            earlier = pairwise[events[0], events[-1]]
            pairwise[events[0], events[-1]] = probability
        if _differ(earlier, probability):
            raise entry.error(
                "probability", f"These events already have the probability {earlier:.10g}. Give one."
            )
    return larger_sets


def _differ(first: Floats | float, second: Floats | float) -> Booleans:
    return np.abs(first - second) > SAME_PROBABILITY * np.maximum(first, second)
