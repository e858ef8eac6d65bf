"""Every kind of problem, by name. A kind is a package of that name whose module `kind` exports `KIND`.

The packages are found in `kinds` and, for those that wrap another problem, in `decisions`. Each is imported
when it is first asked for.
"""

import importlib
from collections import UserDict
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chancecut.kinds.interface import Kind

FIRST = "ccp"  # lists of kinds, and so of examples, begin with it


class _Kinds(UserDict[str, Any]):
    """Holds the name of a kind's module until the kind is looked up."""

    def __getitem__(self, name: str) -> "Kind[Any]":
        if isinstance(self.data[name], str):
            self.data[name] = importlib.import_module(self.data[name]).KIND
        return self.data[name]


@cache
def kinds() -> _Kinds:
    folders = [path.parent for path in Path(__file__).parents[1].glob("*/*/kind.py")]
    folders.sort(key=lambda folder: (folder.name != FIRST, folder.name))
    return _Kinds({folder.name: f"chancecut.{folder.parent.name}.{folder.name}.kind" for folder in folders})


@cache
def warm_up(name: str) -> None:
    """Compile or load the kernels of a kind, once a process."""
    kinds()[name].warm_up()
