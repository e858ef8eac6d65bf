"""Restates the fields of a problem that are numbers, or nested lists of numbers."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.subject import Problem


def mapped(table: Any, change: Callable[[Any], Any]) -> Any:
    """A copy with each entry changed. None stays None."""
    if isinstance(table, list):
        return [mapped(part, change) for part in table]
    return None if table is None else change(table)


def entries(table: Any) -> list[Any]:
    if isinstance(table, list):
        return [entry for part in table for entry in entries(part)]
    return [] if table is None else [table]


def typical(table: Any) -> Any:
    values = sorted(entries(table))
    return values[(len(values) - 1) // 2]


def rescale(problem: Problem, names: Iterable[str], factor: Fraction) -> None:
    for name in names:
        problem[name] = mapped(problem[name], lambda value: value * factor)


def in_other_units(draw: Draw, problem: Problem, names: Iterable[str], per_unit: Iterable[str] = ()) -> None:
    """The fields `names` are counted in another unit, and the fields `per_unit` follow."""
    unit = draw.unit()
    rescale(problem, names, unit)
    rescale(problem, per_unit, 1 / unit)


def overwrite(draw: Draw, problem: Problem, name: str, value: Callable[[], Any], share: float = 0.0) -> None:
    """Replace one entry of a field, and about this share of the others."""
    count = len(entries(problem[name]))
    places, chosen = iter(range(count)), draw.randrange(count or 1)
    problem[name] = mapped(
        problem[name], lambda old: value() if next(places) == chosen or draw.chance(share) else old
    )
