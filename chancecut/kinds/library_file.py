"""A text file of a public instance library. Such formats have no ending or header of their own."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from chancecut.base.errors import InputError


@dataclass(frozen=True)
class LibraryFile:
    text: str
    pick: str | None  # the problem that the user chose, where the file holds several
    risk: float | None

    @cached_property
    def head(self) -> list[str]:
        """The first three lines that are neither empty nor comments."""
        lines = map(str.strip, self.text[:100_000].splitlines())
        return [line for line in lines if line and line[0] != "#"][:3]

    @cached_property
    def counts(self) -> list[int]:
        """How many numbers each line of the head holds; 0 if it holds anything else."""
        return [len(line.split()) if re.fullmatch(r"[\d.\s]+", line) else 0 for line in self.head]

    def picked(self, problems: dict[str, Any]) -> dict[str, Any]:
        if self.pick is None and len(problems) == 1:
            return next(iter(problems.values()))
        if self.pick is None or self.pick.upper() not in problems:
            raise InputError(
                "", f"Choose one of this file's problems with --pick: {', '.join(problems):.600}."
            )
        return problems[self.pick.upper()]
