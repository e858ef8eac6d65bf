"""A result as rows of cells, and as a CSV file."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import Any

Row = list[Any]


def named_fields(solution: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a solution, with names in place of indices wherever it has names."""
    fields = {**solution, **solution.get("labelled", {})}
    fields.pop("labelled", None)
    if "by_name" in fields:
        fields["x"] = fields.pop("by_name")
    return fields


def entries(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Every number or text in nested lists and objects, with the keys that lead to it."""
    if isinstance(value, Mapping):
        for key, item in (named_fields(value) if isinstance(value.get("by_name"), dict) else value).items():
            yield from entries(item, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from entries(item, (*path, index))
    else:
        yield path, value


def result_rows(result: Mapping[str, Any]) -> list[Row]:
    """A frontier has a row per level. Any other result has a row per value."""
    solution = result.get("solution") or {}
    if "points" in solution:
        return _frontier_rows(solution["points"])
    rows: list[Row] = [["field", "row", "column", "value"]]
    rows += [[name, "", "", result.get(name)] for name in ("status", "objective", "bound", "gap")]
    guarantee = entries(result["guarantee"]) if result.get("guarantee") else ()
    rows += [["guarantee", *_two_keys(path), item] for path, item in guarantee]
    for name, value in named_fields(solution).items():
        if name == "shipments":
            rows += [[name, lane["supplier"], lane["market"], lane["amount"]] for lane in value]
        else:
            rows += [[name, *_two_keys(path), item] for path, item in entries(value)]
    return rows


def result_csv(result: Mapping[str, Any]) -> bytes:
    """UTF-8 with a byte-order mark, which is what makes Excel read it as UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([_as_text(cell) for cell in row] for row in result_rows(result))
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _two_keys(path: tuple[Any, ...]) -> list[Any]:
    return (
        [path[0], "/".join(map(str, path[1:])) if len(path) > 2 else path[1]]
        if len(path) > 1
        else [*path, "", ""][:2]
    )


def _frontier_rows(points: list[dict[str, Any]]) -> list[Row]:
    summary = ["risk", "max_violations", "status", "objective", "bound", "gap"]
    plans = []
    for point in points:
        fields = named_fields(point["solution"] or {})
        name = next((name for name in ("x", "production") if name in fields), None)
        values = fields.get(name or "", {})
        plans.append(
            values if isinstance(values, dict) else {f"{name}[{i}]": v for i, v in enumerate(values)}
        )
    names = list(dict.fromkeys(name for plan in plans for name in plan))
    rows = [
        [*map(point.get, summary), *map(plan.get, names)] for point, plan in zip(points, plans, strict=True)
    ]
    return [[*summary, *names], *rows]


def _as_text(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        return f"'{cell}"
    return cell
