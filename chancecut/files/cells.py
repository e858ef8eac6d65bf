"""The cells of a CSV file or of a sheet in an xlsx workbook, as text."""

import csv
import datetime
import io
import re
import unicodedata
import warnings as python_warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from chancecut.base.errors import InputError
from chancecut.files import decoding, numerals

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 60
# The line under the header of a table in Markdown, and the frames that database shells draw.
_RULE = re.compile(r"(?<![^\r\n])(?=[^\r\n]*(?:---|:-|-:))[ \t|+:=-]+(?![^\r\n])")
_SENTENCE = re.compile(r"(?:[^\W\d]+ +){3}[a-z]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Cells:
    """The rows that are not blank, each with its line number. A workbook has no delimiter."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None


def is_workbook(data: bytes) -> bool:
    return data.startswith((decoding.ZIP_MAGIC, b"\xd0\xcf\x11\xe0"))


def read_text_cells(text: str, max_cells: int) -> Cells:
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    if "|" in text:
        text = _RULE.sub("", text)
    delimiter = declared[1] if declared else _delimiter(text)
    try:
        return _collect(_split(text, delimiter), delimiter, max_cells)
    except csv.Error as error:
        raise InputError("", f"This cannot be read as CSV ({error}). Close every quote.") from None


def read_workbook_cells(data: bytes, sheet: str | None, max_cells: int, max_bytes: int) -> Cells:
    import openpyxl  # slow to import, and most tables are CSV

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise decoding.TooLargeError(max_bytes)
        with python_warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {page.title: page for page in workbook.worksheets}
            filled = [title for title, page in sheets.items() if _has_numbers(page)]
            if sheet not in sheets and (sheet is not None or len(filled) > 1):
                raise InputError("", f"Set `sheet` to one of this workbook's: {', '.join(sheets):.300}.")
            chosen = sheets[sheet or (filled or list(sheets))[0]]
            return _collect(enumerate(_rows(chosen), start=1), None, max_cells)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise InputError("", "This is not a readable xlsx workbook. Save it as xlsx or CSV.") from None


def _has_numbers(sheet: Any) -> bool:
    return any(numerals.is_number(cell) for row in islice(_rows(sheet), 1000) for cell in row if cell)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers declare a wrong size
    for row in sheet.iter_rows(values_only=True):
        yield [_as_text(value) for value in row]


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = "\n".join(map(str.strip, text.splitlines())).replace("\t", " ")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _delimiter(text: str) -> str:
    """Choose the delimiter under which the most cells of the first lines are numbers."""
    lines = list(islice(io.StringIO(text[:1_000_000], newline=""), _SAMPLE_LINES))
    # The sentences of a preamble may outnumber the rows.
    terse = [line for line in lines if not _SENTENCE.search(line[:200]) or line.rstrip()[-1].isdigit()]
    sample = "".join(terse if any(line.rstrip()[-1:].isdigit() for line in terse) else lines)
    scores = {}
    for delimiter in _DELIMITERS:
        try:
            rows = [row for _, row in _split(sample, delimiter) if any(row)]
        except csv.Error:
            continue
        widths = Counter(map(len, rows))
        width = max(widths, key=lambda width: (widths[width], width), default=0)
        cells = [cell.strip() for row in rows if len(row) == width for cell in row[:50]]
        share = sum(map(numerals.is_number, cells)) / max(1, len(cells))
        if width > 1 and share:
            # A comma also splits decimals, and a space splits names, so the other delimiters go first.
            scores[delimiter] = (delimiter in "\t;|", delimiter == ",", widths[width], share)
    delimiter = max(scores, key=scores.__getitem__, default=",")
    first, *rest = sample.split() or [""]
    one_column = "," not in first and "," in sample and all(map(numerals.is_number, rest))
    return ";" if delimiter == "," and one_column else delimiter


def _collect(numbered_rows: Iterator[tuple[int, list[str]]], delimiter: str | None, max_cells: int) -> Cells:
    cells = Cells([], [], delimiter)
    count = width = 0
    for line, row in numbered_rows:
        count += len(row) + 1
        if max(count, width * len(cells.rows)) > 2 * max_cells:
            raise InputError("", f"This table is beyond the limit of {max_cells:,} numbers. Shorten it.")
        row = [cell.strip() if cell.isascii() else tidy(cell) for cell in row]
        while row and not row[-1]:
            row.pop()
        if row:
            width = max(width, len(row))
            cells.rows.append(row)
            cells.lines.append(line)
    return cells


def tidy(text: str) -> str:
    """Make names that look the same compare equal."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " ")).strip()
