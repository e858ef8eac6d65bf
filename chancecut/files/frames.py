"""DataFrames and Series as tables. pandas is never imported here: whoever passes one has done that."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.files.selection import PROBABILITY_HEADINGS, Selection, Target, split_by_scenario


def types() -> tuple[type, ...]:
    return _classes("DataFrame", "Series")


def found_in(value: Any) -> bool:
    """Whether a problem holds a DataFrame, a Series or an Index."""
    wanted = _classes("DataFrame", "Series", "Index")
    if not wanted or isinstance(value, wanted):
        return bool(wanted)
    return any(map(found_in, value.values() if isinstance(value, Mapping) else _objects(value)))


def with_plain_containers(value: Any, is_names: bool = False) -> Any:
    """A copy in dictionaries and lists, in which an Index or Series of names is a list of text."""
    if isinstance(value, Mapping):
        named = ("names", "row_names", "labels")
        return {key: with_plain_containers(item, is_names or key in named) for key, item in value.items()}
    if is_names and isinstance(value, _classes("Index", "Series")):
        return _labels(sys.modules["pandas"].Index(value))
    return [with_plain_containers(item) for item in value] if _objects(value) else value


def select(fields: Fields, frame: Any, target: Target) -> Selection:
    """A column of probabilities, and an index of scenario and row, mean what they do in a file."""
    rank, probabilities = len(target.axes), None
    if fields.pointer.endswith(("/type", "/sense")):
        return Selection(frame.to_numpy(dtype=object), [_labels(frame.index)])
    if frame.ndim == 2 and rank > 1 and target.axes[0].startswith("scenarios"):
        for name in [name for name in frame.columns if str(name).lower() in PROBABILITY_HEADINGS][:1]:
            probabilities, frame = _numbers(fields, frame[name], False), frame.drop(columns=name)
    if frame.ndim == 2 and rank == 1:
        if 1 not in frame.shape:
            raise fields.error("", "This field is one list. Pass one column, or a Series such as `.mean()`.")
        frame = frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]
    values = _numbers(fields, frame, target.nullable)
    selection = Selection(values, [_labels(axis) for axis in frame.axes], probabilities)
    if rank == 3 and frame.ndim == 2 and frame.index.nlevels == 2:
        levels = (_labels(frame.index.get_level_values(level)) for level in (0, 1))
        try:
            return split_by_scenario(selection, list(map("\t".join, zip(*levels, strict=True))))
        except InputError as error:
            raise fields.error("", error.detail.replace(", or set `label_columns`", "")) from None
    return selection


def _classes(*names: str) -> tuple[type, ...]:
    pandas = sys.modules.get("pandas")  # another thread may be half way through importing it
    return tuple(getattr(pandas, name) for name in names if hasattr(pandas, name))


def _objects(value: Any) -> Any:
    """The items of a list that holds more than numbers, text and lists of those."""
    if not isinstance(value, list | tuple):
        return ()
    wanted = (Mapping, *types())
    return value if any(issubclass(kind, wanted) for kind in set(map(type, value))) else ()


def _labels(index: Any) -> list[str]:
    if index.nlevels > 1:
        levels = (_labels(index.get_level_values(level)) for level in range(index.nlevels))
        return list(map(" ".join, zip(*levels, strict=True)))
    return [str(label) for label in (index.astype(str) if index.dtype.kind == "M" else index)]


def _numbers(fields: Fields, frame: Any, nullable: bool) -> Any:
    columns = frame.items() if frame.ndim == 2 else [(frame.name, frame)]
    for name, column in columns:
        if column.dtype.kind not in "iufb" and not _holds_numbers(column):
            what = f"Its column {name!r:.60}" if frame.ndim == 2 else "This Series"
            cure = "Drop it, or make it the index with `.set_index`." if frame.ndim == 2 else "Convert it."
            raise fields.error("", f"{what} holds other things than numbers. {cure}")
    values = frame.astype(object).where(frame.notna(), np.nan) if frame.isna().any(axis=None) else frame
    values = values.to_numpy(dtype=float)
    if not nullable and np.isnan(values).any():
        place = zip(("row", "column"), frame.axes, np.argwhere(np.isnan(values))[0], strict=False)
        where = ", ".join(f"{word} {_labels(axis)[index]!r:.60}" for word, axis, index in place)
        raise fields.error("", f"The value in {where} is missing. Use `.dropna()` or `.fillna()`.")
    return values


def _holds_numbers(column: Any) -> bool:
    kind = sys.modules["pandas"].api.types.infer_dtype(column.astype(object), skipna=True)
    return kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
