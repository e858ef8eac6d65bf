"""Checks JSON values against a schema, and turns pydantic's findings into pointers and cures."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from chancecut.base.errors import InputError
from chancecut.base.fields import BEYOND_FLOATS, describe_unknown

Model = TypeVar("Model", bound=BaseModel)

MOST_ERRORS = 20
TOO_MANY_TO_READ = 10_000
LARGEST_WHOLE_FLOAT = 2.0**53
_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
    "finite_number": "a finite number",
}


class InputErrors(InputError):
    """Several faults of one request. As an `InputError` it stands for the first."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].pointer, errors[0].detail)
        self.errors = list(errors[:MOST_ERRORS])

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


@dataclass(frozen=True)
class _Fault:
    error: Mapping[str, Any]
    rest: tuple[int | str, ...]  # of pydantic's location, which mixes keys with the labels of union branches
    path: tuple[int | str, ...] = ()
    expected: tuple[str, ...] = ()


def validate(model: type[Model], data: Any, pointer: str = "") -> Model:
    """Return `data` as `model`, or raise `InputErrors` that point below `pointer`."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        if (count := failure.error_count()) > TOO_MANY_TO_READ:
            raise InputError(pointer, f"This has {count:,} unknown or wrong fields. See /docs.") from None
        errors = failure.errors(include_url=False)
    if any(error["type"] == "int_type" and _is_whole(error["input"]) for error in errors):
        return validate(model, _with_integers(data), pointer)
    # A mistyped name also shows as a missing field, and explains it.
    errors.sort(key=lambda error: error["type"] != "extra_forbidden")
    faults = [_Fault(error, error["loc"], expected=_expected(error)) for error in errors]
    chosen = sorted(_choose(faults, data), key=lambda fault: fault.error["type"] != "extra_forbidden")
    raise InputErrors(
        [InputError(pointer + _as_pointer(f.path), _describe(f, model)) for f in chosen[:MOST_ERRORS]]
    )


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer() and abs(value) <= LARGEST_WHOLE_FLOAT


def _with_integers(value: Any) -> Any:
    """Write 15.0 as 15, which serves every field that 15.0 serves."""
    if isinstance(value, list):
        return [_with_integers(item) for item in value]
    if isinstance(value, dict):
        return {name: _with_integers(item) for name, item in value.items()}
    return int(value) if _is_whole(value) else value


def _choose(faults: list[_Fault], value: Any) -> list[_Fault]:
    """Follow the faults into `value`, keeping of each union only the branch that fits best."""
    chosen = [fault for fault in faults if not fault.rest]
    groups: dict[int | str, list[_Fault]] = {}
    for fault in faults:
        if fault.rest:
            groups.setdefault(fault.rest[0], []).append(replace(fault, rest=fault.rest[1:]))
    branches = []
    for step, group in groups.items():
        present = (
            step in value if isinstance(value, dict) else isinstance(value, list) and isinstance(step, int)
        )
        if present or (group[0].error["type"] == "missing" and not group[0].rest):
            inner = [replace(fault, path=(*fault.path, step)) for fault in group]
            chosen += _choose(inner, value[step] if present else None)
        else:
            branches.append(_choose(group, value))
    if branches:
        best = max(map(_fit, branches))
        first, *equals = (branch for branch in branches if _fit(branch) == best)
        rivals = [branch[0] for branch in (first, *equals) if branch[0].path == first[0].path]
        expected = dict.fromkeys(form for fault in rivals for form in fault.expected)
        chosen += [replace(first[0], expected=tuple(expected)), *first[1:]] if first[0].expected else first
    return chosen


def _fit(branch: list[_Fault]) -> tuple[Any, ...]:
    """A branch fits better the further it read, and if the value at least had its type."""
    fault = branch[0]
    reach = tuple(step if isinstance(step, int) else 0 for step in fault.path)
    return reach, not fault.error["type"].endswith(("_type", "literal_error")), -len(branch)


def _expected(error: Mapping[str, Any]) -> tuple[str, ...]:
    if error["type"] == "literal_error":
        return (error["ctx"]["expected"].replace("'", '"'),)
    return (_EXPECTED[error["type"]],) if error["type"] in _EXPECTED else ()


def _describe(fault: _Fault, model: type[BaseModel]) -> str:
    kind, value = fault.error["type"], fault.error["input"]
    if kind == "extra_forbidden":
        return describe_unknown(str(fault.path[-1]), _fields_at(model, fault.path[:-1]))
    if kind == "missing":
        return f"`{fault.path[-1]}` is required. Add it."
    if not fault.expected:
        return f"{fault.error['msg'][:300]}."
    if isinstance(value, int) and abs(value) > BEYOND_FLOATS:
        return "This number is too large. Use larger units."
    cure = ""
    if kind == "finite_number":
        cure = " Fill in missing data; write null for no bound."
    elif isinstance(value, str) and any("number" in form for form in fault.expected):
        cure = " Write numbers without quotes or units, with a decimal point."
    return f"Expected {' or '.join(fault.expected)}, got {describe_value(value)}.{cure}"


def describe_value(value: Any) -> str:
    """Name a value without echoing much of it."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return json.dumps(value[:40] if isinstance(value, str) else value, ensure_ascii=False, default=repr)[:60]


def _fields_at(model: type[BaseModel], path: Sequence[int | str]) -> set[str]:
    models = [model]
    for step in path:
        if isinstance(step, str):
            fields = (m.model_fields[step] for m in models if step in m.model_fields)
            models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return {name for m in models for name in m.model_fields}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _as_pointer(path: Sequence[int | str]) -> str:
    return "".join("/" + str(step)[:200].replace("~", "~0").replace("/", "~1") for step in path)
