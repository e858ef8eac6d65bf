"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

_MISSING = {
    *("", "-", "--", "\u2013", "\u2014", ".", "..", "nan", "null", "none", "missing", "\\n"),
    *("na", "n/a", "n.a.", "<na>", "#na", "#n/a", "#n/a n/a", "#nv"),
}
_NUMERAL = re.compile(r"([+-]?)(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?(%?)", re.IGNORECASE | re.ASCII)
_PLAIN = re.compile(r"-?\d+(\.\d*)?", re.ASCII)
_CURRENCY = re.compile(r"[$€£¥]\s*|\s*[$€£¥]")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f\u2009](?=\d{3}(?!\d))")
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# Minus signs and dashes, and the full-width forms of ASCII.
_LOOKALIKES = {0x2212: "-", 0x2013: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def read_number(cell: str, decimal: str) -> float | None:
    """Read a cell such as `1,234.5`, `-3 %` or `($20)`, given its decimal mark."""
    parts = _split(cell)
    if parts is None or not _DIGITS[decimal].fullmatch(parts[2]):
        return None
    sign, digits, exponent, percent = parts.groups("")
    digits = digits.replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(f"{sign}{digits}e{int(exponent[1:12] or 0) - 2 * len(percent)}")


def decimal_evidence(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """Return the decimal mark that some cell proves, or else a cell such as `1,234` that needs one."""
    doubtful = None
    for cell in cells:
        if ("." in cell or "," in cell) and (parts := _split(cell)):
            if _EITHER_MARK.fullmatch(parts[2]) and not parts[3]:
                doubtful = doubtful or cell
            elif marks := [mark for mark, digits in _DIGITS.items() if digits.fullmatch(parts[2])]:
                return ("," if parts[3] and "," in parts[2] else marks[0]), None
    return None, doubtful


def _split(cell: str) -> re.Match[str] | None:
    if (parts := _NUMERAL.fullmatch(cell)) is not None:
        return parts
    cell = re.sub(r"\s+%", "%", _GROUP_SPACE.sub("", _CURRENCY.sub("", cell[:100])))
    cell = cell.translate(_LOOKALIKES).strip()
    if cell.startswith("(") and cell.endswith(")"):
        cell = f"-{cell[1:-1].strip()}"
    elif cell.endswith("-"):
        cell = f"-{cell[:-1]}"
    return _NUMERAL.fullmatch(cell)
