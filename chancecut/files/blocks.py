"""Finds the tables among the rows of a file, between its titles and notes."""

from collections import Counter
from dataclasses import dataclass, field

from chancecut.base.errors import InputError
from chancecut.files import dates, headers
from chancecut.files.cells import Cells
from chancecut.files.numerals import is_missing, is_number, is_text

_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 6


@dataclass
class _Block:
    title: int  # the first row of the text above it
    rows: list[int] = field(default_factory=list)  # from its header on
    first_data: int = 0


def find_block(cells: Cells, wanted: int | None, warnings: list[str]) -> Cells:
    """The rows of one table, header included. `wanted` counts the file's tables from 1."""
    if not any(_has_number(row) for row in cells.rows[:_SAMPLE_ROWS]):
        raise InputError("", "This table has no numbers. Check that it is the right file or sheet.")
    page = _Page(cells, warnings)
    blocks = page.blocks()
    listed = "; ".join(
        f"{number}, {page.describe(block)}" for number, block in enumerate(blocks[:12], start=1)
    )
    if wanted is not None and wanted > len(blocks):
        raise InputError("", f"There is no table {wanted}. Set `block` to one of this file's: {listed}.")
    if wanted is None and len(blocks) > 1:
        second = f"A second table starts on {page.describe(blocks[1])}"
        if not page.restates(blocks[0], blocks[1].first_data):
            raise InputError(
                "",
                f"{second}. Set `block` to one of this file's: {listed}. "
                "To join them, remove the text between.",
            )
        warnings.append(f"{second}. The first of {len(blocks)} was read, and `block` can choose another.")
    rows = blocks[(wanted or 1) - 1].rows
    return Cells([cells.rows[row] for row in rows], [cells.lines[row] for row in rows], cells.delimiter)


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, reversed(row)))


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("# ", "//")) and not is_number(row[-1])


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


