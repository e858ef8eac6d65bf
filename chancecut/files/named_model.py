"""A mixed-integer program with the names that its file gives it, and the draft that a reader fills."""

from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Sparse
from chancecut.base.errors import InputError

# A coefficient this small, also beside the largest of its row, is what rounding has left of a zero.
SMALLEST_COEFFICIENT = 1e-12
MOST_WARNINGS = 20
OBJECTIVE = -1  # in place of a row's number


class LineError(InputError):
    """A fault on one line of a model file. `reason` gives the cause and the cure."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__("", f"Line {line}: {reason}")
        self.line, self.reason = line, reason


class UnsupportedError(LineError):
    """The line is well formed, and no other reading of it need be tried."""


def unsupported(line: int, feature: str) -> LineError:
    cure = "Reformulate the model with linear rows"
    if feature.startswith("semi-continuous"):
        cure = "Write x <= upper * y and x >= lower * y with a binary y instead"
    elif feature.startswith("several"):
        cure = "Write a file for each"
    return UnsupportedError(line, f"this uses {feature}, which Chancecut does not support. {cure}.")


@dataclass(frozen=True)
class Indicator:
    """Row `row` holds only where the binary column `variable` equals `value`."""

    row: int
    variable: int
    value: int


@dataclass(frozen=True, kw_only=True)
class NamedModel:
    """Optimise `objective . x + offset` with `lower <= x <= upper`, `row_lower <= matrix x <= row_upper`."""

    maximize: bool
    objective: Floats
    objective_name: str
    offset: float
    lower: Floats
    upper: Floats
    integer: Booleans
    names: list[str]
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    row_names: list[str]
    indicators: list[Indicator]
    warnings: list[str]

    def as_problem(self) -> dict[str, Any]:
        """The wire format of the kind `model`."""
        problem: dict[str, Any] = {
            "kind": "model",
            "sense": "max" if self.maximize else "min",
            "objective": self.objective,
            "offset": self.offset,
            "variables": {
                "names": self.names,
                "lower": self.lower,
                "upper": self.upper,
                "type": np.where(self.integer, "integer", "continuous").tolist(),
            },
            "indicators": [vars(indicator) for indicator in self.indicators],
        }
        if self.row_names:
            problem["constraints"] = {"matrix": self.matrix, "lower": self.row_lower, "upper": self.row_upper}
            problem["row_names"] = self.row_names
        return problem


@dataclass
class Draft:
    """What a file has stated so far. `lower` and `upper` hold only the bounds that it gives."""

    maximize: bool = False
    objective_name: str = ""
    offset: float = 0.0
    columns: dict[str, int] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    binary: set[int] = field(default_factory=set)
    rows: list[tuple[str, float, float]] = field(default_factory=list)  # name, lower side, upper side
    entry_rows: "array[int]" = field(default_factory=lambda: array("q"))
    entry_columns: "array[int]" = field(default_factory=lambda: array("q"))
    entry_values: "array[float]" = field(default_factory=lambda: array("d"))
    indicators: list[tuple[Indicator, int]] = field(default_factory=list)  # each with its line
    warnings: list[str] = field(default_factory=list)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def finish(self) -> NamedModel:
        """Entries in the same place add up. A binary keeps the part of its bounds that lies in [0, 1]."""
        names, row_names = list(self.columns), _distinct([name for name, _, _ in self.rows])
        if not names:
            raise InputError("", "This model has no variables. Write the file once the model is built.")
        lower, upper = _bounds(self.lower, len(names), 0.0), _bounds(self.upper, len(names), np.inf)
        binary = sorted(self.binary)
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        integer = np.zeros(len(names), dtype=bool)
        integer[[*self.integer, *binary]] = True
        for indicator, line in self.indicators:
            column = indicator.variable
            if not (integer[column] and lower[column] >= 0 and upper[column] <= 1):
                raise LineError(line, f"the indicator {names[column]:.60} is not binary. Declare it binary.")
        objective, matrix = self._coefficients(names, row_names)
        sides = _infinite(np.array([row[1:] for row in self.rows], dtype=float).reshape(-1, 2))
        return NamedModel(
            maximize=self.maximize,
            objective=objective,
            objective_name=self.objective_name,
            offset=self.offset + 0.0,
            lower=lower,
            upper=upper,
            integer=integer,
            names=names,
            matrix=matrix,
            row_lower=sides[:, 0].copy(),
            row_upper=sides[:, 1].copy(),
            row_names=row_names,
            indicators=[indicator for indicator, _ in self.indicators],
            warnings=self.warnings[:MOST_WARNINGS],
        )

    def _coefficients(self, names: list[str], row_names: list[str]) -> tuple[Floats, Sparse]:
        rows, columns, values = map(np.asarray, (self.entry_rows, self.entry_columns, self.entry_values))
        for entry in np.flatnonzero(~(np.abs(values) <= tolerances.LARGEST_NUMBER))[:1]:
            place = "the objective" if rows[entry] == OBJECTIVE else f"the row {row_names[rows[entry]]:.60}"
            raise InputError(
                "",
                f"In {place}, {names[columns[entry]]:.60} has the coefficient {values[entry]:g}. Give a "
                f"number up to {tolerances.LARGEST_NUMBER:g}: use larger units, or an indicator for a big-M.",
            )
        costs, inside = rows == OBJECTIVE, rows >= 0
        objective = np.bincount(columns[costs], values[costs], len(names)).astype(float)
        matrix = sparse.csr_array(
            (values[inside], (rows[inside], columns[inside])), shape=(len(row_names), len(names))
        )
        largest = (
            np.repeat(abs(matrix).max(axis=1).toarray().ravel(), np.diff(matrix.indptr)) if matrix.nnz else 1
        )
        tiny = np.abs(matrix.data) <= SMALLEST_COEFFICIENT * np.minimum(largest, 1)
        if matrix.data[tiny].any():
            self.warnings.insert(0, f"Coefficients up to {SMALLEST_COEFFICIENT:g} were read as 0.")
        matrix.data[tiny] = 0
        matrix.eliminate_zeros()
        return objective, matrix


def _bounds(given: dict[int, float], size: int, default: float) -> Floats:
    bounds = np.full(size, default)
    bounds[list(given)] = list(given.values())
    return _infinite(bounds)


def _infinite(bounds: Floats) -> Floats:
    return np.where(np.abs(bounds) >= tolerances.INFINITE_BOUND, np.copysign(np.inf, bounds), bounds)


def _distinct(names: list[str]) -> list[str]:
    """A row without a name is called after its number, and one whose name is taken gets its number too."""
    given = set(names)
    taken: dict[str, None] = {}
    for row, name in enumerate(names):
        if not name or name in taken:
            name = f"{name}#{row}" if name else f"row{row}"
            while name in given or name in taken:
                name += "_"
        taken[name] = None
    return list(taken)
