"""Finds the header, the row labels and the numbers among the cells of a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.files import dates, numerals
from chancecut.files.blocks import find_block
from chancecut.files.cells import Cells
from chancecut.files.headers import Heading, has_header, read_header
from chancecut.files.label_columns import Roles, find_roles
from chancecut.files.missing_codes import announced_codes

_TITLE_ROWS = 50
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}
# Below dates these are summaries too. Elsewhere they may be the names of rows.
_STATISTICS = {"min", "max", "minimum", "maximum", "median", "count", "avg", "std", "stdev", "std dev", "sd"}


@dataclass(frozen=True)
class Table:
    """Text cells under `headings`. `labels` holds, for each of up to two columns, a label per row."""

    headings: list[Heading] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None
    data: list[int]  # the columns of numbers
    guessed: dict[int, str]  # more columns of numbers, each with what it was taken for instead
    labels: list[list[str]]
    label_heading: str
    dates: list[str] | None
    codes: list[float]  # for missing values, as the text above the table names them
    # Several references usually ask for the same numbers and dates.
    _numbers: dict[tuple[object, ...], Floats] = field(default_factory=dict)

    def name(self, column: int) -> str:
        return self.headings[column].name if self.headings else ""

    def column_place(self, column: int) -> str:
        return repr(self.name(column)) if self.name(column) else str(column + 1)

    def place(self, row: int, column: int) -> str:
        return f"Line {self.lines[row]}, column {self.column_place(column)}"

    def moments(self, rows: list[int], order: str | None) -> Floats:
        """For each of `rows`, a number that grows with its date."""
        if (key := ("dates", order, *rows)) not in self._numbers:
            cells = [self.dates[row] for row in rows] if self.dates else []
            self._numbers[key] = dates.moments(cells, order, lambda at: f"Line {self.lines[rows[at]]}")
        return self._numbers[key]

    def numbers(self, columns: Sequence[int], decimal: str | None, warnings: list[str]) -> Floats:
        """The numbers in `columns`, with NaN for empty cells."""
        decimal = decimal or self._decimal_mark(warnings)
        if (key := (decimal, *columns)) in self._numbers:
            return self._numbers[key]
        values = np.empty((len(self.rows), len(columns)))
        for index, row in enumerate(self.rows):
            cells = [row[column] for column in columns]
            if not (decimal == "." and _read_plainly(cells, values[index])):
                values[index] = [self._number(index, column, decimal) for column in columns]
        values.flags.writeable = False
        return self._numbers.setdefault(key, values)

    def _number(self, row: int, column: int, decimal: str) -> float:
        cell = self.rows[row][column]
        if numerals.is_missing(cell):
            return np.nan
        value = numerals.read_number(cell, decimal)
        if value is None and numerals.is_number(cell):
            raise InputError(
                "",
                f"{self.place(row, column)}: {cell!r} does not use the decimal mark {decimal!r} "
                "of the rest. Write all numbers alike.",
            )
        if value is None or not np.isfinite(value):
            raise InputError(
                "",
                f"{self.place(row, column)}: {cell!r:.60} is not a number. "
                "Mend the cell, or set `header` or `columns`.",
            )
        return value

    def _decimal_mark(self, warnings: list[str]) -> str:
        mark, doubtful = numerals.decimal_evidence(row[column] for row in self.rows for column in self.data)
        if doubtful is not None and ("," in doubtful or self.delimiter == ";"):
            line = next(line for line, row in zip(self.lines, self.rows, strict=True) if doubtful in row)
            raise InputError(
                "",
                f"Line {line}: {doubtful!r} may be in thousands or a decimal fraction. "
                'Set `decimal` to "." or ",".',
            )
        if doubtful is not None and self.delimiter == "\t":
            warnings.append(
                f"The point in {doubtful!r} was read as a decimal point. `decimal` can change that."
            )
        return mark or "."


def read_table(
    cells: Cells,
    warnings: list[str],
    *,
    block: int | None = None,
    header: bool | None = None,
    label_columns: int | None = None,
) -> Table:
    """Skip titles above the table and notes below it. The keywords override the guesses."""
    whole, cells = cells, _without_margin(find_block(cells, block, warnings))
    titles = whole.rows[: min(whole.lines.index(cells.lines[0]), _TITLE_ROWS)]
    codes = announced_codes([" ".join(row) for row in titles])
    headings, rows, lines = None, cells.rows, cells.lines
    if has_header(rows, warnings) if header is None else header:
        headings, rows, lines = _under_header(cells, warnings)
    width = len(headings) if headings else max(map(len, rows))
    rows = [row if len(row) == width else row + [""] * (width - len(row)) for row in rows]
    filled = [c for c in range(width) if (headings and headings[c].name) or any(row[c] for row in rows)]
    if len(filled) < width:
        headings = headings and [headings[column] for column in filled]
        rows = [[row[column] for column in filled] for row in rows]
    if (label_columns or 0) >= len(filled):
        raise InputError("", "This table has labels and no numbers. Check its delimiter and `label_columns`.")

    names = [heading.name for heading in headings] if headings else None
    summaries = _summary_count(rows)
    roles = find_roles(names, rows[: len(rows) - summaries], label_columns)
    if summaries and 0 in (*roles.labels, *roles.unused, *roles.guessed):
        for row, line in zip(rows[-summaries:], lines[-summaries:], strict=True):
            warnings.append(f"Line {line} is labelled {row[0]!r} and was left out.")
        rows, lines = rows[:-summaries], lines[:-summaries]
    data = _data_columns(names, rows, roles, warnings)
    if names and (repeated := Counter(names[column] for column in data).most_common(1)[0])[1] > 1:
        raise InputError(
            "", f"Line {cells.lines[0]}: Two columns are headed {repeated[0]!r:.60}. Give each its own name."
        )
    labels = [list(map(itemgetter(column), rows)) for column in roles.labels]
    dated = _dates(names, rows, roles.dates)
    if dated and label_columns is None and names and "year" in [names[c].lower() for c in roles.dates[:1]]:
        labels = [
            dated,
            *(cells for cells, c in zip(labels, roles.labels, strict=True) if c not in roles.dates),
        ]
    label_heading = names[roles.labels[0]] if names and roles.labels else ""
    return Table(
        headings, rows, lines, cells.delimiter, data, roles.guessed, labels[:2], label_heading, dated, codes
    )


def _read_plainly(cells: list[str], into: Floats) -> bool:
    """The quick way, for a row of plain numbers."""
    try:
        into[:] = list(map(float, cells))
    except ValueError:
        return False
    return bool(np.isfinite(into).all()) and "_" not in "".join(cells)


def _without_margin(cells: Cells) -> Cells:
    """Leave out the empty columns to the left of a table."""
    margin = 0
    while not any(row[margin] for row in cells.rows):
        margin += 1
    return Cells([row[margin:] for row in cells.rows], cells.lines, cells.delimiter) if margin else cells


def _under_header(cells: Cells, warnings: list[str]) -> tuple[list[Heading], list[list[str]], list[int]]:
    headings, count = read_header(cells, warnings)
    # Tables that were joined repeat their header, but a row that equals a header of numbers is data.
    repeated = None if all(map(numerals.is_number, cells.rows[0])) else cells.rows[0]
    kept = [at for at in range(count, len(cells.rows)) if cells.rows[at] != repeated]
    if not kept:
        raise InputError(
            "", f"This table has a header on line {cells.lines[0]} and no rows. Add the numbers."
        )
    rows, lines = [cells.rows[at] for at in kept], [cells.lines[at] for at in kept]
    for row, line in zip(rows, lines, strict=True):
        if len(row) > len(headings):
            raise InputError(
                "",
                f"Line {line} has {len(row)} cells, and the header on line {cells.lines[0]} has "
                f"{len(headings)}. Name every column, and quote cells that hold the delimiter.",
            )
    return headings, rows, lines


def _summary_count(rows: list[list[str]]) -> int:
    labels = _SUMMARY_LABELS | _STATISTICS if dates.is_date(rows[0][0]) else _SUMMARY_LABELS
    count = 0
    while count < len(rows) - 1 and rows[-1 - count][0].lower().rstrip(":.") in labels:
        count += 1
    return count


def _data_columns(
    names: list[str] | None, rows: list[list[str]], roles: Roles, warnings: list[str]
) -> list[int]:
    """Leave out remarks. In a table without labels, the first such column gives them."""
    taken = {*roles.labels, *roles.unused, *roles.guessed, *roles.dates}
    others = [column for column in range(len(rows[0])) if column not in taken]
    if not others:
        raise InputError("", "This table has labels and no numbers. Check its delimiter and `label_columns`.")
    bare = [column for column in others if not any(numerals.is_number(row[column]) for row in rows)]
    texts = [column for column in bare if any(numerals.is_text(row[column]) for row in rows)]
    if not texts or not names or bare == others:
        return others
    listed = ", ".join(names[column] for column in texts)
    warnings.append(f"These columns hold text and give no numbers: {listed:.200}.")
    roles.labels = roles.labels or texts[:1]
    return [column for column in others if column not in texts]


def _dates(names: list[str] | None, rows: list[list[str]], columns: list[int]) -> list[str] | None:
    """Join a date that is spread over several columns."""
    if len(columns) < 2:
        return list(map(itemgetter(columns[0]), rows)) if columns else None
    part = names[columns[1]].lower() if names else ""
    mark = {"month": "-", "quarter": "-Q", "week": "-W"}.get(part, " ")
    return [mark.join(row[column].removeprefix(mark[1:]) for column in columns) for row in rows]
