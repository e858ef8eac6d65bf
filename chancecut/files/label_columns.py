"""Tells which columns of a table name, number or date its rows, and so hold no data."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from chancecut.files import dates
from chancecut.files.numerals import is_number, is_text

# What pandas, R and databases call a row's number.
_INDEX_HEADING = re.compile(r"|#|index|idx|unnamed: \d+(\.\d+|_level_\d)?|level_\d|\.\.\.1|row_?(id|num\w*)")
# A leading column with one of these headings holds labels, even where they are numbers.
_TIME_HEADINGS = {"period", "date", "time", "day", "week", "month", "quarter", "year"}
_LABEL_HEADINGS = _TIME_HEADINGS | {
    *(
        "id",
        "no",
        "no.",
        "nr",
        "nr.",
        "name",
        "label",
        "scenario",
        "sample",
        "row",
        "item",
        "supplier",
        "market",
    ),
    *("obs", "observation", "trial", "draw", "datetime", "timestamp", "datum", "fecha"),
}
_CALENDAR_COLUMNS = (("year", "month", "day"), ("year", "month"), ("year", "quarter"), ("year", "week"))
_SAMPLE_ROWS = 200
# So many rows must count up before a column with another heading is taken for their numbers, and fewer
# where all other columns hold fractions.
_SURE_COUNT, _LIKELY_COUNT = 10, 5


@dataclass
class Roles:
    """Columns by position. Those in `guessed` hold numbers, so a reference may still ask for them by name."""

    labels: list[int] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)
    guessed: dict[int, str] = field(default_factory=dict)  # each with what it was taken for
    dates: list[int] = field(default_factory=list)  # one column, or the parts of a date


def is_label_heading(heading: str) -> bool:
    name = heading.lower().removesuffix("_id").removesuffix(" id")
    return name in _LABEL_HEADINGS or _INDEX_HEADING.fullmatch(name) is not None


def counts_time(heading: str) -> bool:
    return heading.lower() in _TIME_HEADINGS


def find_roles(names: list[str] | None, rows: list[list[str]], label_count: int | None) -> Roles:
    """`label_count` overrides the guesses. A row's number is a label only where there is no other."""
    columns = [list(cells) for cells in zip(*rows[:_SAMPLE_ROWS], strict=True)]
    headings = names or [""] * len(columns)
    roles = Roles()
    if label_count is not None:
        roles.labels = list(range(label_count))
    else:
        _find_leading(roles, names, columns)
        _find_others(roles, headings, columns)
    lower_case = tuple(headings[column].lower() for column in roles.labels)
    calendar = next((parts for parts in _CALENDAR_COLUMNS if set(parts) <= set(lower_case)), ())
    if calendar and dates.holds_dates(columns[roles.labels[lower_case.index("year")]], "year"):
        roles.dates = [roles.labels[lower_case.index(part)] for part in calendar]
    for column in range(len(columns)):
        is_label = column in roles.labels or column in roles.guessed
        if not roles.dates and (is_label or is_text(columns[column][0])):
            heading = headings[column]
            is_index = names is not None and heading != "" and _INDEX_HEADING.fullmatch(heading.lower())
            if dates.holds_dates(columns[column], "" if is_index else heading):
                roles.dates = [column]
                times = columns[column + 1][:1] if column + 1 < len(columns) else []
                roles.dates += [
                    column + 1 for time in times if re.fullmatch(r"\d\d?:\d\d[\d:.]*( ?[AaPp][Mm])?", time)
                ]
    if label_count is None:
        _choose_labels(roles, headings, columns)
    return roles


def _find_leading(roles: Roles, names: list[str] | None, columns: list[list[str]]) -> None:
    for column, cells in enumerate(columns[:-1]):
        heading = names[column] if names else None
        named = heading is not None and is_label_heading(heading)
        if named and column and not counts_time(heading or "") and _has_fractions(cells):
            return  # such as the returns of the Market, or the level of an Index
        if not named and 2 * sum(map(is_text, cells)) <= len(cells):
            return
        is_calendar = heading is not None and heading.lower() in ("month", "day") and names is not None
        proper = [c for c in roles.labels if not _is_index(names[c] if names else "?", columns[c])]
        if len(proper) >= 2 and not (
            is_calendar and "year" in [name.lower() for name in names or []][: column + 2]
        ):
            return
        roles.labels.append(column)


def _find_others(roles: Roles, headings: list[str], columns: list[list[str]]) -> None:
    """Dates and row numbers that stand elsewhere, or under a heading of the user's own."""
    for column, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
        if column in roles.labels or len(roles.labels) + len(roles.guessed) >= len(columns) - 1:
            continue
        if not cells[0][:1].isdigit() or not is_number(cells[0]):
            continue
        leading = column == len(roles.labels) + len(roles.guessed)
        headed = dates.is_date_heading(heading) and not (
            counts_time(heading) and heading.lower() not in ("date", "year")
        )
        if (leading or headed or dates.is_date(cells[0])) and dates.holds_dates(
            cells, heading if headed else "", labels=headed
        ):
            roles.guessed[column] = "dates"
        elif (heading and _is_index(heading, cells) and _counts(cells)) or (
            column == 0 and _counts_rows(columns)
        ):
            roles.guessed[column] = "the numbers of the rows"


def _choose_labels(roles: Roles, headings: list[str], columns: list[list[str]]) -> None:
    indices = [column for column in roles.labels if _is_index(headings[column], columns[column])]
    indices = [column for column in indices if column not in roles.dates]
    proper = [column for column in roles.labels if column not in indices]
    dated = [column for column in roles.dates[:1] if column not in roles.labels]
    roles.labels = proper or dated or indices[-1:] or list(roles.guessed)[:1]
    roles.unused = [column for column in indices if column not in roles.labels]


def _is_index(heading: str, cells: list[str]) -> bool:
    if not _INDEX_HEADING.fullmatch(heading.lower()):
        return False
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _has_fractions(cells: list[str]) -> bool:
    return all(not is_text(cell) for cell in cells) and any(
        re.search(r"[.,]\d*[1-9]", cell) for cell in cells
    )


def _counts(cells: list[str]) -> bool:
    if not all(re.fullmatch(r"\d{1,9}(\.0*)?", cell) for cell in cells):
        return False
    return {float(later) - float(earlier) for earlier, later in pairwise(cells)} in ({1}, {-1})


def _counts_rows(columns: list[list[str]]) -> bool:
    first, *others = columns
    if len(first) < _LIKELY_COUNT or not _counts(first) or _counts(others[0]):
        return False
    return len(first) >= _SURE_COUNT or (float(first[0]) <= 1 and all(map(_has_fractions, others)))
