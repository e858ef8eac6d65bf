"""The stoch file: its sources of randomness and its chance constraints."""

from dataclasses import dataclass

import numpy as np

from chancecut.base import tolerances
from chancecut.files.smps.core import Core
from chancecut.files.smps.distribution import Element, Outcome, Source
from chancecut.files.smps.lines import Line, read_lines

SECTIONS = ("SCENARIOS", "INDEP", "BLOCKS", "CHANCE")
UNSUPPORTED_SECTIONS = {
    "ICC": "integrated chance constraints (ICC)",
    "NODES": "a scenario tree by nodes (NODES)",
    "DISTRIB": "named distributions (DISTRIB)",
    "SIMPLE": "simple recourse penalties (SIMPLE)",
    "ROBUST": "quadratic recourse penalties (ROBUST)",
    "PLINQUAD": "piecewise quadratic penalties (PLINQUAD)",
    "CVAR": "conditional value at risk (CVAR)",
}
MODES = ("REPLACE", "ADD", "MULTIPLY")
BOUND_PARTS = {"UP": ["upper"], "UI": ["upper"], "LO": ["lower"], "LI": ["lower"], "FX": ["lower", "upper"]}


@dataclass(frozen=True)
class ChanceRow:
    """The model's `row` holds with at least `probability`."""

    set_name: str
    row: int
    probability: float
    line: Line


def core_value(core: Core, element: Element) -> float:
    model, (part, row, column) = core.model, element
    if part in ("rhs", "range"):
        return core.rhs_of(row) if part == "rhs" else core.range_of(row)
    if part == "entry":
        return float(model.matrix[row, column])
    if part == "constant":
        return -model.offset  # as the right-hand side of the objective row
    return float({"cost": model.objective, "lower": model.lower, "upper": model.upper}[part][column])


