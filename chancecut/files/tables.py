"""Finds the header, the row labels and the numbers among the cells of a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from chancecut.arrays import Floats
from chancecut.errors import InputError
from chancecut.files import numerals
from chancecut.files.cells import Cells

# A leading column with one of these headings holds labels, even where they are numbers.
_LABEL_HEADINGS = {
    *("", "#", "id", "index", "no", "name", "label", "unnamed: 0", "scenario", "sample", "row", "item"),
    *("supplier", "market", "period", "date", "time", "day", "week", "month", "quarter", "year"),
}
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Table:
    """Text cells under `columns`. `labels` holds, for each of up to two leading columns, a label per row."""

    columns: list[str] | None
    labels: list[list[str]]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def place(self, row: int, column: int) -> str:
        name = repr(self.columns[column]) if self.columns else column + len(self.labels) + 1
        return f"Line {self.lines[row]}, column {name}"

    def numbers(self, columns: Sequence[int], decimal: str | None, warnings: list[str]) -> Floats:
        """The numbers in `columns`, with NaN for empty cells."""
        decimal = decimal or self._decimal_mark(warnings)
        values = np.empty((len(self.rows), len(columns)))
        for index, row in enumerate(self.rows):
            cells = [row[column] for column in columns]
            if not (decimal == "." and _read_plainly(cells, values[index])):
                values[index] = [self._number(index, column, decimal) for column in columns]
        return values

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
        mark, doubtful = numerals.decimal_evidence(cell for row in self.rows for cell in row)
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
    cells: Cells, warnings: list[str], *, header: bool | None = None, label_columns: int | None = None
) -> Table:
    """Skip titles above the table and notes below it. `header` and `label_columns` override the guesses."""
    rows, lines = _without_surroundings(cells, warnings)
    if header is None:
        header = _has_header(rows, warnings)
    heading = None
    if header:
        heading, first_line = rows[0], lines[0]
        # Tables that were joined repeat their header, but a row that equals a header of numbers is data.
        repeated_heading = heading if any(map(_is_text, heading)) else None
        body = [(row, line) for row, line in zip(rows[1:], lines[1:], strict=True) if row != repeated_heading]
        if not body:
            raise InputError("", "This table has a header and no rows. Add the numbers.")
        rows, lines = [row for row, _ in body], [line for _, line in body]
        if all(len(row) == len(heading) + 1 for row in rows) and not numerals.is_number(rows[0][0]):
            heading = ["", *heading]  # R leaves out the corner
        for row, line in zip(rows, lines, strict=True):
            if len(row) > len(heading):
                raise InputError(
                    "",
                    f"Line {line} has {len(row)} cells, and the header on line {first_line} has "
                    f"{len(heading)}. Name every column, and quote cells that hold the delimiter.",
                )
    width = len(heading) if heading else max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    filled = [c for c in range(width) if (heading and heading[c]) or any(row[c] for row in rows)]
    if len(filled) < width:
        heading = heading and [heading[column] for column in filled]
        rows = [[row[column] for column in filled] for row in rows]

    count = _label_column_count(heading, rows) if label_columns is None else label_columns
    if count >= len(filled):
        raise InputError("", "This table has labels and no numbers. Check its delimiter and `label_columns`.")
    while count and len(rows) > 1 and rows[-1][0].lower().rstrip(":") in _SUMMARY_LABELS:
        warnings.append(f"Line {lines.pop()} is labelled {rows.pop()[0]!r} and was left out.")
    columns = heading and heading[count:]
    if columns and (repeated := Counter(columns).most_common(1)[0])[1] > 1:
        raise InputError("", f"Two columns are headed {repeated[0]!r:.60}. Give each its own name.")
    labels = [[row[column] for row in rows] for column in range(count)]
    table = Table(columns, labels, [row[count:] for row in rows], lines, cells.delimiter)
    return _without_text_columns(table, warnings)


def _read_plainly(cells: list[str], into: Floats) -> bool:
    """The quick way, for a row of plain numbers."""
    try:
        into[:] = list(map(float, cells))
    except ValueError:
        return False
    return bool(np.isfinite(into).all()) and "_" not in "".join(cells)


def _is_text(cell: str) -> bool:
    return not numerals.is_missing(cell) and not numerals.is_number(cell)


def _without_surroundings(cells: Cells, warnings: list[str]) -> tuple[list[list[str]], list[int]]:
    rows = cells.rows
    if not any(numerals.is_number(cell) for row in rows[:_SAMPLE_ROWS] for cell in row):
        raise InputError("", "This table has no numbers. Check that it is the right file or sheet.")
    sizes = Counter(sum(map(bool, row)) for row in rows[:_SAMPLE_ROWS])
    usual = max(sizes, key=lambda size: (sizes[size], size))

    def is_note(row: list[str]) -> bool:
        filled = [cell for cell in row if cell]
        if filled[0].startswith(("# ", "//")) and not numerals.is_number(filled[-1]):
            return True
        return len(filled) < usual - (not row[0]) and len(filled) <= 2 and all(map(_is_text, filled))

    def is_title(index: int) -> bool:
        """Text right above more text that can head the table."""
        below = rows[index + 1]
        headed = all(_is_text(cell) for cell in below if cell) and len(below) >= len(rows[index])
        return (headed and _is_text(next(filter(None, rows[index])))) or (
            is_note(rows[index]) and (len(rows[index]) != usual - 1 or usual == 2)
        )

    start, end = 0, len(rows)
    while start < end - 1 and is_title(start):
        if sum(map(bool, rows[start])) >= usual > 1 and not rows[start][0].startswith("# "):
            warnings.append(f"Line {cells.lines[start]} was taken for a title, since a header follows it.")
        start += 1
    # A lone label right below the table is a row whose numbers are missing; a note stands apart or is prose.
    while end - 1 > start and is_note(rows[end - 1]) and (" " in rows[end - 1][0] or _apart(cells, end - 1)):
        end -= 1
    return rows[start:end], cells.lines[start:end]


def _apart(cells: Cells, index: int) -> bool:
    return cells.lines[index] > cells.lines[index - 1] + 1


def _has_header(rows: list[list[str]], warnings: list[str]) -> bool:
    """A row of numbers with a mistyped cell is no header: it must come to light as an error."""
    corner, *rest = rows[0]
    texts, numbers = sum(map(_is_text, rows[0])), sum(map(numerals.is_number, rows[0]))
    if corner.lower() in _LABEL_HEADINGS:
        return bool(corner) or texts > 0 or all(row[0] for row in rows[1:])
    if not numbers or (texts > numbers and any(map(_is_text, rest))):
        return texts > 0
    counts = [int(cell[:9]) for cell in rest if cell.isdecimal()]
    labelled = len(rows) > 1 and _is_text(rows[1][0])
    counting = _is_text(corner) and len(counts) == numbers > (2 if labelled else 1)
    counting = counting and all(later == earlier + 1 for earlier, later in pairwise(counts))
    if counting:
        warnings.append("The first row counts up and was taken for a header. `header` can change that.")
    return counting


def _without_text_columns(table: Table, warnings: list[str]) -> Table:
    """Leave out remarks. In a table without labels, the first such column gives them."""
    numeric = [any(numerals.is_number(row[c]) for row in table.rows) for c in range(table.width)]
    texts = [c for c in range(table.width) if not numeric[c] and any(_is_text(row[c]) for row in table.rows)]
    if not texts or not table.columns or not any(numeric):
        return table
    names = ", ".join(table.columns[column] for column in texts)
    warnings.append(f"These columns hold text and give no numbers: {names:.200}.")
    kept = sorted(set(range(table.width)) - set(texts))
    return replace(
        table,
        columns=[table.columns[column] for column in kept],
        labels=table.labels or [[row[texts[0]] for row in table.rows]],
        rows=[[row[column] for column in kept] for row in table.rows],
    )


def _label_column_count(heading: list[str] | None, rows: list[list[str]]) -> int:
    sample = rows[:_SAMPLE_ROWS]
    for column in range(min(2, len(rows[0]) - 1)):
        name = heading[column].lower().removesuffix("_id").removesuffix(" id") if heading else None
        if name not in _LABEL_HEADINGS and 2 * sum(_is_text(row[column]) for row in sample) <= len(sample):
            return column
    return min(2, len(rows[0]) - 1)
