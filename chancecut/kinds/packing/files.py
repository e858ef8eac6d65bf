"""Reads knapsack files: OR-Library's mknap1 and mknap2, and the scenario tables of ccmknap.

Each reader takes the text of a file and raises InputError, with a line number, where it is wrong.
"""

import re
from math import isfinite, prod
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.kinds.library_file import LibraryFile

_PROBLEM_NAME = re.compile(r"^\W*problem\s+(\w+)", re.IGNORECASE)
_COMMENT = re.compile(r"#|//")


def read_library_file(file: LibraryFile) -> dict[str, Any] | None:
    if _is_ccmknap(file.head):
        if file.risk is None:
            raise InputError("", "A ccmknap table states no risk. Give one, as in --risk 0.1.")
        return read_ccmknap(file.text, file.risk)
    if file.counts[:2] == [1, 3]:
        return file.picked(read_mknap1(file.text))
    if file.counts[:1] == [2] or re.search(r"(?im)^[# \t]*problem +\w+\.dat", file.text):
        return file.picked(read_mknap2(file.text))
    return None


def _is_ccmknap(head: list[str]) -> bool:
    """Its first line announces the width of the second."""
    if len(head) < 3 or not re.fullmatch(r"\d+,\d+,\d+(,[\d.]*)*", head[0]):
        return False
    return int(head[0].split(",")[0][:9]) == len(head[1].rstrip(",").split(","))


def read_mknap1(text: str) -> dict[str, dict[str, Any]]:
    """Return the problems by their number, from "1". Each has one scenario and no risk."""
    numbers = _Numbers(text.splitlines())
    problems = {}
    for index in range(numbers.count("the number of problems")):
        items, rows = numbers.count("the number of items"), numbers.count("the number of rows")
        numbers.take("the known optimum", 1)
        profit = numbers.take("the profits", items)
        weights = numbers.take("the weights", 1, rows, items)
        problems[str(index + 1)] = _problem(profit, weights, numbers.take("the capacities", rows), 0.0)
    numbers.require_end()
    return problems


def read_mknap2(text: str) -> dict[str, dict[str, Any]]:
    """Return the problems by name, such as "WEISH26", or by number. Each has one scenario and no risk."""
    lines = text.splitlines()
    titles = [(index, match[1]) for index, line in enumerate(lines) if (match := _PROBLEM_NAME.match(line))]
    # As OR-Library serves the file, its prose and titles are not marked as comments.
    first = titles[0][0] if titles else 0
    skipped = {*range(first), *(index for index, _ in titles)}
    numbers = _Numbers(["" if index in skipped else line.strip("+ \t") for index, line in enumerate(lines)])
    problems: dict[str, dict[str, Any]] = {}
    while not problems or not numbers.ended:
        rows, items = numbers.count("the number of rows"), numbers.count("the number of items")
        profit = numbers.take("the profits", items)
        capacity = numbers.take("the capacities", rows)
        weights = numbers.take("the weights", 1, rows, items)
        numbers.take("the known optimum", 1)
        name = titles[len(problems)][1].upper() if len(problems) < len(titles) else ""
        problems[name if name and name not in problems else str(len(problems) + 1)] = _problem(
            profit, weights, capacity, 0.0
        )
    return problems


def read_ccmknap(text: str, risk: float) -> dict[str, Any]:
    """Return the problem of a ccmknap table. Its scenarios are equally likely, and it states no risk."""
    numbers = _Numbers(text.splitlines())
    items, rows, scenarios = (
        numbers.count(f"the number of {axis}") for axis in ("items", "rows", "scenarios")
    )
    numbers.skip_line()
    profit = numbers.take("the profits", items)
    weights = numbers.take("the weights", scenarios, rows, items)
    capacity = numbers.take("the capacities", rows)
    numbers.require_end()
    if weights.min() >= 0:
        return _problem(profit, weights, capacity, risk)
    # Negative weights are no packing problem, but the same model is a `ccp`.
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": profit.tolist(),
        "variables": {"type": "binary"},
        "chance_constraints": [
            {"matrices": weights.tolist(), "sense": "<=", "rhs": capacity.tolist(), "risk": risk}
        ],
    }


def _problem(profit: Floats, weights: Floats, capacity: Floats, risk: float) -> dict[str, Any]:
    return {
        "kind": "packing",
        "profit": profit.tolist(),
        "weights": weights.tolist(),
        "capacity": capacity.tolist(),
        "risk": risk,
    }


class _Numbers:
    """The numbers of a file in order, between blanks or commas, each with its line."""

    def __init__(self, lines: list[str]) -> None:
        self._words = [
            (number, word)
            for number, line in enumerate(lines, 1)
            for word in _COMMENT.split(line, maxsplit=1)[0].replace(",", " ").split()
        ]
        self._last_line = max(len(lines), 1)
        self._next = 0

    @property
    def ended(self) -> bool:
        return self._next == len(self._words)

    def take(self, what: str, *shape: int) -> Floats:
        wanted = prod(shape)
        words = self._words[self._next : self._next + wanted]
        if len(words) < wanted:
            raise _error(
                self._last_line,
                f"The file ends in {what}, after {len(words)} of {wanted} numbers. Check the sizes.",
            )
        self._next += wanted
        return np.reshape([_number(line, word, what) for line, word in words], shape)

    def count(self, what: str) -> int:
        value = self.take(what, 1)[0]
        if value < 1 or value != int(value):
            line = self._words[self._next - 1][0]
            raise _error(line, f"Expected a whole number from 1 as {what}, got {value:g}.")
        return int(value)

    def skip_line(self) -> None:
        """Pass over what is left of the line of the last number."""
        while not self.ended and self._words[self._next][0] == self._words[self._next - 1][0]:
            self._next += 1

    def require_end(self) -> None:
        if not self.ended:
            line = self._words[self._next][0]
            raise _error(
                line, "There are more numbers than the sizes announce. Remove them, or mend the sizes."
            )


def _number(line: int, word: str, what: str) -> float:
    try:
        if isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise _error(line, f"Expected a number in {what}, got {word!r:.40}.")


def _error(line: int, detail: str) -> InputError:
    return InputError("", f"Line {line}: {detail}")
