"""Dates as people and programs spell them, read a column at a time."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
_DAY = 86_400
_SAMPLE_CELLS = 200
_HEADING = re.compile(
    r"(?<![a-z])(dates?|datetime|time_?stamp|caldt|datadate|dt|ds|datum|fecha|y+-?m+-?d*)(?![a-z])"
    r"|^(time|day|week|month|quarter|year|period|data|jahr|monat|tag|epoch|unix)$"
)
# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|at|m|[年月日]"
)
_TIME = re.compile(
    r"(?:(?<=\d)t|[\s:_])(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,5})?\s*(?:([+-])(\d\d):?(\d\d)?)?(?:\s+[a-z_/]+)?(?=(?:\s\d{4})?$)"
)
# The fields of each spelling, by order. Y is a year of four digits, n a shorter number, M a month's name.
# In a reading, y is a year of two digits, q a quarter, p a month or week within the year, and _ a letter.
_SPELLINGS: dict[str, dict[str, str]] = {
    "nnY": {"dmy": "dmY", "mdy": "mdY", "ymd": "dmY"},
    "nnn": {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"},
    "nMn": {"dmy": "dmy", "mdy": "dmy", "ymd": "ymd"},
    **{
        shape: dict.fromkeys(ORDERS, fields)
        for shape, fields in {
            **{"Ynn": "Ymd", "YMn": "Ymd", "nMY": "dmY", "MnY": "mdY", "Mnn": "mdy"},
            **{"MY": "mY", "YM": "Ym", "Mn": "my", "nM": "ym", "Yn": "Yp", "nY": "pY", "YWn": "Y_p"},
            **{"YQn": "Y_q", "QnY": "_qY", "nQY": "q_Y", "Qnn": "_qy", "nQn": "q_y", "WnY": "_pY"},
        }.items()
    },
}
# Dates that are one number, and grow with it. The first two prove themselves by their digits.
_DIGIT_DATES = re.compile(r"(18|19|20|21)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?)?(\.0)?")
_UNSIGNED = re.compile(r"\d+(\.\d*)?([eE]\+?\d+)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-]((?:1[7-9]|2[0-3])\d\d)", re.ASCII)
_PACKED = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)|(\d\d)([0-3]\d)(\d\d)|([01]?\d)\.((?:19|20)\d\d)")
_COUNTED_DATES = (  # the least value, the largest, and the usual steps
    (1800, 2200, (1,)),  # years
    (10_000, 80_000, (1, 7, 14, 28, 30, 31, 91, 92, 365)),  # the days of spreadsheets
    *((3e8 * unit, 5e9 * unit, (60 * unit,)) for unit in (1, 1e3, 1e6, 1e9)),  # seconds since 1970, or parts
)


class _Date(NamedTuple):
    shape: str
    numbers: list[int]
    seconds: float = 0.0  # into the day, in UTC where the zone is given


def is_date_heading(heading: str) -> bool:
    return _HEADING.search(re.sub(r"(?<=[a-z])(?=Date)", " ", heading).lower()) is not None


def is_date(cell: str) -> bool:
    """Whether the cell is a date by its spelling alone."""
    if _value(cell) is not None:
        return _DIGIT_DATES.fullmatch(cell) is not None
    date = _parse(cell)
    return date is not None and any(_moment(date, order, 2000) is not None for order in ORDERS)


def holds_dates(cells: Sequence[str], heading: str = "", *, labels: bool = True) -> bool:
    """Numbers need more evidence unless their column is known to hold `labels`."""
    sample = [cell for cell in cells[:_SAMPLE_CELLS] if cell]
    values = [value for cell in sample if (value := _value(cell)) is not None]
    headed = is_date_heading(heading)
    if 2 * len(values) <= len(sample):
        return 2 * sum(map(is_date, sample)) > len(sample) and not _lacks_year(sample)
    if sum(map(is_date, sample)) >= len(values):
        return headed or labels or len(set(values)) > 2
    if headed and labels and (spelled := _spelled_out(sample)):
        return all(map(is_date, spelled))
    for least, largest, steps in _COUNTED_DATES:
        if least <= min(values) and max(values) <= largest:
            return headed or _is_regular(np.array(values), steps)
    return False


def moments(cells: Sequence[str], order: str | None, place: Callable[[int], str]) -> Floats:
    """A number for each date that grows with time. `place` says where a cell stands, for a refusal."""
    values = [_value(cell) for cell in cells]
    spelled_out = _spelled_out(cells)
    if 2 * values.count(None) < len(values) and not spelled_out:
        spelled = [_DIGIT_DATES.fullmatch(cell) and len(cell.partition(".")[0]) for cell in cells]
        usual = max(set(spelled), key=spelled.count)
        for index, (value, digits) in enumerate(zip(values, spelled, strict=True)):
            if value is None or (usual and digits != usual):
                raise _no_date(cells, index, place)
        return np.array(values, dtype=float)
    dates = list(map(_parse, spelled_out or cells))
    if None in dates:
        raise _no_date(cells, dates.index(None), place)
    parsed = [date for date in dates if date]
    shapes = {date.shape for date in parsed}
    orders = ORDERS if shapes & {"nnn", "nMn"} else ("dmy", "mdy") if "nnY" in shapes else ("ymd",)
    readings = {name: _read(parsed, name) for name in ([order] if order else orders)}
    valid = {name: reading for name, reading in readings.items() if not np.isnan(reading).any()}
    if not valid:
        raise _no_reading(cells, readings, place)
    return _only_order(_likely(valid, cells), cells, place)


def _value(cell: str) -> float | None:
    return float(cell) if _UNSIGNED.fullmatch(cell) else None


def _spelled_out(cells: Sequence[str]) -> list[str] | None:
    """Put marks into 31012024, 01312024, 240131 and 01.2024, numbers that need not grow with time."""
    parts = list(takewhile(bool, map(_PACKED.fullmatch, cells)))
    if len(parts) < len(cells) or sum(map(bool, map(_DIGIT_DATES.fullmatch, cells))) > 0.8 * len(cells):
        return None
    return ["/".join(filter(None, match.groups())) for match in parts if match]


def _is_regular(values: Floats, usual_steps: tuple[float, ...]) -> bool:
    """Whether numbers advance as a calendar does, with no longer gaps than holidays leave."""
    steps = np.diff(np.sort(values))
    if len(steps) < 4 or steps.min() <= 0 or (values % 1).any():
        return False
    step = np.quantile(steps, 0.5, method="lower")
    if usual_steps[0] > 1:
        return not (steps % usual_steps[0]).any() and bool(step <= usual_steps[0] / 60 * 366 * _DAY)
    return step in usual_steps and steps.max() <= (1 if len(usual_steps) == 1 else step + 6)


def _lacks_year(cells: Sequence[str]) -> bool:
    """Jan-24 is a month, but not in runs such as Jan-24, Jan-25, Jan-26 or Nov 30, Dec 31, Jan 31, Feb 28."""
    dates = [date for date in map(_parse, cells) if date and date.shape in ("Mn", "nM")]
    if len(dates) < max(len(cells) / 2, 2):
        return False
    months = [date.numbers[date.shape.index("M")] for date in dates]
    as_months = _read(dates, "ymd")
    if 2 * sum(earlier == later for earlier, later in pairwise(months)) >= len(months) - 1:
        return True
    if not _is_monotone(as_months):
        is_scattered = float(np.ptp(as_months)) > 92 * _DAY * len(dates)
        return is_scattered or not all(re.search(r"\d\d", cell) for cell in cells)
    return False


def _parse(cell: str) -> _Date | None:
    if len(cell) > 70:
        return None
    if usual := _YEAR_LAST.fullmatch(cell):
        return _Date("nnY", list(map(int, usual.groups())))
    if cell[4:5] == cell[7:8] == "-":
        try:
            stamp = datetime.datetime.fromisoformat(cell)
        except ValueError:
            cell = re.sub(r"^([\d-]{10})/[\d-]{10}$", r"\1", cell)  # a span, known by its first day
        else:
            midnight = datetime.datetime(
                stamp.year, stamp.month, stamp.day, tzinfo=stamp.tzinfo and datetime.UTC
            )
            return _Date("Ynn", [stamp.year, stamp.month, stamp.day], (stamp - midnight).total_seconds())
    text, seconds = cell.lower(), 0.0
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    if ":" in text and (time := _TIME.search(text)):
        hour, minute, second, half, sign, zone_hours, zone_minutes = time.groups("0")
        hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "p")
        zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
        seconds = 60 * (60 * hours + int(minute) - zone) + float(second)
        text = text[: time.start()] + text[time.end() :]
    if ":" in text or (text[:1] in "+-(" or text.count(",") == 1 == len(re.findall(r"[^\d.]", text))):
        return None  # a time alone, or a number
    shape, numbers = "", []
    for word in re.findall(r"[0-9]+|[^\W\d_]+|[%$€£¥]", re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text)):
        if word.isascii() and word.isdigit():
            shape += "n" if len(word) <= 2 else "Y" if len(word) == 4 and 1600 < int(word) < 2400 else "?"
            numbers.append(int(word))
        elif not _FILLER.fullmatch(word):
            shape += "M" if word in _MONTHS else {"q": "Q", "w": "W"}.get(word, "?")
            numbers.append(_MONTHS.get(word, 0))
    return _Date(shape, numbers, seconds) if shape in _SPELLINGS else None


def _moment(date: _Date, order: str, first_year: int) -> float | None:
    """A year of two digits lies in the century that starts with `first_year`."""
    fields = dict(zip(_SPELLINGS[date.shape][order], date.numbers, strict=True))
    year = fields.get("Y") or first_year + (fields["y"] - first_year) % 100
    month, day, later = fields.get("m", 3 * fields.get("q", 1) - 2), fields.get("d", 1), 0
    if "p" in fields:  # beyond 12 it is a week, and need only keep its order
        month, later = min(max(fields["p"], 1), 12), max(fields["p"] - 12, 0)
    try:
        return datetime.date(year, month, day).toordinal() * _DAY + later + date.seconds
    except ValueError:
        return None


def _read(dates: list[_Date], order: str) -> Floats:
    """Years of two digits are placed so that they span the least time."""
    places = {shape: fields[order].find("y") for shape, fields in _SPELLINGS.items()}
    years = sorted({date.numbers[places[date.shape]] for date in dates if places[date.shape] >= 0})
    first = 0
    if years:
        first = max(zip([years[-1] - 100, *years], years, strict=False), key=lambda pair: pair[1] - pair[0])[
            1
        ]
    first_year = first + (1900 if first > 60 else 2000)
    full = [date.numbers[date.shape.index("Y")] for date in dates if "Y" in date.shape] if years else []
    first_year = min(full) - 30 if full else first_year
    return np.array([_moment(date, order, first_year) for date in dates], dtype=float)


def _is_monotone(reading: Floats) -> bool:
    steps = np.diff(reading)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _likely(readings: dict[str, Floats], cells: Sequence[str]) -> dict[str, Floats]:
    """Points follow the day. A year of two digits stands where it puts the rows in order, or close."""
    if "dmy" in readings and all(re.match(r"\d\d?\. ?\d\d?\.", cell) for cell in cells):
        readings = {name: reading for name, reading in readings.items() if name != "mdy"}
    year_last = {name: reading for name, reading in readings.items() if name != "ymd"}
    if not year_last or "ymd" not in readings:
        return readings
    if any(map(_is_monotone, year_last.values())):
        return year_last
    if _is_monotone(readings["ymd"]):
        return {"ymd": readings["ymd"]}
    return year_last if 2 * max(map(np.ptp, year_last.values())) < np.ptp(readings["ymd"]) else readings


def _only_order(readings: dict[str, Floats], cells: Sequence[str], place: Callable[[int], str]) -> Floats:
    first, *others = readings.values()
    ranks = np.argsort(first, kind="stable")
    for other in others:
        for at in np.flatnonzero(np.sign(np.diff(other[ranks])) != np.sign(np.diff(first[ranks])))[:1]:
            one, two = sorted(ranks[at : at + 2].tolist())
            parts = "day, month and year" if "ymd" in readings else "day and month"
            choices = " or ".join(f'"{name}"' for name in readings)
            raise InputError(
                "",
                f"{place(one)}: the {parts} of the dates cannot be told apart, and they decide whether "
                f"{cells[one]!r} comes before {cells[two]!r}. Set `dates` to {choices}, or write 2024-01-31.",
            )
    return first


def _no_date(cells: Sequence[str], index: int, place: Callable[[int], str]) -> InputError:
    return InputError(
        "",
        f"{place(index)}: {cells[index]!r:.60} is not a date like the others, so its place in time is not "
        "known. Mend it, or set `dates` to false to keep the order of the file.",
    )


def _no_reading(cells: Sequence[str], readings: dict[str, Floats], place: Callable[[int], str]) -> InputError:
    failures = {name: np.isnan(reading) for name, reading in readings.items()}
    for index in np.flatnonzero(np.all(list(failures.values()), axis=0))[:1].tolist():
        return _no_date(cells, index, place)
    day_first, month_first = (int(failures[name].argmax()) for name in ("mdy", "dmy"))
    return InputError(
        "",
        f"{place(day_first)}: the date {cells[day_first]!r} has the day first, but {cells[month_first]!r} "
        f"({place(month_first).lower()}) has the month first. Write all dates alike.",
    )
