"""Fills in the fields of a problem that refer to tables, as `{"table": "returns.csv"}`, or are pandas'."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from warnings import warn

import numpy as np

from chancecut.base.errors import InputError
from chancecut.base.fields import DEFAULT_MAX_ENTRIES, Fields
from chancecut.base.labels import numbered
from chancecut.files import dates, frames
from chancecut.files.observations import date_order
from chancecut.files.selection import Selection, TableSource, Target, select
from chancecut.solving import registry

# The axes of each field that a table may fill. A table with fewer axes fills the last ones.
_SHARED_AXES = {
    **dict.fromkeys(("objective", "variables/lower", "variables/upper"), ("variables",)),
    **dict.fromkeys(("constraints/lower", "constraints/upper"), ("constraints",)),
    "constraints/matrix": ("constraints", "variables"),
    "probabilities": ("scenarios",),
    "variables/type": ("variables",),
}
# An empty cell here means null: no lane, or no bound.
_NULLABLE = {"cost", "lower", "upper"}
# These need every axis, so a flat table gets the missing one with length 1.
_FULL_RANK = {"matrix", "matrices", "weights"}

_Path = tuple[str | int, ...]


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


def fill_frames(problem: Any) -> Any:
    """`fill_tables` for the DataFrames and Series in a caller's problem. It warns as Python does."""
    if not frames.found_in(problem):
        return problem
    source = TableSource(_no_file, DEFAULT_MAX_ENTRIES, 0, [])
    filled = fill_tables(frames.with_plain_containers(problem), source)
    for warning in source.warnings:
        warn(warning, stacklevel=3)
    return filled


def _no_file(name: str) -> tuple[str, bytes]:
    raise InputError("", "Only `chancecut.read` reads tables from files. Give a DataFrame here.")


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
    for axis in filler.counted:
        del filler.labels[axis]
    names = filler.labels.pop("variables", None)
    if names is not None and isinstance(variables, dict):
        filled["variables"] = {**(filled.get("variables") or {}), "names": names}
    filler.labels.pop("constraints", None)
    return {**filled, "labels": filler.labels} if filler.labels else filled


def _axes_of_kind(problem: dict[str, Any]) -> Mapping[str, tuple[str, ...]]:
    """A kind is looked up only for a problem with tables, since that loads its solvers."""
    name = str(problem.get("kind"))
    has_tables = next(table_names(problem), None) is not None or frames.found_in(problem)
    if not has_tables or name not in registry.kinds():
        return {}
    return registry.kinds()[name].table_axes


def _items(value: Any) -> list[tuple[str, Any]]:
    return list(value.items()) if isinstance(value, dict) else []


def _may_hold_references(items: list[Any]) -> bool:
    return any(issubclass(kind, (dict, *frames.types())) for kind in set(map(type, items)))


def _has_limit_per_row(constraint: Mapping[str, Any]) -> bool:
    """Whether a flat `rhs` has a value for each row, as far as the other fields tell."""
    matrices = constraint.get("matrices")
    if isinstance(matrices, list | np.ndarray) and len(matrices):
        shape = getattr(matrices[0], "shape", None) or np.shape(np.array(matrices[0], dtype=object))
        return len(shape) == 2 and shape[0] > 1
    return constraint.get("samples") is not None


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


@dataclass(frozen=True)
class _Origin:
    """Where a selection comes from: a reference with its settings, or a pandas object, which has none."""

    fields: Fields

    @property
    def is_frame(self) -> bool:
        return "table" not in self.fields.data

    @property
    def name(self) -> str:
        return "this pandas object" if self.is_frame else str(self.fields.data["table"])

    def error(self, detail: str, *, named: bool = False) -> InputError:
        if self.is_frame:
            return self.fields.error("", detail)
        return self.fields.error("table", f"{self.name}: {detail}" if named else detail)


