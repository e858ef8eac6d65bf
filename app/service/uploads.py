"""Files sent to `POST /problems`. A table is looked for among them, and never on this machine."""

import contextlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from app.service.helpers.desk import Desk
from chancecut.base.errors import InputError
from chancecut.base.expansion import JSON_BYTES, require_room
from chancecut.files.decoding import GZIP_MAGIC, ZIP_MAGIC
from chancecut.files.loading import Reading, load_files
from chancecut.files.wire import plain_json
from workers.settings import MEGABYTE

MOST_PARTS = 50
# The memory that reading a workbook needs, per byte of the XML in it.
WORKBOOK_FACTOR = 10


def read_upload(desk: Desk, content_type: str, query: Mapping[str, str]) -> tuple[Any, dict[str, Any]]:
    """Return the problem, and what the reply says besides. The query says how to read it."""
    if content_type.lower().startswith("multipart/form-data"):
        form = desk.inflated()
        desk.allow(len(form))
        files = _form_files(form, content_type)
    else:
        files = {query["filename"] or "the file": desk.body}
    try:
        risk = float(query["risk"]) if "risk" in query else None
    except ValueError:
        raise InputError("", "The parameter `risk` must be a number. Write 5% as 0.05.") from None
    limits = desk.settings
    reading = Reading(
        pick=query.get("pick"),
        risk=risk,
        sample=_whole(query, "sample"),
        sample_seed=_whole(query, "sample_seed"),
        max_entries=limits.max_entries,
        max_bytes=limits.max_body_bytes,
        max_depth=limits.max_depth,
    )
    loaded = load_files(_admitted(desk, files), reading)
    numbers = _count_in_arrays(loaded.problem)
    cure = "Use fewer scenarios, or solve it with the command line."
    require_room("", JSON_BYTES * numbers, f"These files expand to {numbers:,} numbers", cure)
    return plain_json(loaded.problem), {"warnings": loaded.warnings, "options": loaded.options}


def _whole(query: Mapping[str, str], name: str) -> int | None:
    try:
        return int(query[name]) if name in query else None
    except ValueError:
        raise InputError("", f"The parameter `{name}` must be a whole number, such as 1000.") from None


def _admitted(desk: Desk, files: dict[str, bytes]) -> dict[str, bytes]:
    """Claim the turn and the memory for what the files unpack to. Their faults are left to the loader."""
    left = desk.settings.max_body_bytes
    for name, packed in files.items():
        try:
            content = desk.unpacked(packed)
        except InputError:
            break
        size = len(content)
        if content.startswith(ZIP_MAGIC):
            size = _workbook_size(desk, content, left)
            desk.allow(WORKBOOK_FACTOR * size)
        elif not content.startswith(GZIP_MAGIC):
            files[name] = desk.admit(content)
        if (left := left - size) <= 0:
            break
    return files


def _workbook_size(desk: Desk, content: bytes, most: int) -> int:
    """The bytes that it really unpacks to, up to `most`. Its own directory may claim any size."""
    size = 0
    faults = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError)
    with contextlib.suppress(*faults), zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                with archive.open(member) as file:
                    while size < most and (piece := file.read(MEGABYTE)):
                        size += len(piece)
                        desk.expect(size)
    return size


def _count_in_arrays(value: Any) -> int:
    """The numbers that the readers of tables and models have put into arrays."""
    if isinstance(value, Mapping):
        return sum(map(_count_in_arrays, value.values()))
    if isinstance(value, list | tuple):
        return (
            sum(map(_count_in_arrays, value)) if value and not isinstance(value[0], int | float | str) else 0
        )
    return int(getattr(value, "size", 0))


def _form_files(content: bytes, content_type: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}

    def take_file(part: Any) -> None:
        name = (part.file_name or b"").decode(errors="replace")[:200] or "the file"
        if name in files or len(files) == MOST_PARTS:
            raise InputError("", f"Send at most {MOST_PARTS} files, each under a name of its own.")
        part.file_object.seek(0)
        files[name] = part.file_object.read()

    def refuse_field(part: Any) -> None:
        raise InputError("", "Each part of the form must be a file. With curl, write -F files=@model.json.")

    boundary = parse_options_header(content_type)[1].get(b"boundary")
    try:
        in_memory: Any = {"MAX_MEMORY_FILE_SIZE": len(content)}
        parser = FormParser(
            "multipart/form-data", refuse_field, take_file, boundary=boundary, config=in_memory
        )
        parser.write(content)
        parser.finalize()
    except FormParserError:
        raise InputError(
            "", "This form is malformed. Let your HTTP library write the Content-Type."
        ) from None
    return files
