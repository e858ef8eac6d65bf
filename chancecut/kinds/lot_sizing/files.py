"""Reads the files of Trigeiro, Thomas and McClain (1989)."""

import math
from typing import Any

from chancecut.base.errors import InputError
from chancecut.kinds.library_file import LibraryFile

# The demand tables of a file have at most this many columns; further items follow in further tables.
ITEMS_PER_TABLE = 15


def read_library_file(file: LibraryFile) -> dict[str, Any] | None:
    return read_trigeiro(file.text) if file.counts == [2, 1, 1] else None


def read_trigeiro(text: str) -> dict[str, Any]:
    """Return the `lot_sizing` problem of a file, or raise an InputError whose detail starts with the line.

    The file holds the numbers of items and periods, a 1, the capacity, a line per item, the demand tables
    with a line per period, and a legend, which is ignored.
    """
    lines = _Lines(text)
    sizes = lines.numbers(2, "the numbers of items and periods")
    if not all(size >= 1 and size.is_integer() for size in sizes):
        raise lines.error("The numbers of items and periods must be whole and at least 1.")
    item_count, period_count = map(int, sizes)
    if lines.numbers(1, "the number of machines") != [1]:
        raise lines.error("Only files with one machine can be read. This line must hold 1.")
    (capacity,) = lines.numbers(1, "the capacity")
    items = [
        lines.numbers(4, f"unit time, holding cost, setup time and setup cost of item {item}")
        for item in range(item_count)
    ]
    demand: list[list[float]] = []
    for first in range(0, item_count, ITEMS_PER_TABLE):
        width = min(ITEMS_PER_TABLE, item_count - first)
        table = [
            lines.numbers(width, f"the demand for items {first} to {first + width - 1} in period {period}")
            for period in range(period_count)
        ]
        demand += map(list, zip(*table, strict=True))
    lines.require_end()
    columns = map(list, zip(*items, strict=True))
    per_item = zip(("unit_time", "holding_cost", "setup_time", "setup_cost"), columns, strict=True)
    return {"kind": "lot_sizing", "demand": demand, "capacity": capacity, **dict(per_item)}


class _Lines:
    """The lines of a text that are not blank."""

    def __init__(self, text: str) -> None:
        self._lines = enumerate(text.removeprefix("\ufeff").splitlines(), start=1)
        self._number = 1

    def error(self, detail: str) -> InputError:
        return InputError("", f"Line {self._number}: {detail}")

    def numbers(self, count: int, meaning: str) -> list[float]:
        words = self._next()
        if not words:
            raise self.error(f"The file ends here. Add {meaning}.")
        if len(words) != count:
            raise self.error(f"Expected {meaning}: {count} on this line, got {len(words)}.")
        values = [_number(word) for word in words]
        for word, value in zip(words, values, strict=True):
            if not 0 <= value < math.inf:
                raise self.error(f"Expected a number of at least 0 for {meaning}, got {word!r:.40}.")
        return values

    def require_end(self) -> None:
        words = self._next()
        if words and not math.isnan(_number(words[0])):
            raise self.error("More numbers follow the last demand. Correct the sizes on the first line.")

    def _next(self) -> list[str]:
        for number, line in self._lines:
            self._number = number
            if words := line.split():
                return words
        return []


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
