"""Reads the text of an MPS or LP file."""

import re
from typing import Literal

from chancecut.base.errors import InputError
from chancecut.files.decoding import split_lines
from chancecut.files.lp import read_lp
from chancecut.files.mps import read_mps
from chancecut.files.named_model import Indicator, LineError, NamedModel

__all__ = ["Indicator", "ModelFormat", "NamedModel", "format_of", "read_model"]

ModelFormat = Literal["mps", "lp"]
_LP_START = re.compile(r"(min|max)(imi[sz]e|imum)?(?![^\s:\\])", re.IGNORECASE)
_MPS_START = re.compile(r"NAME\b|ROWS$|OBJ(SENSE?|NAME)\b", re.IGNORECASE)


def format_of(text: str) -> ModelFormat | None:
    """What the first line that is no comment begins."""
    lines = map(str.strip, split_lines(text[:200_000]))
    first = next((line for line in lines if line and line[0] not in "*\\"), "")
    return "lp" if _LP_START.match(first) else "mps" if _MPS_START.match(first) else None


def read_model(text: str, format: ModelFormat) -> NamedModel:
    """Read a model, or raise InputError with the fault or the name of the feature that is not supported."""
    if not text or text.isspace():
        raise InputError("", f"This {format.upper()} file is empty. Write the model to it.")
    try:
        return read_mps(text)[0] if format == "mps" else read_lp(text)
    except LineError as error:
        detail = f"This cannot be read as an LP file: line {error.line}: {error.reason}"
        raise InputError("", detail if format == "lp" else error.detail) from None
