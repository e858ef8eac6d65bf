"""Reads MPS, free or fixed, with the customs of the programs that write it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf, isnan, nan

import numpy as np

from chancecut.files.decoding import split_lines
from chancecut.files.named_model import (
    OBJECTIVE,
    Draft,
    Indicator,
    LineError,
    NamedModel,
    UnsupportedError,
    unsupported,
)

_UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets (SOS)"),
    **dict.fromkeys(("QUADOBJ", "QMATRIX"), "a quadratic objective"),
    "QSECTION": "quadratic terms",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints (GENCONS)",
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear terms"),
    "SCENARIOS": "several models in one file (SCENARIOS)",
}
_OPENING = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME")
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_HEADERS = {
    *(*_OPENING, *_ROW_SECTIONS, *_UNSUPPORTED),
    *("COLUMNS", "RHS", "RANGES", "BOUNDS", "INDICATORS", "ENDATA", "ENDDATA"),
}
_SENSE = re.compile(r"(MAX|MIN)(IMI[SZ]E|IMUM)?", re.IGNORECASE)
# PuLP states the sense in a comment.
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)", re.IGNORECASE)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
# The lower and the upper bound that each type sets. NaN stands for the number on the line.
_BOUND_TYPES: dict[str, tuple[float | None, float | None]] = {
    **dict.fromkeys(("LO", "LI"), (nan, None)),
    **dict.fromkeys(("UP", "UI"), (None, nan)),
    "FX": (nan, nan),
    "FR": (-inf, inf),
    "MI": (-inf, None),
    "PL": (None, inf),
    "BV": (None, None),
}
_FREE_ROW = -2  # an N row that is not the objective


@dataclass
class Outline:
    """What the file says beyond its model, and the other files of SMPS refer to."""

    senses: dict[str, str] = field(default_factory=dict)  # of all rows in order, N rows included
    ranges: dict[str, float] = field(default_factory=dict)
    rhs_sets: set[str] = field(default_factory=set)
    range_sets: set[str] = field(default_factory=set)
    undeclared: dict[str, int] = field(default_factory=dict)  # columns first named by a bound, and its line


def read_mps(text: str) -> tuple[NamedModel, Outline]:
    reader = _Reader()
    reader.read(split_lines(text))
    return reader.finish(), reader.outline


def read_number(word: str) -> float:
    """NaN if the word is no number. Fortran's exponent D is read as E."""
    try:
        return nan if "_" in word else float(word)
    except ValueError:
        return (
            float(re.sub("[dD]", "e", word))
            if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)[dD][+-]?\d+", word)
            else nan
        )


def _other_splits(line: str) -> Iterator[list[str]]:
    """The fields of a line that ends in a `$` comment, or whose names hold spaces."""
    line = re.split(r"\s\$\s", f"{line} ")[0]
    yield line.split()
    fields = re.split(r"\s{2,}|\t", line.strip())
    yield fields
    if re.match(r"\s*[A-Z]{1,2} \S", line):  # one space follows the type of a row or a bound
        yield [*fields[0].split(maxsplit=1), *fields[1:]]
    if not "".join(line[start - 1 : start] for start, _ in _FIXED_FIELDS).strip() and not line[61:].strip():
        yield [word for start, end in _FIXED_FIELDS if (word := line[start:end].strip())]


