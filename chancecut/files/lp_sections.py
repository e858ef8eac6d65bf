"""Splits the text of an LP file into its sections, and those into tokens."""

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from math import inf

from chancecut.files.decoding import split_lines
from chancecut.files.named_model import LineError, unsupported


class Symbol(Enum):
    PLUS = "+"
    MINUS = "-"
    TIMES = "*"
    COLON = ":"
    AT_MOST = "<="
    AT_LEAST = ">="
    EQUAL = "="
    IMPLIES = "->"
    END = "the end of the section"


@dataclass(frozen=True)
class Label:
    name: str


Token = str | float | Symbol | Label  # a str is the name of a variable
COMPARISONS = (Symbol.AT_MOST, Symbol.AT_LEAST, Symbol.EQUAL)

_SYMBOLS = {
    **{symbol.value: symbol for symbol in Symbol if symbol is not Symbol.END},
    **dict.fromkeys(("<", "=<"), Symbol.AT_MOST),
    **dict.fromkeys((">", "=>"), Symbol.AT_LEAST),
    "==": Symbol.EQUAL,
}
_UNSUPPORTED_SYMBOLS = {
    **dict.fromkeys("[^", "quadratic terms"),
    "::": "special ordered sets (SOS)",
    "<->": "indicator constraints in both directions (<->, <-)",
}
# The headers of the sections that are read, and of those that are refused by name unless they are empty.
_HEADERS = {
    "max": r"max(imi[sz]e|imum)?",
    "min": r"min(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.?t\.?|(lazy\s+constraints|user\s+cuts)(\s+\d$)?",
    "general constraints": r"general\s+constr\w*|gen\s*cons",
    "bounds": r"bounds?",
    "integers": r"gen(erals?)?|int(egers?)?",
    "binaries": r"bin(ary|aries)?",
    "semi-continuous variables": r"semi[- ]?(continuous|integers?)|semis?",
    "special ordered sets (SOS)": r"sos[12]?",
    "piecewise-linear terms": r"pwl(obj)?",
    "several models in one file (Scenario)": r"scenario(\s+[^\s+<>=:-]+)?$",
    "end": r"end",
}
_ALGEBRAIC = {"max", "min", "rows", "bounds"}
_READ = {*_ALGEBRAIC, "integers", "binaries"}
_HEADER = re.compile(
    "(?:{})(?![^\\s:])".format("|".join(f"(?P<h{at}>{form})" for at, form in enumerate(_HEADERS.values()))),
    re.IGNORECASE,
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NAME = r"[^\s\d.,;+\-<>=:*^\[\]](?:[^\s+\-<>=:*^\[\](]+|\[[^\[\]]*\]|\([^()<>=]*\)|\()*"
_SIGNED_NUMBER = re.compile(rf"([+-]?)({_NUMBER})", re.ASCII)
_TOKEN = re.compile(rf"({_NUMBER})|({_NAME})|(<->|->|::|[<>=]=|=[<>]|\S)", re.ASCII)
_LABEL = re.compile(r"(\S*[^\s:]):(?:\s|$)|([^\s<>=:+-](?:[^<>=:\[]|\[[^\[\]]*\])*):(?!:)")
_SPACED_INDEX = re.compile(r"\[(?<=[\w\]]\[)[^\[\]\n ]* [^\[\]\n]*\]")
_LONGEST_COMMON_NUMBER = 5  # longer ones seldom come twice, and are not remembered
_KEPT_SPACE = "\x01"
# These writers put spaces between all terms, and let names such as 2x and a-b through.
_SPACING_WRITERS = re.compile(
    r"^\\(\*| LP format - for model| SCIP STAT| File written by HiGHS)", re.MULTILINE
)
_TYPOGRAPHY = {0x2264: "<=", 0x2265: ">=", 0x2212: "-", 0x2013: "-", 0xA0: " ", 0x200B: None}


@dataclass
class Section:
    kind: str
    indent: int
    tokens: list[Token] = field(default_factory=list)
    # The number of each line, from that of the header on, and the position of its first token.
    lines: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)

    def line_of(self, position: int) -> int:
        return self.lines[bisect_right(self.starts, position) - 1]


