"""Tells apart the text formats of public instance libraries, which have no ending or header of their own."""

import re
from typing import Any

from chancecut.errors import InputError


def read_library_file(text: str, pick: str | None, risk: float | None) -> dict[str, Any]:
    from chancecut.lot_sizing.files import read_trigeiro
    from chancecut.packing.files import read_ccmknap, read_mknap1, read_mknap2

    lines = [line for line in map(str.strip, text[:100_000].splitlines()) if line and line[0] != "#"]
    counts = [len(line.split()) if re.fullmatch(r"[\d.\s]+", line) else 0 for line in lines[:3]]
    if counts == [2, 1, 1]:
        return read_trigeiro(text)
    if len(lines) > 2 and re.fullmatch(r"\d+,\d+,\d+(,[\d.]*)*", lines[0]) and _announces_its_width(lines):
        if risk is None:
            raise InputError("", "A ccmknap table states no risk. Give one, as in --risk 0.1.")
        return read_ccmknap(text, risk)
    if counts[:2] == [1, 3]:
        return _picked(read_mknap1(text), pick)
    if counts[:1] == [2] or re.search(r"(?im)^[# \t]*problem +\w+\.dat", text):
        return _picked(read_mknap2(text), pick)
    raise InputError(
        "",
        "This is not a model. A table needs a small JSON model that refers to it, such as "
        "examples/portfolio/model.json: give both. "
        "The other formats are MPS, LP, SMPS, Trigeiro and OR-Library.",
    )


def _announces_its_width(lines: list[str]) -> bool:
    return int(lines[0].split(",")[0][:9]) == len(lines[1].rstrip(",").split(","))


def _picked(problems: dict[str, Any], pick: str | None) -> dict[str, Any]:
    if pick is None and len(problems) == 1:
        return next(iter(problems.values()))
    if pick is None or pick.upper() not in problems:
        raise InputError("", f"Choose one of this file's problems with --pick: {', '.join(problems):.600}.")
    return problems[pick.upper()]
