"""The part of a table that one reference asks for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.files import cells, decoding, observations
from chancecut.files.headers import closing_group
from chancecut.files.tables import Table, read_table

PROBABILITY_HEADINGS = {"probability", "probabilities", "prob"}


@dataclass
class TableSource:
    """Reads each table once. `fetch` gives the unpacked bytes of a file, and the name to report it by."""

    fetch: Callable[[str], tuple[str, bytes]]
    max_entries: int
    max_bytes: int
    warnings: list[str]
    _tables: dict[tuple[Any, ...], tuple[str, Table]] = field(default_factory=dict)
    _entries: int = 0

    def table(self, fields: Fields) -> tuple[str, Table]:
        wanted, sheet, encoding = (_text(fields, name) for name in ("table", "sheet", "encoding"))
        header = _flag(fields, "header")
        label_columns = None
        if fields.has("label_columns"):
            label_columns = int(fields.integers("label_columns", {}, maximum=2))
        block = fields.integer("block", minimum=1) if fields.has("block") else None
        key = (wanted, sheet, encoding, block, header, label_columns)
        if key not in self._tables:
            with self.reading(fields, str(wanted)):
                name, data = self.fetch(str(wanted))
            with self.reading(fields, name) as warnings:
                if cells.is_workbook(data):
                    found = cells.read_workbook_cells(data, sheet, self.max_entries, self.max_bytes)
                else:
                    found = cells.read_text_cells(decoding.decode(data, warnings, encoding), self.max_entries)
                self._tables[key] = (
                    name,
                    read_table(found, warnings, block=block, header=header, label_columns=label_columns),
                )
        name, table = self._tables[key]
        self._entries += len(table.rows) * len(table.data)
        replace(fields, max_entries=4 * self.max_entries).require_size("table", self._entries)
        return name, table

    @contextmanager
    def reading(self, fields: Fields, name: str) -> Iterator[list[str]]:
        """Put the file's name before the errors and warnings of the block."""
        warnings: list[str] = []
        try:
            yield warnings
        except InputError as error:
            raise InputError(error.pointer or fields.pointer, f"{name}: {error.detail}") from None
        texts = dict.fromkeys(f"{name}: {warning}" for warning in warnings)
        self.warnings += [text for text in texts if text not in self.warnings]


@dataclass(frozen=True)
class Selection:
    """`labels` has an entry per axis of `values`, and `probabilities` runs along the first."""

    values: Floats
    labels: list[list[str] | None]
    probabilities: Floats | None = None

    def reordered(self, axis: int, order: Sequence[int]) -> "Selection":
        labels = [
            [names[index] for index in order] if position == axis and names else names
            for position, names in enumerate(self.labels)
        ]
        probabilities = self.probabilities
        if axis == 0 and probabilities is not None:
            probabilities = probabilities[list(order)]
        return Selection(np.take(self.values, order, axis), labels, probabilities)

    def with_rank(self, rank: int) -> "Selection":
        """Add an axis of length 1 before the last, until there are `rank`."""
        if self.values.ndim >= rank:
            return self
        labels = [*self.labels[:-1], None, self.labels[-1]]
        return Selection(np.expand_dims(self.values, -2), labels, self.probabilities).with_rank(rank)


@dataclass(frozen=True)
class Target:
    """The field that a reference fills. `axes` is empty where they are not known."""

    axes: tuple[str, ...]
    nullable: bool  # an empty cell means no lane or no bound
    takes_big_m: bool  # a number such as -9999 means what it says


