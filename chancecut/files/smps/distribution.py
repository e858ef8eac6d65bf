"""Independent discrete sources of randomness, and the scenarios that they make together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.base.expansion import JSON_BYTES, require_room
from chancecut.files.smps.lines import Line


class Element(NamedTuple):
    """One number of the model. The row counts the model's rows; -1 stands for no row or no column."""

    part: Literal["cost", "constant", "rhs", "range", "entry", "lower", "upper"]
    row: int = -1
    column: int = -1


@dataclass
class Outcome:
    probability: float
    parent: int | None  # the outcome whose values this one changes, in place of the core's
    values: dict[Element, float] = field(default_factory=dict)


@dataclass
class Source:
    """One random element, one block, or the list of scenarios."""

    title: str
    line: Line
    outcomes: list[Outcome] = field(default_factory=list)
    elements: dict[Element, Line] = field(default_factory=dict)  # each with the line that first names it

    def probabilities(self) -> Floats:
        probabilities = np.array([outcome.probability for outcome in self.outcomes])
        if abs(probabilities.sum() - 1) > tolerances.PROBABILITY_SUM + tolerances.PROBABILITY_NOISE:
            raise self.line.error(
                f"the probabilities of {self.title} sum to {probabilities.sum():.10g}. Make them sum to 1."
            )
        return probabilities

    def table(self, elements: list[Element], core_value: Callable[[Element], float]) -> Floats:
        """Outcomes by `elements`."""
        places = {element: place for place, element in enumerate(elements)}
        table = np.tile([core_value(element) for element in elements], (len(self.outcomes), 1))
        for row, outcome in zip(table, self.outcomes, strict=True):
            if outcome.parent is not None:
                row[:] = table[outcome.parent]
            for element, value in outcome.values.items():
                if element in places:
                    row[places[element]] = value
        return table


@dataclass(frozen=True)
class Scenarios:
    probabilities: Floats
    values: dict[Element, Floats]  # one value per scenario


@dataclass(frozen=True)
class Distribution:
    sources: Sequence[Source]
    core_value: Callable[[Element], float]
    max_scenarios: int
    max_entries: int
    sample: int | None = None  # how many scenarios to draw, in place of all
    seed: int = 0

    def scenarios(self, wanted: Callable[[Element], bool]) -> Scenarios:
        """Every combination of the outcomes of the sources that set a wanted element, or a sample."""
        listed = [(source, list(filter(wanted, source.elements))) for source in self.sources]
        chosen = [(number, source, elements) for number, (source, elements) in enumerate(listed) if elements]
        sampled = self.sample if chosen else None
        count = sampled or prod(len(source.outcomes) for _, source, _ in chosen)
        if count > self.max_scenarios and not sampled:
            shown = f"{count:,}" if count < 10**18 else "more than 10^18"
            raise InputError(
                "",
                f"The stoch file makes {shown} scenarios, and the limit max_scenarios is "
                f"{self.max_scenarios:,}. Draw a sample of them, with `sample` or --sample.",
            )
        entries = count * sum(len(elements) for _, _, elements in chosen)
        self.require_size(entries)
        cure = "Use fewer scenarios, or solve it with the command line."
        require_room("", JSON_BYTES * entries, f"The stoch file expands to {entries:,} numbers", cure)
        probabilities, period = np.full(count, 1 / (sampled or 1)), count
        values: dict[Element, Floats] = {}
        for number, source, elements in chosen:
            weights = source.probabilities()
            if sampled:
                random = np.random.default_rng([self.seed, number])
                outcomes = random.choice(len(weights), count, p=weights / weights.sum())
            else:
                period //= len(weights)
                outcomes = np.arange(count) // period % len(weights)
                # The problem's reader rescales a lone source, with a warning. Several could add up too far.
                probabilities *= (weights if len(chosen) == 1 else weights / weights.sum())[outcomes]
            values |= dict(zip(elements, source.table(elements, self.core_value)[outcomes].T, strict=True))
        return Scenarios(probabilities, values)

    def require_size(self, entries: int) -> None:
        if entries > self.max_entries:
            raise InputError(
                "",
                f"The stoch file expands to {entries:,} numbers, and the limit max_entries is "
                f"{self.max_entries:,}. Use fewer scenarios or raise the limit.",
            )