class _Page:
    def __init__(self, cells: Cells, warnings: list[str]) -> None:
        self.rows, self.lines, self.spaced = cells.rows, cells.lines, cells.delimiter == " "
        self.warnings = warnings
        sample = [row for row in self.rows[:_SAMPLE_ROWS] if _has_number(row)]
        sizes = Counter(len(_filled(row)) for row in sample if not self._is_wordy(row))
        sizes = sizes or Counter(len(_filled(row)) for row in sample)
        self.usual = max(sizes, key=lambda size: (sizes[size], size))  # filled cells in a row of numbers
        steps = Counter(
            later - line for line, later in zip(self.lines, self.lines[1:_SAMPLE_ROWS], strict=False)
        )
        self.spacing = min(steps, default=1)  # 2 where a blank line follows every row

    def blocks(self) -> list[_Block]:
        rows = self.rows
        first = next((at for at in range(len(rows)) if self._is_data(rows[at], opening=True)), None)
        first = next(at for at in range(len(rows)) if _has_number(rows[at])) if first is None else first
        top = self._top(0, first)
        blocks = [_Block(0, list(range(top, first + 1)), first)]
        above = {tuple(row) for row in rows[:first]}
        text: list[int] = []  # the rows since the last row of numbers
        for at in range(first + 1, len(rows)):
            if not self._is_data(rows[at]):
                text.append(at)
                continue
            if text and self._starts_block(blocks[-1], text, at, above):
                blocks.append(_Block(text[0], list(range(self._top(text[0], at), at)), at))
            elif text:  # tables that were joined repeat their titles and header
                blocks[-1].rows += [row for row in text if not self._repeats(row, above)]
            text = []
            blocks[-1].rows.append(at)
        blocks[-1].rows += self._without_notes(text)
        return blocks

    def describe(self, block: _Block) -> str:
        title = max(block.title, block.rows[0] - 1)
        return f"line {self.lines[title]} ({' '.join(_filled(self.rows[title])):.50})"

    def restates(self, block: _Block, row: int) -> bool:
        """Whether `row` begins the dates of `block` again, or goes on by years."""
        first, label = self.rows[block.first_data][0], self.rows[row][0]
        if not dates.is_date(first):
            return False
        return (label.isdecimal() and len(label) == 4) or any(self.rows[at][0] == label for at in block.rows)

    def _is_wordy(self, row: list[str]) -> bool:
        """A comment, or a sentence that the delimiter has cut into cells."""
        filled = _filled(row)
        if is_number(filled[0]) or dates.is_date(filled[0]):
            return False
        if _is_comment(row):
            return True
        if self.spaced:
            return sum(map(is_text, filled)) > min(max(sum(map(is_number, filled)), 1), 3)
        return len(filled) <= 3 and filled[0].count(" ") > 2

    def _is_data(self, row: list[str], *, opening: bool = False) -> bool:
        if not _has_number(row) or _is_comment(row):
            return False
        filled = _filled(row)
        if not self.spaced and (len(filled) if opening else len(row)) >= self.usual:
            return True
        if not opening and len(row) == self.usual and is_number(row[-1]):
            return True
        is_setting = opening and len(filled) <= 2 and len(filled) < self.usual  # such as "Rows, 20"
        return not self._is_wordy(row) and not (is_setting and is_text(filled[0]))

    def _is_note(self, row: list[str]) -> bool:
        filled = _filled(row)
        if _is_comment(row):
            return True
        return len(filled) < self.usual - (not row[0]) and len(filled) <= 2 and all(map(is_text, filled))

    def _can_head(self, row: list[str]) -> bool:
        filled = _filled(row)
        if _has_number(row) or not any(map(is_text, filled)) or _is_comment(row):
            return False
        if len(filled) > 1 and all(map(is_missing, row[1:])):
            return False
        if headers.is_lone_date(row) and self.usual > 1:
            return False
        return not self._is_note(row) or (len(row) == self.usual - 1 and self.usual != 2)

    def _apart(self, at: int) -> bool:
        return self.lines[at] > self.lines[at - 1] + self.spacing

    def _top(self, start: int, first_data: int) -> int:
        """The first row of the header above `first_data`, or of the numbers if they have none."""
        rows = self.rows
        heads = [at for at in range(start, first_data) if self._can_head(rows[at])]
        if not heads:
            top = first_data
            while top > start and not self._is_note(rows[top - 1]) and not self._is_wordy(rows[top - 1]):
                if self._apart(top):
                    break
                top -= 1
            return top
        top = heads[-1]
        while (
            top > max(start, heads[-1] - _MOST_HEADER_ROWS + 1)
            and not self._apart(top)
            and self._is_level(rows[top - 1], rows[top : heads[-1] + 1])
        ):
            top -= 1
        for at in range(start, top):
            if len(_filled(rows[at])) >= self.usual > 1 and not self._is_wordy(rows[at]):
                self.warnings.append(
                    f"Line {self.lines[at]} was taken for a title, since a header follows it."
                )
        return top

    def _is_level(self, row: list[str], below: list[list[str]]) -> bool:
        """Whether `row` belongs to the header. Merged cells leave the row of a group's name short."""
        if not self._can_head(row) and len(_filled(row)) < 2:
            return False
        if _has_number(row) or _is_comment(row):
            return False
        if not any(map(headers.is_distinct, below)):
            return True
        if all(headers.is_units(level) or not headers.is_distinct(level) for level in below):
            return len(row) >= len(below[-1])
        return len(row) == len(below[-1]) > 1 and not (self.spaced or self._is_wordy(row))

    def _repeats(self, at: int, above: set[tuple[str, ...]]) -> bool:
        return tuple(self.rows[at]) in above and not dates.is_date(self.rows[at][0])

    def _starts_block(self, block: _Block, text: list[int], data: int, above: set[tuple[str, ...]]) -> bool:
        heads = [at for at in text if self._can_head(self.rows[at])]
        if not heads or not (heads[-1] > text[0] or self._apart(text[0])):
            return False
        if all(tuple(self.rows[at]) in above for at in text if at <= heads[-1]):
            return self._apart(text[0]) and self.restates(block, data)
        return True

    def _without_notes(self, text: list[int]) -> list[int]:
        """A lone label right below the table is a row without numbers. A note stands apart or is prose."""
        last_number = max((at for at in text if _has_number(self.rows[at])), default=-1)
        for count, at in enumerate(text):
            row, filled = self.rows[at], _filled(self.rows[at])
            if dates.is_date(row[0]) or not (self._is_wordy(row) or all(map(is_text, filled))):
                continue
            is_prose = (self._is_note(row) and " " in row[0]) or (self.spaced and self._is_wordy(row))
            spacing = self.spacing if _has_number(row) else 1
            if self.lines[at] > self.lines[at - 1] + spacing or (is_prose and at > last_number):
                if at <= last_number or not self._is_note(row):
                    self.warnings.append(f"The text from line {self.lines[at]} on was taken for a note.")
                return text[:count]
        return text
