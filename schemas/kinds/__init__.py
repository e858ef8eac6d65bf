"""One module per kind, named as the kind, whose `SCHEMA` is the model of its problems."""

import importlib
from functools import cache

from chancecut.solving import registry
from schemas.base import ProblemSchema


@cache
def problem_schemas() -> dict[str, type[ProblemSchema]]:
    return {name: importlib.import_module(f"schemas.kinds.{name}").SCHEMA for name in registry.kinds()}
