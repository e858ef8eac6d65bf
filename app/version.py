"""The release that is running."""

import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def version() -> str:
    project = Path(__file__).parents[1] / "pyproject.toml"
    if project.exists():  # a clone, which may differ from what is installed
        return tomllib.loads(project.read_text(encoding="utf-8"))["project"]["version"]
    return metadata.version("chancecut")
