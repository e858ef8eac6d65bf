"""Files sent to `POST /problems`. A table is looked for among them, and never on this machine."""

from collections.abc import Mapping
from typing import Any

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from app.dependencies import RawBody
from chancecut.errors import InputError
from chancecut.files.loading import Reading, load_files
from chancecut.files.wire import plain_json

MOST_PARTS = 50


def read_upload(body: RawBody, content_type: str, query: Mapping[str, str]) -> tuple[Any, dict[str, Any]]:
    """Return the problem, and what the reply says besides. `pick` and `risk` come from the query."""
    if content_type.lower().startswith("multipart/form-data"):
        files = _form_files(body.inflated(), content_type)
    else:
        files = {query["filename"] or "the file": body.content}
    try:
        risk = float(query["risk"]) if "risk" in query else None
    except ValueError:
        raise InputError("", "The parameter `risk` must be a number. Write 5% as 0.05.") from None
    limits = body.settings
    reading = Reading(
        pick=query.get("pick"),
        risk=risk,
        max_entries=limits.max_entries,
        max_bytes=limits.max_body_bytes,
        max_depth=limits.max_depth,
    )
    loaded = load_files(files, reading)
    return plain_json(loaded.problem), {"warnings": loaded.warnings, "options": loaded.options}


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
