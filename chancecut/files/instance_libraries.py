"""Reads the text formats of public instance libraries, through the first kind that knows the format."""

from typing import Any

from chancecut.base.errors import InputError
from chancecut.kinds.library_file import LibraryFile
from chancecut.solving import registry


def read_library_file(text: str, pick: str | None, risk: float | None) -> dict[str, Any]:
    file = LibraryFile(text, pick, risk)
    for kind in registry.kinds().values():
        if (problem := kind.read_library_file(file)) is not None:
            return problem
    raise InputError(
        "",
        "This is not a model. A table needs a small JSON model that refers to it, such as "
        "examples/portfolio/model.json: give both. "
        "The other formats are MPS, LP, SMPS, Trigeiro and OR-Library.",
    )
