"""Fills in the fields of a JSON problem that refer to tables: `{"table": "returns.csv", ...}`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.labels import numbered
from chancecut.files import dates
from chancecut.files.observations import date_order
from chancecut.files.selection import Selection, TableSource, Target, select
from chancecut.solving import registry

# The axes of each field that a table may fill. A table with fewer axes fills the last ones.
_SHARED_AXES = {
    **dict.fromkeys(("objective", "variables/lower", "variables/upper"), ("variables",)),
    **dict.fromkeys(("constraints/lower", "constraints/upper"), ("constraints",)),
    "constraints/matrix": ("constraints", "variables"),
    "probabilities": ("scenarios",),
}
# An empty cell here means null: no lane, or no bound.
_NULLABLE = {"cost", "lower", "upper"}
# These need every axis, so a flat table gets the missing one with length 1.
_FULL_RANK = {"matrix", "matrices", "weights"}


def is_reference(value: Any) -> bool:
    return isinstance(value, dict) and "table" in value


def table_names(value: Any) -> Iterator[str]:
    if is_reference(value):
        yield str(value["table"])
    elif isinstance(value, dict):
        for item in value.values():
            yield from table_names(item)
    elif isinstance(value, list) and _may_hold_references(value):
        for item in value:
            yield from table_names(item)


def fill_tables(problem: Any, source: TableSource, pointer: str = "/problem") -> Any:
    """Return `problem` with arrays for its references, and with the tables' names and probabilities."""
    if not isinstance(problem, dict):
        return problem
    if isinstance(problem.get("problem"), dict):
        return {**problem, "problem": fill_tables(problem["problem"], source, f"{pointer}/problem")}
    problem = dict(problem)
    settings = Fields({"tables": problem.pop("tables", None)}, pointer).child("tables")
    for name in settings.data.keys() - set(table_names(problem)):
        raise settings.error(
            "", f"No field refers to the table {name!r:.60}. Use the same name, or remove it."
        )
    shared = {name: settings.child(name).data for name in settings.data}
    filler = _Filler(source, {**_SHARED_AXES, **_axes_of_kind(problem)}, pointer, shared)
    variables = problem.get("variables") or {}
    for axis, names in [*_items(problem.get("labels")), ("variables", dict(_items(variables)).get("names"))]:
        if isinstance(names, list) and all(isinstance(name, str) for name in names):
            filler.labels[axis] = names
    filled = filler.fill_object(problem, ())
    names = filler.labels.pop("variables", None)
    if names is not None and isinstance(variables, dict):
        filled["variables"] = {**(filled.get("variables") or {}), "names": names}
    filler.labels.pop("constraints", None)
    return {**filled, "labels": filler.labels} if filler.labels else filled


def _axes_of_kind(problem: dict[str, Any]) -> Mapping[str, tuple[str, ...]]:
    """A kind is looked up only for a problem with tables, since that loads its solvers."""
    name = str(problem.get("kind"))
    if next(table_names(problem), None) is None or name not in registry.kinds():
        return {}
    return registry.kinds()[name].table_axes


def _items(value: Any) -> list[tuple[str, Any]]:
    return list(value.items()) if isinstance(value, dict) else []


def _may_hold_references(items: list[Any]) -> bool:
    return not {dict}.isdisjoint(map(type, items))


def _by_date(labels: list[str], known: list[str], order: str | Literal[False] | None) -> list[int] | None:
    """Where each known label stands among `labels`, if they are the same dates in another spelling."""
    if order is False or not dates.holds_dates(labels) or not dates.holds_dates(known):
        return None
    try:
        ours, theirs = dates.moments(labels, order, str), dates.moments(known, None, str)
    except InputError:
        return None
    place = {moment: index for index, moment in enumerate(ours)}
    return (
        [place[moment] for moment in theirs]
        if len(place) == len(ours) and set(theirs) == set(place)
        else None
    )