class _Reader:
    def __init__(self) -> None:
        self.draft, self.outline = Draft(), Outline()
        self.line = 1
        self.section = ""
        self.rows: dict[str, int] = {}
        self.rhs: dict[str, float] = {}
        self.row_count = 0
        self.entries: list[float] = []  # row, value and line of each in turn
        self.column_starts: list[tuple[int, int]] = []  # the first entry of each column, and its number
        self.column_name = ""
        self.name_parts: set[str] = set()  # the words of the columns' names that hold spaces
        self.marked: set[int] = set()  # the columns between integer markers
        self.in_markers = False
        self.sense_stated = False

    def error(self, reason: str) -> LineError:
        return LineError(self.line, reason)

    def read(self, lines: list[str]) -> None:
        take: Callable[[list[str]], None] = self._stray
        for number, line in enumerate(lines, start=1):
            words = line.split()
            if not words:
                continue
            if line[0] == "*" or words[0] == "*" or (words[0][0] == "*" and not self.rows):
                if not self.sense_stated and (sense := _SENSE_COMMENT.match(line.strip())):
                    self.draft.maximize = sense[1].upper() == "MAX"
                continue
            self.line = number
            if (len(words) < 3 or line[0] != " " or not self.rows) and self._is_header(words, line):
                if words[0].upper().startswith("END"):
                    self._check_rest(lines)
                    return
                take = self._start(words)
                continue
            try:
                take(words)
            except UnsupportedError:
                raise
            except LineError as error:
                self._retry(take, line, error)
        raise self.error("the file ends here, without ENDATA. Was it cut short?")

    def _retry(self, take: Callable[[list[str]], None], line: str, error: LineError) -> None:
        for words in _other_splits(line):
            try:
                if words and words != line.split() and not self._hides_entry(words[0]):
                    return take(words)
            except LineError:
                continue
        raise error

    def _hides_entry(self, name: str) -> bool:
        """Whether what looks like a name with spaces is rather a name and a faulty entry."""
        rest = name.split()[1:]
        return any(word in self.rows for word in rest) or (len(rest) > 1 and not isnan(read_number(rest[-1])))

    def _is_header(self, words: list[str], line: str) -> bool:
        """Files are indented as a whole or not at all, and a row, column or set may bear a header's name."""
        keyword = words[0].upper()
        if keyword not in _HEADERS or (self.section == "OBJNAME" and not self.draft.objective_name):
            return False
        if len(words) == 1 or (keyword in _OPENING and not self.rows):
            return True
        if len(words) == 2:
            return keyword != "NAME" and (not line[0].isspace() or isnan(read_number(words[1])))
        return keyword == "CSECTION" and not line[0].isspace()

    def _start(self, words: list[str]) -> Callable[[list[str]], None]:
        self.section = words[0].upper()
        readers = {
            **dict.fromkeys(_ROW_SECTIONS, self._row),
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("RHS", "RANGES"), self._sides),
            "OBJNAME": self._objective_name,
            "COLUMNS": self._entries,
            "BOUNDS": self._bound,
            "INDICATORS": self._indicator,
        }
        take = readers.get(self.section, self._stray)
        if len(words) > 1 and (self.section.startswith("OBJ") or self.section in _UNSUPPORTED):
            take(words[1:])
        return take

    def _stray(self, words: list[str]) -> None:
        if self.section in _UNSUPPORTED:
            raise unsupported(self.line, _UNSUPPORTED[self.section])
        raise self.error(f"{' '.join(words)!r:.60} is not a section of an MPS file. Mend or remove the line.")

    def _expected(self, form: str, words: list[str]) -> LineError:
        if len(words) == 1:
            self._stray(words)
        return self.error(f"expected {form}, got {' '.join(words)!r:.80}. Write it in that form.")

    def _check_rest(self, lines: list[str]) -> None:
        """Some programs put the quadratic terms after a first ENDATA."""
        for number, line in enumerate(lines[self.line :], start=self.line + 1):
            if (keyword := line.strip().upper()) in _UNSUPPORTED:
                raise unsupported(number, _UNSUPPORTED[keyword])
            if keyword in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "INDICATORS"):
                self.draft.warnings.append(f"Line {number}: {keyword} follows ENDATA, and was not read.")
                return

    def _sense(self, words: list[str]) -> None:
        if not (sense := _SENSE.fullmatch(words[0])):
            raise self.error(f"OBJSENSE must be MIN or MAX, got {words[0]!r:.40}. Write one of these.")
        self.draft.maximize, self.sense_stated = sense[1].upper() == "MAX", True

    def _objective_name(self, words: list[str]) -> None:
        if self.rows:
            raise self.error("OBJNAME comes after the rows. Put it before ROWS.")
        self.draft.objective_name = " ".join(words)

    def _row(self, words: list[str]) -> None:
        sense = words[0].upper()
        if sense == "N" and len(words) == 6 and not isnan(sum(map(read_number, words[2:]))):
            raise unsupported(self.line, "several objectives")
        if len(words) != 2 or sense not in ("N", "L", "G", "E"):
            raise self._expected("N, L, G or E and a row's name", words)
        name = words[1]
        if name in self.rows:
            raise self.error(f"the row {name!r:.40} came before. Give each row its own name.")
        self.outline.senses[name] = sense
        if sense == "N":
            self.draft.objective_name = self.draft.objective_name or name
            self.rows[name] = OBJECTIVE if name == self.draft.objective_name else _FREE_ROW
        else:
            self.rows[name] = self.row_count
            self.row_count += 1

    def _pair(self, row: str, word: str) -> tuple[int, float]:
        try:
            if (value := float(word)) == value and "_" not in word:  # the quick way
                return self.rows[row], value
        except (ValueError, KeyError):
            pass
        if row not in self.rows:
            raise self.error(f"the ROWS section has no row {row!r:.40}. Check the name.")
        return self.rows[row], self._number(word)

    def _number(self, word: str) -> float:
        if isnan(value := read_number(word)):
            raise self.error(f"expected a number, got {word!r:.40}. Write it as in -1234.5 or 1e6.")
        return value

    def _entries(self, words: list[str]) -> None:
        count = len(words)
        if count > 2 and words[-2] == "'MARKER'":
            self._marker(words[-1].upper())
            return
        if count != 3 and count != 5:
            raise self._expected("a column, and one or two pairs of a row and a number", words)
        row, value = self._pair(words[1], words[2])
        second = self._pair(words[3], words[4]) if count == 5 else None
        if words[0] != self.column_name:
            self._start_column(words[0])
        self.entries += (row, value, self.line)
        if second:
            self.entries += (*second, self.line)

    def _start_column(self, name: str) -> None:
        if name in self.draft.columns:
            raise self.error(
                f"a column of the same name, {name!r:.40}, came before. "
                "Give each column its own name, and keep its lines together."
            )
        self.column_name = name
        self.column_starts.append((len(self.entries) // 3, column := self.draft.column(name)))
        if " " in name:
            self.name_parts.update(name.split())
        if self.in_markers:
            self.marked.add(column)

    def _marker(self, kind: str) -> None:
        if kind == "'SOSORG'":
            raise unsupported(self.line, _UNSUPPORTED["SOS"])
        if kind not in ("'INTORG'", "'INTEND'"):
            raise self.error(f"{kind:.40} is no marker. Write 'INTORG' or 'INTEND'.")
        self.in_markers = kind == "'INTORG'"

    def _sides(self, words: list[str]) -> None:
        """The name of the set may be left out."""
        if not 2 <= len(words) <= 5:
            raise self._expected("a set's name, and one or two pairs of a row and a number", words)
        is_rhs, first = self.section == "RHS", len(words) % 2
        values = self.rhs if is_rhs else self.outline.ranges
        pairs = [(words[at], self._pair(*words[at : at + 2])[1]) for at in range(first, len(words), 2)]
        for row, value in pairs:
            if values.setdefault(row, value) != value:
                raise self.error(
                    f"{self.section} gives the row {row!r:.40} both {values[row]:g} and {value:g}. Keep one."
                )
        if first:
            (self.outline.rhs_sets if is_rhs else self.outline.range_sets).add(words[0].upper())

    def _bound(self, words: list[str]) -> None:
        kind, draft = words[0].upper(), self.draft
        if kind in ("SC", "SI") and len(words) > 2:
            raise unsupported(self.line, f"semi-continuous variables ({words[2]:.60})")
        numbered = kind in ("LO", "LI", "UP", "UI", "FX")
        if kind not in _BOUND_TYPES or not 2 + numbered <= len(words) <= 4:
            raise self._expected(f"one of {', '.join(_BOUND_TYPES)}, a set, a column and a number", words)
        # The name of the set may be left out, and a type that needs no number may have one.
        name = words[-1]
        value = read_number(name)
        if (
            numbered
            or len(words) == 4
            or (len(words) == 3 and name not in draft.columns and not isnan(value))
        ):
            name, value = words[-2], self._number(words[-1])
        if name not in draft.columns:
            if " " in name or not self.name_parts.isdisjoint(words[1:]):
                raise self.error(f"COLUMNS has no column {name!r:.40}. Check the name.")
            self.outline.undeclared[name] = self.line
            draft.warnings.append(
                f"Line {self.line}: {name:.60} has a bound and is in no row. Check the name."
            )
        column = draft.column(name)
        for bounds, bound in zip((draft.lower, draft.upper), _BOUND_TYPES[kind], strict=True):
            if bound is None:
                continue
            bound = value if isnan(bound) else bound
            if abs(earlier := bounds.get(column, bound)) < inf and earlier != bound:
                raise self.error(f"{name!r:.40} has the bound {earlier:g} on this side already. Keep one.")
            bounds[column] = bound
        if kind == "BV":
            draft.binary.add(column)
        elif kind in ("LI", "UI"):
            draft.integer.add(column)

    def _indicator(self, words: list[str]) -> None:
        if words[0].upper() in ("FF", "FI"):
            raise unsupported(self.line, f"indicator constraints in both directions ({words[0]})")
        if len(words) != 4 or words[0].upper() != "IF" or read_number(words[3]) not in (0, 1):
            raise self._expected("an indicator as IF, row, variable, and 0 or 1", words)
        row, value = self._pair(words[1], words[3])
        if row < 0 or words[2] not in self.draft.columns:
            raise self.error("an indicator needs a row of type L, G or E, and a column. Check the names.")
        self.draft.indicators.append((Indicator(row, self.draft.columns[words[2]], int(value)), self.line))

    def finish(self) -> NamedModel:
        draft = self.draft
        if draft.objective_name and self.rows.get(draft.objective_name) != OBJECTIVE:
            raise self.error(
                f"OBJNAME names {draft.objective_name!r:.40}, which is no N row. Check the name."
            )
        self._enter_entries()
        draft.offset = -self.rhs.get(draft.objective_name, 0.0)
        for name, sense in self.outline.senses.items():
            if sense != "N":
                draft.rows.append(
                    (name, *_sides(sense, self.rhs.get(name, 0.0), self.outline.ranges.get(name)))
                )
        draft.integer |= self.marked
        draft.binary |= self.marked - draft.lower.keys() - draft.upper.keys()
        for name, column in draft.columns.items():
            if draft.upper.get(column, 0) < 0 and column not in draft.lower:
                draft.lower[column] = -inf
                draft.warnings.append(f"{name} has a negative upper bound alone, so it has no lower bound.")
        return draft.finish()

    def _enter_entries(self) -> None:
        """Duplicates are refused: some programs add them up, and others keep the first or the last."""
        rows, values, lines = np.array(self.entries, dtype=float).reshape(-1, 3).T
        starts, owners = np.array(self.column_starts, dtype=int).reshape(-1, 2).T
        columns = np.repeat(owners, np.diff(starts, append=len(rows)))
        used = rows != _FREE_ROW
        rows, columns, values, lines = rows[used].astype(int), columns[used], values[used], lines[used]
        places = columns * (self.row_count + 1) + rows
        order = np.argsort(places, kind="stable")
        for entry in order[1:][np.diff(places[order]) == 0][:1]:
            row = next(name for name, row in self.rows.items() if row == rows[entry])
            raise LineError(
                int(lines[entry]), f"the column has a duplicate entry in the row {row!r:.40}. Keep one."
            )
        self.draft.entry_rows.frombytes(rows.astype(np.int64).tobytes())
        self.draft.entry_columns.frombytes(columns.astype(np.int64).tobytes())
        self.draft.entry_values.frombytes(values.tobytes())


def _sides(sense: str, rhs: float, width: float | None) -> tuple[float, float]:
    if sense == "E":
        return rhs + min(width or 0, 0), rhs + max(width or 0, 0)
    if sense == "L":
        return -inf if width is None else rhs - abs(width), rhs
    return rhs, inf if width is None else rhs + abs(width)
