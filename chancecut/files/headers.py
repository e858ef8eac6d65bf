"""The names of a table's columns, from a header of one row or several."""

import re
from dataclasses import dataclass
from itertools import pairwise

from chancecut.files import dates
from chancecut.files.cells import Cells
from chancecut.files.label_columns import is_label_heading
from chancecut.files.numerals import is_missing, is_number, is_text

_UNIT = (
    r"[%‰$€£¥#]|°[CF]|per ?cent|pct|bps?|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|[kMGT]?Wh?|[kMG]?[JV]"
    r"|[kmc]?[gml][23²³]?|[kM]?t|s|h|d"
    r"|(?i:(sec|min|hr|hour|day|week|month|year|yr|unit|piece|pc|item|ton|tonne|lb|lit(re|er)|pallet"
    r"|dollar|euro|cent|thousand|million)s?|each|ea|mio|mn|bn|k|p\.a\.|yyyy\S*|dd\S*yy)"
)
_UNITS = re.compile(rf"[(\[].*[)\]]|(in )?(1,?000 ?)?({_UNIT})((/| per | )(\w+|%|p\.a\.))?")
_QUOTE_FIELD = r"adj(?:usted)?[ ._]?close|adjusted|close(?:/last)?|open|high|low|volume"
_QUOTE = re.compile(
    rf"\(?'?({_QUOTE_FIELD})(?:'?[ ,._]+'?(.+?)'?\)?)?|\(?'?(.+?)'?[ ,._]+'?({_QUOTE_FIELD})'?\)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    """The `name` of a column is its own. Under two levels it is the `member` of a `group`."""

    name: str
    group: str = ""
    member: str = ""


def is_distinct(row: list[str]) -> bool:
    names = [cell for cell in row if cell]
    return len(set(names)) == len(names)


def is_units(row: list[str]) -> bool:
    if row[0].lower().strip("()[]:") in ("unit", "units") and not any(map(is_number, row)):
        return True
    cells = [cell for cell in row[len(row) > 1 :] if not is_missing(cell)]
    return 2 * sum(_UNITS.fullmatch(cell) is not None for cell in cells) > len(cells)


def is_lone_date(row: list[str]) -> bool:
    """Whether this is the row of a date for which all numbers are missing."""
    cells = [cell for cell in row if not is_missing(cell)]
    return len(cells) == 1 and dates.is_date(cells[0])


def closing_group(groups: list[str]) -> str | None:
    """The closing prices among the fields of quotes, adjusted ones if there are any."""
    closing = [group for group in groups if re.fullmatch(r"adj(usted|.*close)|close(/last)?", group.lower())]
    return min(closing, key=str.lower, default=None)


def has_header(rows: list[list[str]], warnings: list[str]) -> bool:
    """A row of numbers with a mistyped cell is no header: it must come to light as an error."""
    corner, *rest = rows[0]
    texts, numbers = sum(map(is_text, rows[0])), sum(map(is_number, rows[0]))
    if is_label_heading(corner):
        return bool(corner) or texts > 0 or all(row[0] for row in rows[1:] if row != rows[0])
    if dates.is_date(corner) and all(map(is_missing, rest)) and not is_number(corner) and len(rows[-1]) > 1:
        return False
    like_the_next = len(rows) > 1 and list(map(is_text, rows[0])) == list(map(is_text, rows[1]))
    if not numbers or (texts > numbers and any(map(is_text, rest)) and not like_the_next):
        return texts > 0
    if corner.isalpha() and len(rows) > 2 and all(dates.is_date(row[0]) for row in rows[1:20]):
        return True
    counts = [int(cell[:9]) for cell in rest if cell.isdecimal()]
    counting = all(later == earlier + 1 for earlier, later in pairwise(counts))
    if corner == "0" and len(rows) > 1:  # pandas numbers the columns of an array
        is_unlike = all("." in cell for cell in rows[1]) or (len(counts) > 3 and rows[1][0] != str(numbers))
        counting = counting and counts[:1] == [1] and len(counts) == len(rest) and is_unlike
    else:
        labelled = len(rows) > 1 and is_text(rows[1][0])
        counting = counting and is_text(corner) and len(counts) == numbers > (2 if labelled else 1)
        counting = counting and not dates.is_date(corner)
    if counting:
        warnings.append("The first row counts up and was taken for a header. `header` can change that.")
    return counting


def read_header(cells: Cells, warnings: list[str]) -> tuple[list[Heading], int]:
    """Return the headings, and how many rows they take."""
    rows, lines = cells.rows, cells.lines
    count = 1
    while count < len(rows) - 1 and _continues_header(rows[count]):
        count += 1
    width = max(map(len, rows[:count]))
    levels = [row + [""] * (width - len(row)) for row in rows[:count]]
    while len(levels) > 1 and _is_aside(levels[-1], levels[-2]):
        _skip_units(levels.pop(), lines[len(levels)], warnings)
    names, headings = levels[-1], None
    if len(levels) > 1:
        whole = [level for level in levels if is_distinct(level) and _covers(level, levels)]
        names = whole[-1] if whole else names
        for level, line in zip(levels, lines, strict=False):
            if whole and level is not names and is_distinct(level) and not closing_group(level):
                warnings.append(f"Line {line} was taken for a title, since a header follows it.")
        names = [name or next(filter(None, others), "") for name, *others in zip(names, *levels, strict=True)]
        headings = None if whole else _grouped(levels[-2], levels[-1])
        if (quotes := _quotes(names)) and len(tickers := set(levels[-1]) - {"", levels[-1][0]}) == 1:
            headings = [Heading(quote.name, quote.group, *tickers) for quote in quotes]
    headings = headings or _quotes(names) or [Heading(name) for name in names]
    # Below a header of several rows, pandas names the index on a row of its own.
    index_names = rows[count] if count < len(rows) - 1 and _names_index(rows[count], count) else []
    count += bool(index_names)
    if _lacks_corner([row for row in rows[count:] if row != rows[0]], names):
        headings.insert(0, Heading(""))
    headings[: len(index_names)] = map(Heading, index_names)
    return headings, count


def _continues_header(row: list[str]) -> bool:
    if any(map(is_number, row)) or dates.is_date(row[0]) or is_lone_date(row) or _names_index(row, 1):
        return False
    return any(map(is_text, row[1:])) or is_units(row)


def _names_index(row: list[str], levels: int) -> bool:
    if len(row) > 2 or any(map(is_number, row)) or is_lone_date(row) or is_units(["", *row[1:]]):
        return False
    return (levels > 1 and len(row) == 1) or all(map(is_label_heading, row)) or dates.is_date_heading(row[-1])


def _lacks_corner(body: list[list[str]], names: list[str]) -> bool:
    """R, and text in fixed columns, have no heading above the labels."""
    if not body or any(len(row) != len(names) + 1 for row in body):
        return False
    labels = [row[0] for row in body]
    if dates.is_date_heading(names[0]) and dates.is_date(labels[0]):
        return False  # it is the last heading that is missing
    counted = len(labels) > 2 and all(
        label == str(n) for n, label in enumerate(labels, int(labels[0] != "0"))
    )
    return counted or not is_number(labels[0]) or dates.holds_dates(labels)


def _is_aside(row: list[str], above: list[str]) -> bool:
    """Whether `row` only describes the columns that the row above it names."""
    if not is_distinct(above) or not _covers(above, [above, row]):
        return is_units(row) and not is_distinct(row) and len(set(row[1:])) == 1
    if _quotes(above):
        return is_units(row)
    are_names = all(cell.isupper() for cell in row if cell)
    return is_units(row) or not is_distinct(row) or (bool(above[0]) and not row[0] and not are_names)


def _skip_units(row: list[str], line: int, warnings: list[str]) -> None:
    units = ", ".join(dict.fromkeys(filter(None, row)))
    advice = ' Percentages without a sign need "scale": 0.01.' * bool(
        re.search("%|per ?cent|pct", units.lower())
    )
    warnings.append(f"Line {line} was taken for a row of units ({units:.60}) and skipped.{advice}")


def _covers(level: list[str], levels: list[list[str]]) -> bool:
    """Whether `level` names every column that has a name, but for the labels at the start."""
    return all(name or not any(others) for name, *others in list(zip(level, *levels, strict=True))[2:])


def _grouped(upper: list[str], lower: list[str]) -> list[Heading]:
    """A merged cell has its text in the first of its columns. Quotes are grouped by field, not by ticker."""
    upper = list(upper)
    for column in range(1, len(upper)):
        upper[column] = upper[column] or upper[column - 1]
    by_lower = closing_group(lower) is not None and closing_group(upper) is None
    return [
        Heading(f"{top} {bottom}", *((bottom, top) if by_lower else (top, bottom)))
        if top and bottom and column
        else Heading(bottom or top)
        for column, (top, bottom) in enumerate(zip(upper, lower, strict=True))
    ]


def _quotes(names: list[str]) -> list[Heading] | None:
    """Groups for a flat header of quotes, such as Open, High, Close, or AAPL.Open, AAPL.High, AAPL.Close."""
    headings = []
    for name in names:
        parts = _QUOTE.fullmatch(name) if len(name) < 80 else None
        headings.append(
            Heading(name, parts[1] or parts[4], parts[2] or parts[3] or name) if parts else Heading(name)
        )
    groups = list({heading.group for heading in headings if heading.group})
    return headings if len(groups) > 2 and closing_group(groups) else None
