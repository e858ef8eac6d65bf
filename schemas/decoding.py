"""From the bytes of a request to JSON values, with a parser that is quicker than the one for files."""

import codecs
import json
import re
from typing import Any

from pydantic_core import from_json

from chancecut.base.errors import InputError
from chancecut.base.fields import DEFAULT_MAX_ENTRIES
from chancecut.files.decoding import DEFAULT_MAX_DEPTH, check_structure


def parse_json(
    content: bytes, *, max_depth: int = DEFAULT_MAX_DEPTH, max_entries: int = DEFAULT_MAX_ENTRIES
) -> Any:
    """Parse UTF-8, or UTF-16 or UTF-32 as Windows tools write it.

    NaN and Infinity pass, so that validation can point at their field.
    """
    content = _as_utf8(content)
    check_structure(content, max_depth, max_entries)
    try:
        return from_json(content, allow_inf_nan=True, cache_strings="keys")
    except ValueError as error:
        raise InputError("", _describe_syntax(content, str(error))) from None


def _as_utf8(content: bytes) -> bytes:
    encoding = json.detect_encoding(content)
    if encoding.startswith("utf-8"):
        return content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode(encoding).encode()
    except UnicodeError:
        raise InputError("", "This is not JSON text in a known encoding. Save it as UTF-8.") from None


def _describe_syntax(content: bytes, fault: str) -> str:
    if not content.strip():
        return "This is empty. Send a JSON object."
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        return f"Line {line} is not UTF-8 text. Save the JSON as UTF-8."
    hint = (
        " To send a file with curl, write --data-binary @file."
        if re.fullmatch(rb"@?[\w./-]+\.json", content[:300])
        else ""
    )
    return (
        f"This is not valid JSON: {fault}. JSON has double quotes and decimal points, "
        f"and no comments or trailing commas.{hint}"
    )
