"""The lines of an SMPS file, which know where they stand."""

from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

from chancecut.base.errors import InputError
from chancecut.files.decoding import split_lines
from chancecut.files.mps import read_number


class Line(NamedTuple):
    role: str  # "time" or "stoch"
    position: int
    words: list[str]

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    def error(self, detail: str) -> InputError:
        return InputError("", f"The {self.role} file, line {self.position}: {detail}")

    def unsupported(self, feature: str, cure: str) -> InputError:
        return self.error(f"this uses {feature}, which Chancecut does not support. {cure}")

    def expected(self, form: str) -> InputError:
        return self.error(f"expected {form}, got {' '.join(self.words)!r:.80}. Write it in that form.")

    def number(self, place: int) -> float:
        word = self.words[place]
        value = read_number(word)
        if isnan(value):
            raise self.error(f"expected a number, got {word!r:.40}. Write it as in -1234.5 or 1e6.")
        return value

    def probability(self, place: int) -> float:
        value = self.number(place)
        if not 0 <= value <= 1:
            raise self.error(f"a probability lies between 0 and 1, got {value:g}. Write 5% as 0.05.")
        return value


def read_lines(text: str, role: str) -> Iterator[Line]:
    """The lines before ENDATA, less comments and empty ones."""
    last = 1
    for position, raw in enumerate(split_lines(text.removeprefix("\ufeff")), start=1):
        words = raw.split()
        if not words or words[0][0] == "*":
            continue
        if len(words) == 1 and words[0].upper() in ("ENDATA", "ENDDATA"):
            return
        last = position
        yield Line(role, position, words)
    raise Line(role, last, []).error("the file ends here, without ENDATA. Was it cut short?")


class Names:
    """Finds a row or a column by its name, in any letter case where that leaves no doubt."""

    def __init__(self, what: str, names: list[str]) -> None:
        self.what = what
        folded: dict[str, int | None] = {}
        for index, name in enumerate(names):
            folded[name.upper()] = None if name.upper() in folded else index
        self._folded = folded
        self.exact = {name: index for index, name in enumerate(names)}

    def get(self, name: str) -> int | None:
        return self.exact[name] if name in self.exact else self._folded.get(name.upper())

    def find(self, line: Line, place: int) -> int:
        index = self.get(line.words[place])
        if index is None:
            raise line.error(f"the core file has no {self.what} {line.words[place]!r:.40}. Check the name.")
        return index