class Splitter:
    def __init__(self, text: str, warnings: list[str]) -> None:
        self._spaced = _SPACING_WRITERS.search(text[:2000]) is not None
        text = text if text.isascii() else text.translate(_TYPOGRAPHY)
        text = re.sub(r"\\(?:\*[^\r\n]*?\*\\|[^\r\n]*)", "", text)
        self._text = _SPACED_INDEX.sub(lambda index: index[0].replace(" ", _KEPT_SPACE), text)
        self._warnings = warnings
        self._known: dict[str, tuple[Token, ...]] = {word: (symbol,) for word, symbol in _SYMBOLS.items()}
        self._sections: list[Section] = []
        self._lower_case = False  # whether the first header is
        self._line = 1

    def sections(self) -> list[Section]:
        """The objective comes first. Each section's tokens end with `Symbol.END`."""
        lines = split_lines(self._text)
        for number, raw in enumerate(lines, start=1):
            if not (line := raw.strip()):
                continue
            self._line = number
            header = _HEADER.match(line) if line[0].isalpha() else None
            if header and (kind := self._header_kind(header, raw)):
                if kind == "end" and self._sections:
                    return self._close(lines[number:])
                self._open(kind, header, raw)
                line = line[header.end() :].lstrip().removeprefix(":").lstrip()
            elif not self._sections:
                raise LineError(number, f"expected Minimize or Maximize, got {line!r:.60}. Start with one.")
            self._add(line)
        raise LineError(self._line, "expected `end`, and the file stops. Was it cut short? If not, add End.")

    def _open(self, kind: str, header: re.Match[str], raw: str) -> None:
        if (kind in ("max", "min")) == bool(self._sections) or "multi-objectives" in raw.lower():
            if kind in ("max", "min"):
                raise unsupported(self._line, "several objectives")
            raise LineError(self._line, "the objective is missing. Start with Minimize or Maximize.")
        if kind.startswith("several"):
            raise unsupported(self._line, kind)
        if not self._sections:
            self._lower_case = header[0].islower()
        self._sections.append(Section(kind, _indent(raw)))

    def _close(self, rest: list[str]) -> list[Section]:
        if any(map(str.strip, rest)):
            self._warnings.append(f"The text after End on line {self._line} was not read.")
        for section in self._sections:
            section.tokens.append(Symbol.END)
        return [section for section in self._sections if section.kind in _READ]

    def _header_kind(self, header: re.Match[str], raw: str) -> str | None:
        """None where the word is the name of a row or a variable, as `bound`, `max` and `gen` often are."""
        kind = list(_HEADERS)[int(str(header.lastgroup)[1:])]
        word, rest = header[0], header.string[header.end() :].strip()
        if not self._sections or (" " in word and not rest):
            return kind
        current = self._sections[-1]
        if rest.startswith(":"):  # a row's name, unless this is how the rows or the bounds begin
            opens_bounds = word.lower() == "bounds" and rest == ":" and not self._spaced
            return kind if opens_bounds or (kind == "rows" and len(self._sections) == 1) else None
        if kind == "rows" and len(self._sections) == 1 and word not in self._known:
            return kind
        if rest.startswith(tuple("<>=+-")) or rest.lower() == "free":
            return None
        if current.tokens and current.tokens[-1] in _SYMBOLS.values():
            return None
        if word not in self._known:
            return kind
        looks_like_header = not rest and _indent(raw) <= current.indent and word.islower() == self._lower_case
        is_new = kind not in ("max", "min") and all(section.kind != kind for section in self._sections)
        return kind if looks_like_header and is_new else None

    def _add(self, line: str) -> None:
        section, known = self._sections[-1], self._known
        tokens = section.tokens
        section.lines.append(self._line)
        section.starts.append(len(tokens))
        if section.kind not in _ALGEBRAIC:
            tokens += self._names(line, section.kind)
            return
        label = _LABEL.match(line) if ":" in line else None
        # Where spaces part the terms, a colon without one is inside a name.
        if label and not (self._spaced and label[2] and line[label.end() :][:1].strip()):
            tokens.append(Label((label[1] or label[2]).strip().replace(_KEPT_SPACE, " ")))
            line = line[label.end() :]
        for word in line.split():
            tokens += known[word] if word in known else self._split(word)

    def _names(self, line: str, kind: str) -> list[str]:
        if line and kind not in _READ:
            named = f" ({line.split()[0]:.60})" if kind.startswith("semi") else ""
            raise unsupported(self._line, kind + named)
        return [word.replace(_KEPT_SPACE, " ") for word in line.split()]

    def _split(self, word: str) -> tuple[Token, ...]:
        if number := _SIGNED_NUMBER.fullmatch(word):
            tokens: tuple[Token, ...] = (
                (_SYMBOLS[number[1]], float(number[2])) if number[1] else (float(word),)
            )
            if len(word) > _LONGEST_COMMON_NUMBER:
                return tokens
        else:
            parts = _TOKEN.findall(word)
            if len(parts) > 1 and self._is_one_name(word, parts):
                parts = [("", word, "")]
            tokens = tuple(self._token(*part) for part in parts)
        self._known[word] = tokens
        return tokens

    def _is_one_name(self, word: str, parts: list[tuple[str, str, str]]) -> bool:
        if not self._spaced or word[0] in "+-[]" or word[-1] in "+-:" or re.search(r"[<>=*^]|::", word):
            return False
        if not self._words.issuperset(name for _, name, _ in parts if name):
            return True
        if any(name for _, name, _ in parts):  # someone has added to the file by hand
            spread = " ".join(map("".join, parts))
            self._warnings.append(f"Line {self._line}: {word:.60} was read as {spread:.80}, not as one name.")
        return False

    @cached_property
    def _words(self) -> set[str]:
        return set(self._text.split())

    def _token(self, number: str, name: str, symbol: str) -> Token:
        if number:
            return float(number)
        if name.startswith("(") and ")" not in name:
            raise LineError(self._line, "this format has no brackets around a sum. Multiply them out.")
        if name and not self._spaced and re.search(r"/[\d.]+$", name):
            self._warnings.append(
                f"Line {self._line}: {name:.60} is one name, since this format has no division."
            )
        if name:
            return inf if name.lower() in ("inf", "infinity") else name.replace(_KEPT_SPACE, " ")
        if symbol in _UNSUPPORTED_SYMBOLS:
            raise unsupported(self._line, _UNSUPPORTED_SYMBOLS[symbol])
        if symbol not in _SYMBOLS:
            cure = "Write numbers as in 1234.5" if symbol in ",." else "Remove it"
            raise LineError(self._line, f"{symbol!r} has no meaning here. {cure}.")
        return _SYMBOLS[symbol]


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
