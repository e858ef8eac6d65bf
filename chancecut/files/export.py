"""Writes the strengthened model of a problem as an MPS or LP file, with HiGHS."""

import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from chancecut.base.errors import EngineError, InputError
from chancecut.base.expansion import require_room
from chancecut.base.linear_model import Formulation, LinearModel, Rows
from chancecut.base.own_thread import in_own_thread
from chancecut.engines import highs
from chancecut.files.model_files import ModelFormat
from chancecut.solving import registry
from chancecut.solving.instance import Instance

# Names that LP readers take for a keyword or for the exponent of a number.
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|gen(erals?)?|bin(ary|aries)?|int(egers?)?"
    r"|semis?|sos|end|free|(inf|nan).*|e(\d.*)?|obj|name|objsense|rows|columns|rhs|ranges|endata|indicators",
    re.IGNORECASE,
)
LONGEST_NAME = 200
# The least memory that writing takes, for names, HiGHS's copies of the model and the text.
COLUMN_BYTES, ROW_BYTES, NONZERO_BYTES = 350, 300, 90


@in_own_thread
def export_model(instance: Instance, format: ModelFormat, *, plain: bool = False) -> str:
    """The model has the problem's sense and optimum. `plain` asks for the textbook model instead."""
    kind = instance.kind
    formulate = kind.plain_model if plain else kind.strong_model or kind.plain_model
    if formulate is None:
        served = ", ".join(sorted(name for name, other in registry.kinds().items() if other.plain_model))
        raise InputError(
            "/problem/kind", f'"{kind.name}" is not one linear model. These kinds are: {served}.'
        )
    _require_room(*kind.model_size(instance.problem))
    formulation = formulate(instance.problem)
    model = formulation.model
    _require_room(
        model.size, len(model.rows) + len(model.switched), model.rows.matrix.nnz + model.switched.matrix.nnz
    )
    wanted = _wanted_names(formulation, getattr(getattr(instance.problem, "linear", None), "names", None))
    names = _safe_names(wanted)
    if format == "lp":
        model = replace(model, rows=_unranged(model.rows))
    # An indicator row has one side, or is an equation.
    switched = _unranged(model.switched)
    switches = [names[column] for column in model.switches[_unranged_origin(model.switched)]]
    whole = replace(model, rows=Rows.stack([model.rows, switched], model.size))
    row_names = [f"r{row}" for row in range(len(model.rows))] + [f"if{row}" for row in range(len(switched))]
    text = _write(whole, kind.maximizes(instance.problem), names, row_names, format)

    if format == "lp":
        text = re.sub(r"(?m)^ if(\d+):", lambda row: f"{row[0]} {switches[int(row[1])]} = 0 ->", text)
    elif switches:
        conditions = "".join(f" IF if{row} {switch} 0\n" for row, switch in enumerate(switches))
        text = f"{text.rpartition('ENDATA')[0]}INDICATORS\n{conditions}ENDATA\n"
    comment = "\\" if format == "lp" else "*"
    notes = [
        f"{safe} is {json.dumps(name[:LONGEST_NAME])}"
        for safe, name in zip(names, wanted, strict=True)
        if safe != name
    ]
    return (
        "".join(f"{comment} {note}\n" for note in [f"A {kind.name} problem, from Chancecut", *notes]) + text
    )


def _require_room(columns: int, rows: int, nonzeros: int) -> None:
    require_room(
        "/problem",
        COLUMN_BYTES * columns + ROW_BYTES * rows + NONZERO_BYTES * nonzeros,
        f"The model expands to {columns:,} columns, {rows:,} rows and {nonzeros:,} nonzeros",
        "Export a smaller problem, or use `chancecut export`, which has no such limit.",
    )


def _unranged_origin(rows: Rows) -> np.ndarray:
    """Every row with a finite side, and once more every row with two different ones."""
    below, above = rows.lower > -np.inf, rows.upper < np.inf
    return np.concatenate(
        [np.flatnonzero(below | above), np.flatnonzero(below & above & (rows.lower != rows.upper))]
    )


def _unranged(rows: Rows) -> Rows:
    origin = _unranged_origin(rows)
    split = rows.subset(origin)
    repeated = np.arange(len(origin)) >= len(np.unique(origin))
    first_of_two = np.isin(origin, origin[repeated]) & ~repeated
    return Rows(
        split.matrix, np.where(repeated, -np.inf, split.lower), np.where(first_of_two, np.inf, split.upper)
    )


def _wanted_names(formulation: Formulation, variable_names: list[str] | None) -> list[str]:
    names = [f"aux{column}" for column in range(formulation.model.size)]
    for block, columns in sorted(formulation.columns.items(), key=lambda item: item[0] == "x"):
        for place, column in np.ndenumerate(columns):
            if column >= 0:
                plain_name = "_".join(map(str, (block, *place)))
                names[column] = variable_names[place[0]] if variable_names and block == "x" else plain_name
    return names


def _safe_names(wanted: list[str]) -> list[str]:
    """Letters, digits, `_` and `.`, which every reader takes."""
    names: dict[str, None] = {}
    for column, name in enumerate(wanted):
        name = re.sub(r"[^A-Za-z0-9_.]", "_", name[:LONGEST_NAME])
        if not re.match(r"[A-Za-z_]", name) or _RESERVED.fullmatch(name):
            name = f"_{name}"
        while name in names:
            name = f"{name}_{column}"
        names[name] = None
    return list(names)


def _write(model: LinearModel, maximize: bool, names: list[str], row_names: list[str], format: str) -> str:
    if maximize:
        model = replace(model, cost=-model.cost + 0.0, offset=-model.offset + 0.0)
    writer = highs.load(model, relax=False)
    if maximize:
        writer.changeObjectiveSense(highspy.ObjSense.kMaximize)
    named = writer.getLp()
    named.col_names_, named.row_names_, named.model_name_ = names, row_names, "chancecut"
    writer.passModel(named)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{format}")
        if writer.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise EngineError("HiGHS could not write the model.")
        return path.read_text()
