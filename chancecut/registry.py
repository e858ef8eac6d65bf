"""Every kind of problem, by name. A package enters its kinds as `KINDS` in its own `kinds` module."""

import importlib
from functools import cache
from pathlib import Path
from typing import Any

from chancecut.kind import Kind


@cache
def kinds() -> dict[str, Kind[Any]]:
    packages = sorted(path.parent.name for path in Path(__file__).parent.glob("*/kinds.py"))
    modules = [importlib.import_module(f"chancecut.{package}.kinds") for package in packages]
    return {kind.name: kind for module in modules for kind in module.KINDS}


@cache
def warm_up(name: str) -> None:
    """Compile or load the kernels of a kind, once a process."""
    kinds()[name].warm_up()
