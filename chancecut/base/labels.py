"""Names along the axes of a problem, and the parts of a solution that they name."""

from collections.abc import Callable, Mapping
from typing import Any

from chancecut.base.arrays import as_json
from chancecut.base.fields import Fields

Labels = Mapping[str, list[str]]
# Restates one field of a solution with names for its indices.
Labeller = Callable[[Any, Labels], Any]


def numbered(axis: str, constraint: int) -> str:
    """The axis of a chance constraint: `scenarios` for the first, then `scenarios_1` and so on."""
    return f"{axis}_{constraint}" if constraint else axis


def read_labels(fields: Fields) -> dict[str, list[str]]:
    labels = fields.child("labels")
    found = {}
    for axis in labels.data:
        names = labels.raw(axis, [])
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise labels.error(str(axis), "Expected a list of names, each of them text.")
        found[axis] = list(names)
    return found


def label_of(labels: Labels, axis: str, index: int) -> str:
    names = labels.get(axis, [])
    return names[index] if index < len(names) else str(index)


def distinct_labels(labels: Labels, axis: str, count: int) -> list[str]:
    """The keys of an array in `labelled`. Where labels repeat, each gets its index."""
    keys = [label_of(labels, axis, index) for index in range(count)]
    return keys if len(set(keys)) == count else [f"{key} ({index})" for index, key in enumerate(keys)]


def with_labels(
    solution: dict[str, Any], labellers: Mapping[str, Labeller], labels: Labels
) -> dict[str, Any]:
    """Add `labelled` to a solution: those of its fields that the labels name, with names for indices."""
    if not labels:
        return solution
    labelled = {
        name: labellers[name](as_json(value), labels) for name, value in solution.items() if name in labellers
    }
    return {**solution, "labelled": labelled} if labelled else solution


def array_over(*axes: str) -> Labeller:
    return lambda values, labels: _keyed(values, axes, labels)


def indices_along(axis: str) -> Labeller:
    return lambda indices, labels: [label_of(labels, axis, index) for index in indices]


def indices_per_constraint(axis: str) -> Labeller:
    return lambda lists, labels: [
        indices_along(numbered(axis, constraint))(indices, labels) for constraint, indices in enumerate(lists)
    ]


def records_with(**axes: str) -> Labeller:
    """For a list of objects. The keywords name their fields that are indices, and the axis of each."""
    return lambda records, labels: [
        {key: label_of(labels, axes[key], item) if key in axes else item for key, item in record.items()}
        for record in records
    ]


def _keyed(values: Any, axes: tuple[str, ...], labels: Labels) -> Any:
    if not axes:
        return values
    keys = distinct_labels(labels, axes[0], len(values))
    return {key: _keyed(value, axes[1:], labels) for key, value in zip(keys, values, strict=True)}