class Stoch:
    def __init__(self, text: str, core: Core) -> None:
        self.core = core
        self.sources: dict[object, Source] = {}
        self.chance_rows: list[ChanceRow] = []
        self._owners: dict[Element, Source] = {}
        self._elements: dict[tuple[str, str], list[Element]] = {}
        self._scenarios: dict[str, int] = {}
        self._open: Source | None = None  # the source whose last outcome takes the entries that follow
        self._section, self._mode = "", "REPLACE"
        readers = {
            "SCENARIOS": self._read_scenarios,
            "INDEP": self._read_independent,
            "BLOCKS": self._read_blocks,
            "CHANCE": self._read_chance,
        }
        for line in read_lines(text, "stoch"):
            if not self._section and line.keyword in ("STOCH", "NAME"):
                continue
            if self._is_header(line):
                self._start_section(line)
            elif self._section and len(line.words) > 1:
                readers[self._section](line)
            else:
                raise line.expected(f"one of the sections {', '.join(SECTIONS)}, or an entry of one")
        for source in self.sources.values():
            source.probabilities()

    def _is_header(self, line: Line) -> bool:
        known = line.keyword in SECTIONS or line.keyword in UNSUPPORTED_SECTIONS
        return known and (len(line.words) < 3 or line.words[-1][0].isalpha())

    def _start_section(self, line: Line) -> None:
        if line.keyword in UNSUPPORTED_SECTIONS:
            raise line.unsupported(
                UNSUPPORTED_SECTIONS[line.keyword], f"The sections read are {', '.join(SECTIONS)}."
            )
        self._section, self._mode, self._open = line.keyword, "REPLACE", None
        for word in map(str.upper, line.words[1:]):
            if word in MODES:
                self._mode = word
            elif line.keyword == "CHANCE":
                if not word.startswith("INDIV"):
                    raise line.unsupported(
                        f"CHANCE {word:.40}", 'State joint requirements as a "ccp" problem.'
                    )
            elif word != "DISCRETE":
                raise line.unsupported(
                    f"the distribution {word:.40}", "Sample it, and list the values as DISCRETE."
                )

    def _read_scenarios(self, line: Line) -> None:
        if not self._opens(line, "SC"):
            self._read_entries(line, "SC")
            return
        if len(line.words) not in (4, 5):
            raise line.expected("SC, the scenario's name, its parent or ROOT, its probability and its period")
        name, parent = (word.strip("'\"") for word in line.words[1:3])
        if name in self._scenarios:
            raise line.error(f"the scenario {name!r:.40} came before. Give each its own name.")
        if parent not in self._scenarios and parent.upper() != "ROOT":
            raise line.error(f"the parent {parent!r:.40} is no earlier scenario. Name one, or ROOT.")
        self._open = self.sources.setdefault("scenarios", Source("the scenarios", line))
        self._open.outcomes.append(Outcome(line.probability(3), self._scenarios.get(parent)))
        self._scenarios[name] = len(self._scenarios)

    def _read_blocks(self, line: Line) -> None:
        if not self._opens(line, "BL"):
            self._read_entries(line, "BL")
            return
        if len(line.words) not in (3, 4):
            raise line.expected("BL, the block's name, its period and its probability")
        name = line.words[1]
        self._open = self.sources.setdefault(("block", name), Source(f"the block {name!r:.40}", line))
        # Later outcomes list only what differs from the first.
        self._open.outcomes.append(Outcome(line.probability(-1), 0 if self._open.outcomes else None))

    def _opens(self, line: Line, code: str) -> bool:
        """Whether the line starts an outcome, and is no entry of a column that happens to have this name."""
        if line.keyword != code:
            return False
        return line.words[0] not in self.core.columns.exact or line.words[1] not in self.core.rows.exact

    def _read_independent(self, line: Line) -> None:
        place = 3 if self._is_bound(line) else 2
        if len(line.words) - place not in (2, 3):
            raise line.expected("a column or RHS, a row, a value, the period and a probability")
        elements = self._bound(line) if place == 3 else self._entry(line, 1)
        title = " ".join(line.words[:place])
        source = self.sources.setdefault(tuple(elements) or title, Source(f"{title!r:.80}", line))
        source.outcomes.append(Outcome(line.probability(-1), None))
        self._set(source, elements, line, place)

    def _read_entries(self, line: Line, code: str) -> None:
        if self._open is None:
            raise line.error(
                f"this entry belongs to no outcome. Put a line that starts with {code} before it."
            )
        if len(line.words) == 4 and self._is_bound(line):
            self._set(self._open, self._bound(line), line, 3)
        elif len(line.words) in (3, 5):
            for place in range(1, len(line.words), 2):
                self._set(self._open, self._entry(line, place), line, place + 1)
        else:
            raise line.expected(
                "a column or RHS, a row and a value; or UP, LO or FX, a set, a column and a value"
            )

    def _read_chance(self, line: Line) -> None:
        if line.keyword in ("JG", "JL"):
            raise line.unsupported("joint chance constraints", 'State them as a "ccp" problem.')
        if len(line.words) != 4 or line.keyword not in ("G", "L"):
            raise line.expected("G, a set's name, a row and the probability with which it must hold")
        if line.keyword == "L":
            raise line.unsupported(
                "an upper limit on a row's probability (CHANCE L)", "Give a lower limit, G."
            )
        row = self.core.model_rows[self.core.rows.find(line, 2)]
        if row < 0:
            raise line.unsupported("a chance constraint on the objective", "Bound the objective in a row.")
        self.chance_rows.append(ChanceRow(line.words[1], row, line.probability(3), line))

    def _is_bound(self, line: Line) -> bool:
        if line.keyword not in BOUND_PARTS or len(line.words) < 4:
            return False
        return line.words[0] not in self.core.columns.exact or line.words[2] in self.core.columns.exact

    def _bound(self, line: Line) -> list[Element]:
        column = self.core.columns.find(line, 2)
        return [
            Element("lower" if part == "lower" else "upper", -1, column) for part in BOUND_PARTS[line.keyword]
        ]

    def _entry(self, line: Line, place: int) -> list[Element]:
        """The element that the first word and the row at `place` name; none in a row that binds nothing."""
        key = (line.words[0], line.words[place])
        if key not in self._elements:
            self._elements[key] = self._find_entry(line, place)
        return self._elements[key]

    def _find_entry(self, line: Line, place: int) -> list[Element]:
        core, outline = self.core, self.core.outline
        listed = core.rows.find(line, place)
        row = core.model_rows[listed]
        element = Element("rhs", row) if row >= 0 else Element("constant")
        is_set = line.words[0] not in core.columns.exact
        if is_set and line.keyword in (outline.range_sets | {"RANGES"}) - outline.rhs_sets:
            return [Element("range", row)] if row >= 0 else []
        if not (is_set and line.keyword in outline.rhs_sets | {"RHS", "RHS1", "RIGHT"}):
            column = core.columns.get(line.words[0])
            if column is None:
                raise line.error(
                    f"{line.words[0]!r:.40} is neither a column of the core file nor its right-hand side. "
                    "Check the name, or write RHS."
                )
            element = Element("entry", row, column) if row >= 0 else Element("cost", -1, column)
        return [element] if row >= 0 or listed == core.objective_row else []

    def _set(self, source: Source, elements: list[Element], line: Line, place: int) -> None:
        values, number = source.outcomes[-1].values, line.number(place)
        for element in elements:
            if self._owners.setdefault(element, source) is not source:
                raise line.error(
                    f"{self._owners[element].title} already set this entry. Keep it in one place."
                )
            if element in values:
                raise line.error("this entry came before in the same outcome. Give it once.")
            value = number
            if self._mode != "REPLACE":
                base = core_value(self.core, element)
                value = base + number if self._mode == "ADD" else base * number
            if abs(value) >= tolerances.INFINITE_BOUND and element.part in ("lower", "upper", "rhs", "range"):
                value = np.copysign(np.inf, value)
            elif not abs(value) <= tolerances.LARGEST_NUMBER:
                raise line.error(f"{value:g} is beyond {tolerances.LARGEST_NUMBER:g}. Use larger units.")
            source.elements.setdefault(element, line)
            values[element] = value