def select(fields: Fields, source: TableSource, target: Target) -> Selection:
    name, table = source.table(fields)
    rank = len(target.axes)
    with source.reading(fields, name) as warnings:
        take = fields.choice("take", ("values", "mean", "ones"), "values")
        transpose, prices = _flag(fields, "transpose"), _flag(fields, "prices")
        scale = fields.number("scale", 1.0)
        by_scenario = rank > 0 and target.axes[0].startswith("scenarios") and not transpose
        selection = _rows_and_columns(fields, table, target, by_scenario or take != "values", warnings)
        values, (row_labels, column_labels) = selection.values, selection.labels
        if take == "ones":
            selection, scale = Selection(np.ones(values.shape[1]), [column_labels]), 1.0
        elif take == "mean":
            if selection.probabilities is not None and not selection.probabilities.sum() > 0:
                raise InputError("", "The probabilities sum to 0. Make them sum to 1.")
            selection = Selection(np.average(values, 0, selection.probabilities), [column_labels])
        elif fields.has("column") or (rank == 1 and values.shape[1] == 1):
            selection = Selection(values[:, 0], [row_labels], selection.probabilities)
        elif fields.has("row") or (rank == 1 and len(values) == 1):
            selection = Selection(values[0], [column_labels])
        elif rank == 1:
            raise InputError("", "This field is one list. Choose it with `column`, `row` or `take`.")
        elif rank == 3 and row_labels is not None and not prices and _has_scenarios_of_rows(table):
            selection = split_by_scenario(selection, row_labels)
        if transpose:
            selection = Selection(selection.values.T, selection.labels[::-1])
        if fields.pointer.endswith("/probabilities") and abs(values.sum() - 1) <= tolerances.PROBABILITY_SUM:
            scale = 1.0  # it is meant for the table's other columns
        if scale < 1 and prices:
            warnings.append("`scale` multiplies the returns, which do not depend on the unit of the prices.")
        elif scale == 0.01 and any(table.rows[-1][column].endswith("%") for column in table.data):
            warnings.append("A percent sign divides by 100, and `scale` does so again. Is it needed?")
        fields.refuse_unknown()
    return replace(selection, values=selection.values * scale)


def _rows_and_columns(
    fields: Fields, table: Table, target: Target, observed: bool, warnings: list[str]
) -> Selection:
    """Rows are `observed` if each is a scenario or enters a mean, so that one may be left out."""
    weighting = [column for column in table.data if table.name(column).lower() in PROBABILITY_HEADINGS][:1]
    if fields.has("probability"):
        names = [table.name(column) for column in table.data] if table.headings else []
        weighting = [table.data[_find(fields, "probability", _text(fields, "probability"), names)]]
    chosen = _columns(fields, table, weighting, warnings) or [(c, table.name(c)) for c in weighting]
    columns = [*(column for column, _ in chosen), *weighting]
    decimal = fields.choice("decimal", (".", ",")) if fields.has("decimal") else None
    values = table.numbers(columns, decimal, warnings)
    prices = bool(_flag(fields, "prices"))
    if fields.raw("prices", None) is False and len(values) > 10 and np.nanmin(values, initial=np.inf) > 0:
        warnings.append('Every value is above 0. If these are prices and not returns, set "prices": true.')

    # A second label column names the rows within a scenario; a tab keeps the two labels apart.
    labels = ["\t".join(parts) for parts in zip(*table.labels, strict=True)]
    series = observations.Series(fields, table, columns, values, warnings)
    series.find_codes(guess=not target.takes_big_m, observed=observed or prices)
    if (observed or prices) and not target.nullable:
        series.skip_empty_rows()
    if observed and not prices:
        series.report_repeats()
    if prices or fields.has("first") or fields.has("last"):
        series.sort(distinct=prices)
    if prices:
        series.rows = series.rows[:: fields.integer("every", 1, minimum=1)]
    if fields.has("row"):
        series.rows = [_find(fields, "row", _text(fields, "row"), labels)]
    if fields.has("first"):
        series.rows = series.rows[: fields.integer("first", minimum=1) + prices]
    if fields.has("last"):
        series.rows = series.rows[-fields.integer("last", minimum=1) - prices :]
    rows, values = series.complete(len(chosen), prices=prices, nullable=target.nullable)
    return Selection(
        values[:, : len(chosen)],
        [
            [labels[row] for row in rows] if labels else None,
            [name for _, name in chosen] if table.headings else None,
        ],
        values[:, -1] if weighting else None,
    )


