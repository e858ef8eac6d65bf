"""Names along the axes of a problem, and the parts of a solution that they name."""

from collections.abc import Mapping
from typing import Any

from chancecut.arrays import as_json
from chancecut.fields import Fields

Labels = Mapping[str, list[str]]

# By kind: the axes of the fields of a solution that are arrays over those axes.
_ARRAYS: dict[str, Mapping[str, tuple[str, ...]]] = {
    "packing": {"x": ("items",)},
    "probabilistic_lot_sizing": dict.fromkeys(("production", "setups"), ("periods",)),
    "lot_sizing": dict.fromkeys(("production", "setups", "stock"), ("items", "periods")),
    "single_period": dict.fromkeys(("production", "setups", "stock"), ("items",)),
}
# The axis that the indices in a field count along.
_INDICES = {
    "violated_scenarios": "scenarios",
    "violated_rows": "scenarios",
    "rejected": "markets",
    "supplier": "suppliers",
    "market": "markets",
}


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


def with_labels(solution: dict[str, Any], kind: str, labels: Labels) -> dict[str, Any]:
    """Add `labelled` to a solution: those of its fields that the labels name, with names for indices."""
    if not labels:
        return solution
    labelled: dict[str, Any] = {}
    for name, value in as_json(solution).items():
        if axes := _ARRAYS.get(kind, {}).get(name):
            labelled[name] = _keyed(value, axes, labels)
        elif name == "violated_scenarios" and value and isinstance(value[0], list):
            labelled[name] = [
                [label_of(labels, numbered("scenarios", constraint), index) for index in indices]
                for constraint, indices in enumerate(value)
            ]
        elif name in _INDICES:
            labelled[name] = [label_of(labels, _INDICES[name], index) for index in value]
        elif name == "shipments":
            labelled[name] = [_record(record, labels) for record in value]
    return {**solution, "labelled": labelled} if labelled else solution


def _record(record: dict[str, Any], labels: Labels) -> dict[str, Any]:
    return {
        key: label_of(labels, _INDICES[key], item) if key in _INDICES else item
        for key, item in record.items()
    }


def _keyed(values: Any, axes: tuple[str, ...], labels: Labels) -> Any:
    if not axes:
        return values
    keys = distinct_labels(labels, axes[0], len(values))
    return {key: _keyed(value, axes[1:], labels) for key, value in zip(keys, values, strict=True)}
