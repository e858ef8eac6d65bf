"""The time file: which rows and columns belong to the second stage."""

from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Booleans
from chancecut.base.errors import InputError
from chancecut.files.smps.core import Core
from chancecut.files.smps.lines import Line, read_lines


@dataclass(frozen=True)
class Stages:
    """True for the columns and the model's rows of the second stage."""

    late_columns: Booleans
    late_rows: Booleans


def read_stages(text: str, core: Core, warnings: list[str]) -> Stages:
    sections: dict[str, list[Line]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    section = ""
    for line in read_lines(text, "time"):
        if not section and line.keyword in ("TIME", "NAME"):
            continue
        if line.keyword in sections and (len(line.words) == 1 or not section):
            section = line.keyword
        elif section:
            sections[section].append(line)
        else:
            raise line.expected("TIME or PERIODS")
    periods = sections["PERIODS"]
    if not periods:
        raise InputError("", "The time file lists no periods. Give each its line under PERIODS.")
    explicit = bool(sections["ROWS"] or sections["COLUMNS"])
    for line in periods:
        if len(line.words) not in ((1, 3) if explicit else (3,)):
            raise line.expected(
                "a period's name" if explicit else "a period's first column, first row and name"
            )
    if len(periods) > 2:
        raise periods[2].unsupported(
            f"more than two stages ({len(periods)})", "Merge the later ones into one."
        )
    if explicit:
        names = [line.words[-1].upper() for line in periods]
        late_rows = _listed(sections["ROWS"], names, core, rows=True)
        late_columns = _listed(sections["COLUMNS"], names, core, rows=False)
    else:
        starts = [(core.columns.find(line, 0), core.rows.find(line, 1)) for line in periods]
        starts.append((len(core.model.names), len(core.row_names)))
        row_before = starts[1][1] < starts[0][1] and core.senses[starts[0][1]] != "N"
        if starts[1][0] <= starts[0][0] or row_before:
            raise periods[1].error("this period starts before the first. List them in the core file's order.")
        late_columns = np.arange(len(core.model.names)) >= starts[1][0]
        late_rows = np.arange(len(core.row_names)) >= starts[1][1]
        if core.is_lp and (free := np.flatnonzero(late_columns & (core.model.objective == 0))).size:
            warnings.append(
                "The core file is in LP format, which orders columns by first mention, so these without a "
                f"cost are in the second period: {', '.join(core.model.names[c] for c in free[:10]):.300}. "
                "PERIODS EXPLICIT can change that."
            )
    stages = Stages(late_columns, late_rows[core.listed_rows])
    _refuse_anticipation(stages, core, periods[-1])
    return stages


def _listed(lines: list[Line], periods: list[str], core: Core, *, rows: bool) -> Booleans:
    names, labels = (core.rows, core.row_names) if rows else (core.columns, core.model.names)
    stage = np.full(len(labels), -1)
    for line in lines:
        if len(line.words) != 2:
            raise line.expected(f"a {names.what} and its period")
        if line.words[1].upper() not in periods:
            raise line.error(f"PERIODS has no period {line.words[1]!r:.40}. Check the name.")
        stage[names.find(line, 0)] = periods.index(line.words[1].upper())
    for index in np.flatnonzero(stage < 0):
        if not rows or core.senses[index] != "N":
            raise InputError(
                "", f"The time file gives the {names.what} {labels[index]!r:.40} no period. List it."
            )
    return stage == 1


def _refuse_anticipation(stages: Stages, core: Core, line: Line) -> None:
    ahead = core.model.matrix.tocoo()
    wrong = np.flatnonzero(~stages.late_rows[ahead.row] & stages.late_columns[ahead.col] & (ahead.data != 0))
    if len(wrong):
        row, column = core.model.row_names[ahead.row[wrong[0]]], core.model.names[ahead.col[wrong[0]]]
        raise line.error(
            f"the first-stage row {row!r:.40} holds the second-stage column {column!r:.40}. "
            "Put the row in the second period."
        )