@dataclass
class _Filler:
    source: TableSource
    axes: Mapping[str, tuple[str, ...]]
    pointer: str
    shared: Mapping[str, Mapping[str, Any]]  # by table: settings for every reference to it
    labels: dict[str, list[str]] = field(default_factory=dict)
    counted: set[str] = field(default_factory=set)  # the axes whose only labels are pandas' 0, 1, 2, ...

    def fill_object(self, data: dict[str, Any], path: _Path) -> dict[str, Any]:
        filled = dict(data)
        found: list[Any] = []

        def take_probabilities(origin: _Origin, probabilities: Any) -> None:
            if "max_violations" in data and np.ptp(probabilities) > 0:
                raise origin.error(
                    'Its probabilities differ. Use the kind "ccp", which has `risk`.', named=True
                )
            if "max_violations" not in data and data.get("probabilities") is None:
                found.append(probabilities)
                if not np.array_equal(found[0], probabilities):
                    raise origin.error(
                        "Another table gives other probabilities. Keep one column.", named=True
                    )

        for name, value in data.items():
            if name != "labels":
                filled[name] = self._fill(value, (*path, name), data, take_probabilities)
        if found:
            filled["probabilities"] = found[0]
        return filled

    def _fill(
        self, value: Any, path: _Path, parent: Mapping[str, Any], take: Callable[[_Origin, Any], None]
    ) -> Any:
        if is_reference(value) or isinstance(value, frames.types()):
            return self._resolve(value, path, parent, take)
        if isinstance(value, dict):
            return self.fill_object(value, path)
        if isinstance(value, list) and _may_hold_references(value):
            return [self._fill(item, (*path, index), parent, take) for index, item in enumerate(value)]
        return value

    def _resolve(
        self, value: Any, path: _Path, parent: Mapping[str, Any], take: Callable[[_Origin, Any], None]
    ) -> Any:
        data = {**self.shared.get(str(value["table"]), {}), **value} if is_reference(value) else {}
        fields = Fields(data, "/".join([self.pointer, *map(str, path)]))
        words = [step for step in path if isinstance(step, str)]
        name, in_list = words[-1], isinstance(path[-1], int)
        axes = self.axes.get("/".join(words), ())[in_list:]
        if path[0] == "chance_constraints" and isinstance(constraint := path[1], int):
            axes = tuple(axis if axis == "variables" else numbered(axis, constraint) for axis in axes)
        takes_big_m = name in ("lower", "upper") or (name == "matrix" and "scenarios" not in axes)
        origin, target = _Origin(fields), Target(axes, name in _NULLABLE, takes_big_m)
        selection = (
            frames.select(fields, value, target) if origin.is_frame else select(fields, self.source, target)
        )
        per_row = name == "capacity" or (name == "rhs" and _has_limit_per_row(parent))
        if len(axes) == 2 and name not in _FULL_RANK and selection.values.shape[1:] == (1,):
            selection = Selection(selection.values[:, 0], selection.labels[:1], selection.probabilities)
        if (
            selection.values.ndim == 1
            and len(axes) == 2
            and self._runs_down(data, name, axes, selection, per_row)
        ):
            if axes[0] == "items":  # one per item is a flat list
                axes = axes[:1]
            else:
                selection = Selection(
                    selection.values[:, None], [*selection.labels, None], selection.probabilities
                )
        if name in _FULL_RANK:
            selection = selection.with_rank(len(axes))
        axes = axes[-selection.values.ndim :] if len(axes) >= selection.values.ndim else ()
        if origin.is_frame:
            self._refuse_transposed(origin, selection, axes)
        for position, axis in enumerate(axes):
            selection = self._align(origin, selection, position, axis)
        if selection.probabilities is not None and name != "probabilities":
            take(origin, selection.probabilities)
        values = selection.values
        return np.where(np.isnan(values), None, values).tolist() if name in _NULLABLE else values  # type: ignore[call-overload]

    def _runs_down(
        self, data: Any, name: str, axes: tuple[str, ...], selection: Selection, per_row: bool
    ) -> bool:
        """Whether one list has a value for each place on the first of two axes, rather than on the second."""
        if name in _FULL_RANK or "row" in data or data.get("take", "values") != "values":
            return False
        for axis in axes:
            if (
                axis not in self.counted
                and selection.labels[0]
                and sorted(selection.labels[0]) == sorted(self.labels.get(axis, []))
            ):
                return axis == axes[0]
        return not per_row

    def _refuse_transposed(self, origin: _Origin, selection: Selection, axes: tuple[str, ...]) -> None:
        if not axes or axes[-1] in self.counted or axes[0] == axes[-1]:
            return
        known = set(self.labels.get(axes[-1], ()))
        if known and known == set(selection.labels[0] or ()) != set(selection.labels[-1] or ()):
            raise origin.error(f"Its index has the {axes[-1]}, which belong in the columns. Pass its `.T`.")

    def _in_time(self, origin: _Origin, selection: Selection, position: int) -> Selection:
        """Put periods that are dates in their order."""
        labels, order = selection.labels[position] or [], date_order(origin.fields)
        if order is False or not all(map(dates.is_date, labels)) or not dates.holds_dates(labels):
            return selection
        with self.source.reading(origin.fields, origin.name) as warnings:
            moments = dates.moments(labels, order, lambda index: f"Period {index + 1}")
            if (np.diff(moments) < 0).any():
                warnings.append("The periods were put in the order of their dates. Lists follow that order.")
        return selection.reordered(position, np.argsort(moments, kind="stable").tolist())

    def _align(self, origin: _Origin, selection: Selection, position: int, axis: str) -> Selection:
        """The first table to label an axis sets its order, and the others follow by name."""
        labels, fields = selection.labels[position], origin.fields
        if labels is None:
            return selection
        counted = origin.is_frame and labels == list(map(str, range(len(labels))))
        if counted and axis not in self.labels:
            self.counted.add(axis)
        if axis == "periods" and axis not in self.labels:
            selection = self._in_time(origin, selection, position)
            labels = selection.labels[position] or labels
        known = self.labels.setdefault(axis, labels)
        if labels == known:
            return selection
        place = {label: index for index, label in enumerate(labels)}
        if len(place) == len(labels) and sorted(labels) == sorted(known):
            return selection.reordered(position, [place[label] for label in known])
        if counted or axis in self.counted:  # by position, and the reader compares the lengths
            if not counted:
                self.labels[axis] = labels
                self.counted.remove(axis)
            return selection
        if len(labels) == len(known) and (order := _by_date(labels, known, date_order(fields))):
            return selection.reordered(position, order)
        if len(labels) == len(known) and place.keys().isdisjoint(known):
            self.source.warnings.append(
                f"{fields.pointer}: its {axis} have other names than before, and were matched by position."
            )
            return selection
        odd = sorted(set(labels) ^ set(known))
        cure = "`.loc`" if origin.is_frame else "`columns`"
        raise origin.error(
            f"Its {axis} differ from those named before: {', '.join(odd[:5]) or 'some are repeated':.200}. "
            f"Use the same names in {origin.name}, or choose with {cure}.",
        )