def _columns(
    fields: Fields, table: Table, weighting: list[int], warnings: list[str]
) -> list[tuple[int, str]]:
    """The columns that the reference asks for, each with its name in the problem."""
    plain = [(column, table.name(column)) for column in table.data if column not in weighting]
    members, advice = _group(fields, table)
    if not fields.has("columns") and not fields.has("column"):
        warnings += advice
        for column, role in table.guessed.items():
            warnings.append(
                f"Column {table.column_place(column)} was taken for {role}, not for data. "
                "`label_columns` or `columns` can change that."
            )
        return [(column, name) for name, column in members.items()] or plain
    named = members | _named(table, sorted([*table.data, *table.guessed]))
    wanted = {}
    if fields.has("columns"):
        listed = fields.raw("columns")
        if not isinstance(listed, list) or not listed or len(set(map(str, listed))) < len(listed):
            raise fields.error("columns", "Expected a list of different column names.")
        wanted = {f"columns/{index}": name for index, name in enumerate(listed)}
    names = list(named)
    found = [names[_find(fields, path, name, names)] for path, name in wanted.items()]
    if fields.has("column"):
        found = [names[_find(fields, "column", _text(fields, "column"), names)]]
    if any(name in members and name != table.name(members[name]) for name in found):
        warnings += advice
    return [(named[name], name) for name in found]


def _named(table: Table, columns: list[int]) -> dict[str, int]:
    return {table.name(column): column for column in columns} if table.headings else {}


def _group(fields: Fields, table: Table) -> tuple[dict[str, int], list[str]]:
    """The columns of the chosen group by name, and a warning if closing prices were chosen unasked."""
    headings = {column: table.headings[column] for column in table.data} if table.headings else {}
    groups = list(dict.fromkeys(heading.group for heading in headings.values() if heading.group))
    if fields.has("group"):
        group, advice = groups[_find(fields, "group", _text(fields, "group"), groups)], []
    elif table.dates and (closing := closing_group(groups)):
        group = closing
        advice = [f"Of {', '.join(groups):.200}, only {group} was read. `group` can choose another."]
    else:
        return {}, []
    return {heading.member: column for column, heading in headings.items() if heading.group == group}, advice


def _has_scenarios_of_rows(table: Table) -> bool:
    """Not so under a number and a date that both change with every line, or a ticker and its dates."""
    if len(table.labels) != 2:
        return False
    scenarios, rows = (len(set(labels)) for labels in table.labels)
    if scenarios == 1 and table.labels[1] == table.dates:
        return False
    return scenarios < len(table.rows) or rows == 1


def split_by_scenario(selection: Selection, labels: list[str]) -> Selection:
    """Turn lines labelled with a scenario and a row into scenarios by rows by columns."""
    pairs = {(label.partition("\t")[0], label.partition("\t")[2]): line for line, label in enumerate(labels)}
    scenarios, rows = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
    if not len(labels) == len(pairs) == len(scenarios) * len(rows):
        counts = Counter(labels)
        scenario, row = next((s, r) for s in scenarios for r in rows if counts[f"{s}\t{r}"] != 1)
        count = counts[f"{scenario}\t{row}"]
        raise InputError(
            "",
            f"Each scenario needs one line for each row, and {scenario!r:.60} has {count} for {row!r:.60}. "
            "Add or remove lines, or set `label_columns`.",
        )
    lines = np.array([[pairs[scenario, row] for row in rows] for scenario in scenarios])
    probabilities = selection.probabilities
    if probabilities is not None:
        if np.ptp(probabilities[lines], axis=1).any():
            raise InputError("", "The lines of one scenario have different probabilities. Make them equal.")
        probabilities = probabilities[lines[:, 0]]
    return Selection(selection.values[lines], [scenarios, rows, selection.labels[1]], probabilities)


def _find(fields: Fields, path: str, wanted: Any, names: list[str]) -> int:
    for spelling in (str, str.casefold):
        name = spelling(cells.tidy(str(wanted)))
        matches = [index for index, other in enumerate(names) if spelling(other) == name]
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(names[:20]) or "no names"
    raise fields.error(
        path, f"Expected the name of exactly one, got {wanted!r:.60}. The table has {listed:.300}."
    )


def _text(fields: Fields, name: str) -> str | None:
    value = fields.raw(name, None)
    if value is not None and not isinstance(value, str):
        raise fields.error(name, "Expected text. Put it in quotes.")
    return value


def _flag(fields: Fields, name: str) -> bool | None:
    value = fields.raw(name, None)
    if value is not None and not isinstance(value, bool):
        raise fields.error(name, "Expected true or false.")
    return value
