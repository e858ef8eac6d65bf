"""What the tester needs to know of a kind."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from benchmarks.differential import kinds
from benchmarks.differential.drawing import Draw
from benchmarks.differential.oracle import Value

Problem = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Subject:
    kind: str
    # A small problem in wire format, with fractions for numbers, restated in a few ways.
    draw: Callable[[Draw], Problem]
    # The least cost of the problem as sent: its objective, negated where it maximises. The second argument
    # is the slack that each row gets: 0, or the tolerance of the check.
    optimum: Callable[[Problem, Fraction], Value]
    # For a kind with cuts: a point to separate, and the least left-hand side of a cut at a feasible point.
    point: Callable[[Draw, Problem], dict[str, Any]] | None = None
    least: Callable[[Problem, Mapping[str, Mapping[int, float]]], Value] | None = None
    # What a result claims beyond its objective and bound: returns the claim that is false, if any.
    false_claim: Callable[[Problem, dict[str, Any]], str | None] = lambda problem, result: None
    # Its share of the cases.
    weight: int = 1


@cache
def subjects() -> dict[str, Subject]:
    names = [f"{kinds.__name__}.{module.name}" for module in pkgutil.iter_modules(kinds.__path__)]
    return {subject.kind: subject for name in names for subject in importlib.import_module(name).SUBJECTS}
