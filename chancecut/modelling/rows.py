"""Collects the rows of a model that a tool holds one by one, as a problem of the kind `model`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from math import inf, isfinite, isnan
from typing import Any

from chancecut.base.errors import InputError
from chancecut.files.named_model import OBJECTIVE, Draft

Terms = Iterable[tuple[Any, float]]


class RowCollector(ABC):
    """`variables` holds the tool's own objects, in the order of the columns."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._draft = Draft()

    @abstractmethod
    def describe(self, variable: Any) -> tuple[str, float | None, float | None, bool]:
        """Its name, its bounds, and whether it is an integer."""

    def column(self, variable: Any) -> int:
        if (column := self._columns.get(id(variable))) is None:
            name, lower, upper, integer = self.describe(variable)
            while name in self._draft.columns:
                name += "'"
            self._columns[id(variable)] = column = self._draft.column(name)
            self._draft.lower[column], self._draft.upper[column] = _limits(name, lower, upper)
            if integer:
                self._draft.integer.add(column)
            self.variables.append(variable)
        return column

    def set_objective(self, terms: Terms, constant: float, maximize: bool) -> None:
        self._draft.offset, self._draft.maximize = _finite("the objective", constant), maximize
        self._add_terms(OBJECTIVE, terms)

    def add_row(
        self, name: str, terms: Terms, constant: float, lower: float | None, upper: float | None
    ) -> None:
        """`lower <= terms + constant <= upper`, where None is no limit."""
        constant, (lower, upper) = _finite(name, constant), _limits(name, lower, upper)
        self._add_terms(len(self._draft.rows), terms)
        self._draft.rows.append((name, lower - constant, upper - constant))

    def problem(self) -> dict[str, Any]:
        if not self.variables:  # all are fixed, and only the rows are left to check
            self._draft.upper[self._draft.column("none")] = 0.0
        return self._draft.finish().as_problem()

    def _add_terms(self, row: int, terms: Terms) -> None:
        for variable, coefficient in terms:
            self._draft.entry_columns.append(self.column(variable))
            self._draft.entry_rows.append(row)
            self._draft.entry_values.append(coefficient)


def _finite(name: str, constant: float) -> float:
    if not isfinite(constant):
        raise InputError("", f"The constant of {name} is {constant}. Check the data for gaps.")
    return float(constant)


def _limits(name: str, lower: float | None, upper: float | None) -> tuple[float, float]:
    limits = -inf if lower is None else float(lower), inf if upper is None else float(upper)
    if isnan(limits[0]) or isnan(limits[1]):
        raise InputError("", f"A limit of {name} is nan. Check the data for gaps.")
    return limits
