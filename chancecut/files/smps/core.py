"""The core file: its model, and the names and senses that the other two files refer to."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.files.lp import read_lp
from chancecut.files.model_files import NamedModel, format_of
from chancecut.files.mps import Outline, read_mps
from chancecut.files.named_model import LineError
from chancecut.files.smps.lines import Names


class Core:
    def __init__(self, text: str) -> None:
        text = text.removeprefix("\ufeff")
        self.is_lp = format_of(text) == "lp"
        try:
            self.model, self.outline = _with_outline(read_lp(text)) if self.is_lp else read_mps(text)
            for name, line in self.outline.undeclared.items():
                raise LineError(line, f"COLUMNS has no column {name!r:.40}. Check the name.")
        except LineError as error:
            raise InputError("", f"The core file, line {error.line}: {error.reason}") from None
        except InputError as error:
            raise InputError("", f"The core file: {error.detail}") from None
        if self.model.indicators:
            raise InputError(
                "", "The core file has indicator constraints. In SMPS, write them as linear rows."
            )
        # All rows, N rows included, since the other files may name those.
        self.row_names = list(self.outline.senses)
        self.senses = list(self.outline.senses.values())
        self.rows, self.columns = Names("row", self.row_names), Names("column", self.model.names)
        first_free = self.senses.index("N") if "N" in self.senses else -1
        self.objective_row = first_free if self.is_lp else self.rows.exact.get(self.model.objective_name, -1)
        in_model = {name: row for row, name in enumerate(self.model.row_names)}
        self.model_rows = [in_model.get(name, -1) for name in self.row_names]  # -1 for an N row
        self.listed_rows = [self.rows.exact[name] for name in self.model.row_names]

    def range_of(self, row: int) -> float:
        """The range of a row of the model; NaN if it has none."""
        return self.outline.ranges.get(self.model.row_names[row], np.nan)

    def rhs_of(self, row: int) -> float:
        sense = self.senses[self.listed_rows[row]]
        is_upper = sense == "L" or (sense == "E" and self.range_of(row) < 0)
        return float((self.model.row_upper if is_upper else self.model.row_lower)[row])

    def row_bounds(self, row: int, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
        """The bounds of a row of the model with these right-hand sides and ranges."""
        sense = self.senses[self.listed_rows[row]]
        if sense == "E":
            return rhs + np.fmin(ranges, 0), rhs + np.fmax(ranges, 0)
        side = -1.0 if sense == "L" else 1.0
        other = np.where(np.isnan(ranges), side * np.inf, rhs + side * np.abs(ranges))
        return (other, rhs) if sense == "L" else (rhs, other)


def _with_outline(model: NamedModel) -> tuple[NamedModel, Outline]:
    """An LP file's rows as MPS would state them. The right-hand side of a range is its lower side."""
    name = model.objective_name or "obj"
    outline = Outline({} if name in model.row_names else {name: "N"})
    for row, lower, upper in zip(model.row_names, model.row_lower, model.row_upper, strict=True):
        outline.senses[row] = "E" if lower == upper else "L" if lower == -np.inf else "G"
        if -np.inf < lower < upper < np.inf:
            outline.ranges[row] = upper - lower
    return model, outline
