"""The rows of a table as observations: their order in time, their gaps, and returns from prices."""

from typing import Literal

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.files import dates
from chancecut.files.label_columns import counts_time
from chancecut.files.missing_codes import likely_codes
from chancecut.files.numerals import is_missing
from chancecut.files.tables import Table


def date_order(fields: Fields) -> str | Literal[False] | None:
    """The setting `dates`: the order of day, month and year, or False to keep the order of the file."""
    if fields.raw("dates", None) is False:
        return False
    return fields.choice("dates", dates.ORDERS) if fields.has("dates") else None


class Series:
    """The `values` of some `columns` of a table, and the `rows` of them that are in use, in order."""

    def __init__(
        self, fields: Fields, table: Table, columns: list[int], values: Floats, warnings: list[str]
    ) -> None:
        self.fields, self.table, self.columns, self.values = fields, table, columns, values
        self.warnings = warnings
        self.rows = list(range(len(values)))
        self.order = date_order(fields)
        self.guessed_codes: Booleans = np.zeros(values.shape, dtype=bool)

    def find_codes(self, *, guess: bool, observed: bool) -> None:
        """Turn the codes for missing values into gaps: those under `missing`, or else likely ones."""
        if self.fields.has("missing"):
            given = self.fields.raw("missing")
            given = given if isinstance(given, list) else [given]
            if not all(type(code) in (int, float) and abs(code) < 1e300 for code in given):
                raise self.fields.error("missing", "Expected the numbers that mark a gap, such as [-999].")
            self.values = np.where(np.isin(self.values, given), np.nan, self.values)
        elif guess:
            self.guessed_codes = likely_codes(self.values, dated=observed and self.table.dates is not None)
            self.guessed_codes |= np.isin(self.values, self.table.codes)
            self.values = np.where(self.guessed_codes, np.nan, self.values)

    def skip_empty_rows(self) -> None:
        """Differences leave the first rows empty, and holidays leave the rows of their dates so."""
        empty = np.asarray(np.isnan(self.values).all(axis=1))
        if len(self.columns) < len(self.table.data):  # a gap in the chosen columns is no empty row
            others = set(self.table.data) - set(self.columns)
            for row in np.flatnonzero(empty):
                empty[row] = all(is_missing(self.table.rows[row][column]) for column in others)
        if not self.table.dates:
            empty = np.logical_and.accumulate(empty) & (len(self.table.data) > 1)
        if empty.any() and not empty.all():
            self.rows = np.flatnonzero(~empty).tolist()
            self._report(np.flatnonzero(empty).tolist(), "no numbers")

    def report_repeats(self) -> None:
        """Tables that overlap and were joined count some scenarios twice."""
        if self.table.dates and len(self.table.labels) == 1:
            rows: dict[str, int] = {}
            for row in self.rows:
                first = rows.setdefault(self.table.dates[row], row)
                if first != row and np.array_equal(self.values[first], self.values[row]):
                    lines = self.table.lines
                    self.warnings.append(f"Line {lines[row]} repeats line {lines[first]}, and both count.")
                    return

    def sort(self, *, distinct: bool) -> None:
        """Put the oldest row first. Prices need `distinct` dates."""
        table = self.table
        if self.order is False:
            return
        if table.dates is None:
            self._sort_undated(distinct)
            return
        moments = table.moments(self.rows, self.order)
        ranks = np.argsort(moments, kind="stable")
        rows = np.array(self.rows)[ranks]
        repeats = np.flatnonzero(distinct & (np.diff(moments[ranks]) == 0)) + 1
        for at in repeats:
            if not np.array_equal(self.values[rows[at - 1]], self.values[rows[at]], equal_nan=True):
                raise InputError(
                    "",
                    f"Lines {table.lines[rows[at - 1]]} and {table.lines[rows[at]]} have the same date, "
                    f"{table.dates[rows[at]]!r:.40}, and different prices. Keep one line for each date, with "
                    "a column for each asset.",
                )
        if len(repeats):
            self._report(rows[repeats].tolist(), "the date and prices of another")
        self.rows = np.delete(rows, repeats).tolist()

    def _sort_undated(self, prices: bool) -> None:
        table = self.table
        labels = table.labels[0] if table.labels else []
        names = [table.name(column) for column in table.data]
        if prices and len(names) > 1 and all(dates.is_date(name) and not name.isdecimal() for name in names):
            raise self.fields.error(
                "prices", "The dates run along the header. Give each date a line, and each asset a column."
            )
        if counts_time(table.label_heading) and all(
            label.isdecimal() and len(label) < 10 for label in labels
        ):
            if len(labels) > 2 and (np.diff([int(label) for label in labels]) < 0).all():
                self.rows.reverse()
                self.warnings.append(f"{table.label_heading!r} counts down, so the last line was put first.")
        elif "date" in table.label_heading.lower():
            self.warnings.append(
                f"Labels such as {labels[0]!r:.40} were not read as dates, so the first line counts as the "
                "oldest. Write them as 2024-01-31."
            )

    def complete(self, count: int, *, prices: bool, nullable: bool) -> tuple[list[int], Floats]:
        """The rows and their values, or returns. Only the first `count` columns are prices or `nullable`."""
        rows, values = self.rows, self.values[self.rows]
        gaps = np.isnan(values)
        gaps[:, :count] &= self.guessed_codes[rows, :count] | (not nullable)
        skip = self.fields.choice("gaps", ("refuse", "skip"), "refuse") == "skip"
        if gaps.any() and not skip:
            row, column = np.argwhere(gaps)[0]
            raise self._gap(rows[row], column)
        incomplete = np.asarray(gaps.any(axis=1))
        if incomplete.any():
            self._report([row for row, gap in zip(rows, incomplete, strict=True) if gap], "a missing value")
        if prices:
            values, rows = self._returns(values, count), rows[1:]
            incomplete = incomplete[1:] | incomplete[:-1]
        if incomplete.all():
            column = self.table.column_place(self.columns[gaps.sum(axis=0).argmax()])
            raise InputError(
                "", f"Every line has a gap, most often in column {column}. Choose others with `columns`."
            )
        return [row for row, gap in zip(rows, incomplete, strict=True) if not gap], values[~incomplete]

    def _returns(self, values: Floats, count: int) -> Floats:
        if len(values) < 2:
            raise self.fields.error("prices", "Prices need two rows or more. Add rows, or lower `every`.")
        for row, column in np.argwhere(values[:, :count] <= 0)[:1]:
            raise self.fields.error(
                "prices",
                f"{self.table.place(self.rows[row], self.columns[column])} is {values[row, column]:g}, and "
                'prices are above 0. Mend the cell, or set "prices": false if these are returns.',
            )
        return np.hstack([values[1:, :count] / values[:-1, :count] - 1, values[1:, count:]])

    def _gap(self, row: int, column: int) -> InputError:
        place, cell = self.table.place(row, self.columns[column]), self.table.rows[row][self.columns[column]]
        cure = 'Fill it in, leave out its column with `columns`, or such lines with "gaps": "skip".'
        if self.guessed_codes[row, column]:
            return InputError(
                "", f'{place}: {cell} is a code for a missing value. {cure} If it is data, set "missing": [].'
            )
        return InputError("", f"{place} has no number{f' ({cell!r})' * bool(cell)}. {cure}")

    def _report(self, rows: list[int], fault: str) -> None:
        lines = sorted(self.table.lines[row] for row in rows)
        if len(lines) == 1:
            self.warnings.append(f"Line {lines[0]} has {fault} and was left out.")
        else:
            listed = ", ".join(map(str, lines[:8])) + ", ..." * (len(lines) > 8)
            self.warnings.append(f"{len(lines)} lines have {fault} and were left out: {listed}.")
