"""Bytes to text and text to JSON, however the file was packed and saved."""

import codecs
import gzip
import io
import json
import re
import zipfile
import zlib
from collections import Counter
from typing import Any

import numpy as np

from chancecut.base.errors import InputError
from chancecut.base.fields import DEFAULT_MAX_ENTRIES

DEFAULT_MAX_BYTES = 2**30
DEFAULT_MAX_DEPTH = 32
GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
_FENCE = re.compile(r"(?<![^\r\n])[ \t]*(?:```|~~~)[`~]*[ \t]*[\w+-]*[ \t,;]*(?![^\r\n])")
_STEP_BYTES = 2**20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))
_DEPTH_CHANGES = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TooLargeError(InputError):
    def __init__(self, max_bytes: int) -> None:
        super().__init__(
            "", f"This unpacks to more than the limit of {max_bytes:,} bytes. Send a smaller file."
        )


def unpack(data: bytes, max_bytes: int = DEFAULT_MAX_BYTES) -> bytes:
    """Undo gzip or zip, if it was applied. The size is counted first, so a bomb is never held in memory."""
    if data.startswith(ZIP_MAGIC):
        return _unzip(data, max_bytes)
    if not data.startswith(GZIP_MAGIC):
        return data
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read(_STEP_BYTES):
                size += len(piece)
                if size > max_bytes:
                    raise TooLargeError(max_bytes)
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("", f"This gzip file is damaged ({error}). Pack it again.") from None


def _unzip(data: bytes, max_bytes: int) -> bytes:
    """The one file in an archive. A workbook is an archive too, and stays as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return data
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
    names = [member.filename for member in members]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return data
    if len(members) != 1:
        raise InputError(
            "", f"This zip archive holds {len(names)} files: {', '.join(names):.200}. Unpack it."
        )
    if members[0].file_size > max_bytes:
        raise TooLargeError(max_bytes)
    try:
        if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError("it is not packed with Deflate")  # only that is inflated in steps
        with archive.open(members[0]) as file:
            return file.read(members[0].file_size + 1)
    except (zipfile.BadZipFile, OSError, EOFError, ValueError, RuntimeError, zlib.error) as error:
        raise InputError("", f"This zip archive cannot be read ({error}). Unpack it.") from None


def decode(data: bytes, warnings: list[str], encoding: str | None = None) -> str:
    """Read Unicode in any of its encodings. Anything else is taken for Windows-1252, with a warning."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) >= 4 and data[:4].count(0) == 2:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise InputError("", f"This is not {encoding} text ({error}). Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        warnings.append("This is not UTF-8 and was read as Windows-1252. If names look wrong, save as UTF-8.")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("", "This is not a text file. Use JSON, CSV, xlsx, MPS or LP, plain or gzipped.")
    if "```" in text or "~~~" in text:
        text, fences = _FENCE.subn("", text)
        warnings += ["The code fence around the text was skipped."] * bool(fences)
    return text


def split_lines(text: str) -> list[str]:
    """Lines as an editor counts them: `str.splitlines` also breaks at form feeds and the like."""
    return (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split("\n")


def check_structure(content: bytes, max_depth: int, max_entries: int) -> None:
    """Refuse UTF-8 JSON that is too deep or too long before any of it is built."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in content else content
    structure = re.sub(rb'"[^"]*"?', b"", unescaped.translate(None, _NOT_STRUCTURE))
    if (entries := structure.count(b",")) > max_entries:
        raise InputError(
            "",
            f"This holds more than {entries:,} values, and the limit max_entries is {max_entries:,}. "
            "Send sparse matrices or raise the limit.",
        )
    changes = np.frombuffer(structure.translate(_DEPTH_CHANGES, b","), dtype=np.int8)
    depth = 0
    for start in range(0, len(changes), _STEP_BYTES):
        depths = depth + np.cumsum(changes[start : start + _STEP_BYTES])
        if depths.max() > max_depth:
            raise InputError(
                "", f"Lists and objects are nested too deeply: the limit max_depth is {max_depth}."
            )
        depth = depths[-1]


def parse_json(
    text: str, *, max_depth: int = DEFAULT_MAX_DEPTH, max_entries: int = DEFAULT_MAX_ENTRIES
) -> Any:
    """Parse JSON that a person may have typed: a field that appears twice is an error."""
    if not text.strip():
        raise InputError("", "This file is empty. Put a problem in it.")
    check_structure(text.encode(errors="replace"), max_depth, max_entries)
    try:
        return json.loads(text, object_pairs_hook=_distinct_fields)
    except json.JSONDecodeError as error:
        raise InputError(
            "", f"Line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}. {_cure(error)}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("", "This JSON has too long a number. Shorten it.") from None


def _distinct_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError("", f"The field {name!r:.60} appears twice in one object. Keep one.")
    return fields


def _cure(error: json.JSONDecodeError) -> str:
    found = error.doc[error.pos : error.pos + 1]
    if found in ("/", "#"):
        return "JSON has no comments: remove this one."
    if found in ("]", "}") and error.doc[: error.pos].rstrip().endswith(","):
        return "Remove the comma before this bracket."
    if found and found in "'\u2018\u201c\u201d\u201e":
        return 'Use straight double quotes (").'
    return "Mend it there." if found else "Was the file cut short?"
