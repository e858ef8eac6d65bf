"""Problems as JSON text."""

import json
from collections.abc import Mapping
from math import inf, isnan, nan
from typing import Any

from chancecut.base.arrays import as_entries

# What null stands for in each field that admits it, and in the `values` of such a field. Any other infinity
# is sent as it is, and refused.
_NULL = {
    **dict.fromkeys(("lower", "variable_lower", "row_lower"), -inf),
    **dict.fromkeys(("upper", "variable_upper", "row_upper", "cost", "capacity"), inf),
    "pairwise": nan,
}


def plain_json(value: Any, null: float | None = None) -> Any:
    """Return `value` with arrays as lists, sparse matrices as objects, and absent bounds as null."""
    if isinstance(value, Mapping):
        return {
            str(key): plain_json(item, null if key == "values" else _NULL.get(key))
            for key, item in value.items()
        }
    if hasattr(value, "tocoo"):
        return plain_json(as_entries(value))
    if hasattr(value, "__array__"):
        array = value.__array__()
        value = (array.astype(int) if array.dtype.kind == "b" else array).tolist()
        if array.dtype.kind != "O" and null is None:
            return value
    if isinstance(value, list | tuple | range):
        if null is None and set(map(type, value)) <= {int, float}:
            return list(value)
        return [plain_json(item, null) for item in value]
    return None if null is not None and _is_same(value, null) else value


def json_bytes(value: Any) -> bytes:
    return json.dumps(plain_json(value), separators=(",", ":")).encode()


def _is_same(value: Any, null: float) -> bool:
    return isinstance(value, float) and (isnan(value) if isnan(null) else value == null)