@dataclass
class _Filler:
    source: TableSource
    axes: Mapping[str, tuple[str, ...]]
    pointer: str
    shared: Mapping[str, Mapping[str, Any]]  # by table: settings for every reference to it
    labels: dict[str, list[str]] = field(default_factory=dict)

    def fill_object(self, data: dict[str, Any], path: tuple[str | int, ...]) -> dict[str, Any]:
        filled = dict(data)
        found: list[Any] = []

        def take_probabilities(fields: Fields, probabilities: Any) -> None:
            if "max_violations" in data and np.ptp(probabilities) > 0:
                raise fields.error(
                    "table",
                    f'{fields.raw("table")}: Its probabilities differ. Use the kind "ccp", which has `risk`.',
                )
            if "max_violations" not in data and data.get("probabilities") is None:
                found.append(probabilities)
                if not np.array_equal(found[0], probabilities):
                    raise fields.error(
                        "table",
                        f"{fields.raw('table')}: Another table gives other probabilities. Keep one column.",
                    )

        for name, value in data.items():
            if name != "labels":
                filled[name] = self._fill(value, (*path, name), take_probabilities)
        if found:
            filled["probabilities"] = found[0]
        return filled

    def _fill(self, value: Any, path: tuple[str | int, ...], take: Callable[[Fields, Any], None]) -> Any:
        if is_reference(value):
            return self._resolve(value, path, take)
        if isinstance(value, dict):
            return self.fill_object(value, path)
        if isinstance(value, list) and _may_hold_references(value):
            return [self._fill(item, (*path, index), take) for index, item in enumerate(value)]
        return value

    def _resolve(self, data: Any, path: tuple[str | int, ...], take: Callable[[Fields, Any], None]) -> Any:
        data = {**self.shared.get(str(data["table"]), {}), **data}
        fields = Fields(data, "/".join([self.pointer, *map(str, path)]))
        words = [step for step in path if isinstance(step, str)]
        name, in_list = words[-1], isinstance(path[-1], int)
        axes = self.axes.get("/".join(words), ())[in_list:]
        if path[0] == "chance_constraints" and isinstance(constraint := path[1], int):
            axes = tuple(axis if axis == "variables" else numbered(axis, constraint) for axis in axes)
        takes_big_m = name in ("lower", "upper") or (name == "matrix" and "scenarios" not in axes)
        selection = select(fields, self.source, Target(axes, name in _NULLABLE, takes_big_m))
        if len(axes) == 2 and name not in _FULL_RANK and selection.values.shape[1:] == (1,):
            selection = Selection(selection.values[:, 0], selection.labels[:1], selection.probabilities)
        if selection.values.ndim == 1 and len(axes) == 2 and self._runs_down(data, name, axes, selection):
            if axes[0] == "items":  # one per item is a flat list
                axes = axes[:1]
            else:
                selection = Selection(
                    selection.values[:, None], [*selection.labels, None], selection.probabilities
                )
        if name in _FULL_RANK:
            selection = selection.with_rank(len(axes))
        axes = axes[-selection.values.ndim :] if len(axes) >= selection.values.ndim else ()
        for position, axis in enumerate(axes):
            selection = self._align(fields, selection, position, axis)
        if selection.probabilities is not None and name != "probabilities":
            take(fields, selection.probabilities)
        values = selection.values
        return np.where(np.isnan(values), None, values).tolist() if name in _NULLABLE else values  # type: ignore[call-overload]

    def _runs_down(self, data: Any, name: str, axes: tuple[str, ...], selection: Selection) -> bool:
        """Whether one list has a value for each place on the first of two axes, rather than on the second."""
        if name in _FULL_RANK or "row" in data or data.get("take", "values") != "values":
            return False
        for axis in axes:
            if selection.labels[0] and sorted(selection.labels[0]) == sorted(self.labels.get(axis, [])):
                return axis == axes[0]
        return name != "capacity"

    def _in_time(self, fields: Fields, selection: Selection, position: int) -> Selection:
        """Put periods that are dates in their order."""
        labels, order = selection.labels[position] or [], date_order(fields)
        if order is False or not all(map(dates.is_date, labels)) or not dates.holds_dates(labels):
            return selection
        with self.source.reading(fields, str(fields.raw("table"))) as warnings:
            moments = dates.moments(labels, order, lambda index: f"Period {index + 1}")
            if (np.diff(moments) < 0).any():
                warnings.append("The periods were put in the order of their dates. Lists follow that order.")
        return selection.reordered(position, np.argsort(moments, kind="stable").tolist())

    def _align(self, fields: Fields, selection: Selection, position: int, axis: str) -> Selection:
        """The first table to label an axis sets its order, and the others follow by name."""
        labels = selection.labels[position]
        if labels is None:
            return selection
        if axis == "periods" and axis not in self.labels:
            selection = self._in_time(fields, selection, position)
            labels = selection.labels[position] or labels
        known = self.labels.setdefault(axis, labels)
        if labels == known:
            return selection
        place = {label: index for index, label in enumerate(labels)}
        if len(place) == len(labels) and sorted(labels) == sorted(known):
            return selection.reordered(position, [place[label] for label in known])
        if len(labels) == len(known) and (order := _by_date(labels, known, date_order(fields))):
            return selection.reordered(position, order)
        if len(labels) == len(known) and place.keys().isdisjoint(known):
            self.source.warnings.append(
                f"{fields.pointer}: its {axis} have other names than before, and were matched by position."
            )
            return selection
        odd = sorted(set(labels) ^ set(known))
        raise fields.error(
            "table",
            f"Its {axis} differ from those named before: {', '.join(odd[:5]) or 'some are repeated':.200}. "
            f"Use the same names in {fields.raw('table')}, or choose with `columns`.",
        )
