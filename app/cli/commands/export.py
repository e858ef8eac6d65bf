"""`chancecut export`."""

import argparse
import gzip
import sys
from pathlib import Path
from typing import Any

from app.cli import arguments

FORMATS = ("mps", "lp", "json")


def register(subparsers: Any) -> None:
    text = "write the strengthened model as MPS or LP, or the problem as JSON"
    parser = arguments.add_command(subparsers, "export", text, handle)
    arguments.add_files(parser)
    parser.add_argument("-o", "--output", metavar="PATH", help="its ending sets the format; .gz may follow")
    parser.add_argument("--format", choices=FORMATS, help="for standard output (default mps)")
    parser.add_argument("--plain", action="store_true", help="the textbook model, with nothing added")


def handle(parsed: argparse.Namespace) -> int:
    from chancecut.files.export import export_model
    from chancecut.files.wire import json_bytes
    from chancecut.solving.instance import Instance

    format: Any = parsed.format or "mps"
    if parsed.output:
        endings = [
            f".{name}{gz}" for gz in ("", ".gz") for name in ([parsed.format] if parsed.format else FORMATS)
        ]
        arguments.require_writable(parsed.output, tuple(endings), [parsed.file])
        format = parsed.output.lower().removesuffix(".gz").rpartition(".")[2]
    loaded = arguments.load(parsed)
    instance = Instance(loaded.problem)
    arguments.warn([*loaded.warnings, *instance.warnings])
    if format == "json":
        content = json_bytes({"problem": loaded.problem, "options": loaded.options}) + b"\n"
    else:
        content = export_model(instance, format, plain=parsed.plain).encode()
    if parsed.output:
        Path(parsed.output).write_bytes(
            gzip.compress(content) if parsed.output.lower().endswith(".gz") else content
        )
    else:
        sys.stdout.write(content.decode())
    return 0
