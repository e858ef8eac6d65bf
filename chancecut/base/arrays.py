"""Names for the array types used throughout, and their forms on the wire."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from chancecut.base.tolerances import RESIDUE

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types


def typical_size(*arrays: Any) -> float:
    """The lower median of the sizes of the finite entries, zeros apart; 1 if there are none."""
    sizes = np.abs(np.concatenate([np.ravel(array) for array in arrays]))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0


def without_residue(sums: Any, terms: Any) -> Floats:
    """Round sums to the 15 digits that terms of this size hold, so that 1.1 + 2.2 - 3.3 is 0."""
    sizes = np.where(np.isfinite(terms) & (np.asarray(terms) > 0), terms, 1.0)
    scale = 10.0 ** np.clip(14 - np.floor(np.log10(sizes)), 0, 300)
    return np.round(sums * scale) / scale + 0.0


def decimal_step(values: Floats, most_decimals: int) -> float:
    """The largest number of so many decimals of which all values are multiples, or 0 if there is none."""
    for decimals in range(most_decimals + 1):
        scaled = np.abs(values) * 10.0**decimals
        whole = np.round(scaled)
        if whole.sum() < 2**53 and (np.abs(scaled - whole) <= RESIDUE * whole).all():
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**decimals
    return 0.0


def as_entries(matrix: Sparse) -> dict[str, Any]:
    """A SciPy matrix of any format as the object `{shape, rows, columns, values}`, each nonzero once."""
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    return {"shape": list(entries.shape), "rows": entries.row, "columns": entries.col, "values": entries.data}


def as_json(value: Any) -> Any:
    """Return `value` with NumPy objects as lists and Python numbers, and non-finite numbers as None."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f":
            return np.where(np.isfinite(value), value + 0.0, None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value + 0.0 if np.isfinite(value) else None  # adding zero turns -0.0 into 0.0
    return value
