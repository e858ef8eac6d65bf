"""The `chancecut` command. Commands import the solvers inside their handlers, so that it starts quickly."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from app.cli import commands
from app.discovery import modules_of
from app.version import version
from workers.settings import StartError

FAILED = 1
BAD_INPUT = 2  # as argparse has it
INTERRUPTED = 130
BROKEN_PIPE = 141


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="chancecut",
        description="Checked optima and valid cuts for problems in which some requirements may be missed.",
    )
    parser.add_argument("--version", action="version", version=f"chancecut {version()}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in modules_of(commands):
        module.register(subparsers)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe on Windows cannot encode every label
    try:
        parsed = build_parser().parse_args(arguments)
        code: int = parsed.handler(parsed)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains at exit
        return BROKEN_PIPE
    except Exception as error:
        if os.environ.get("CHANCECUT_TRACEBACK"):
            raise
        return _report(error)


def _report(error: Exception) -> int:
    from chancecut.base.errors import InputError

    message, code = str(error), FAILED
    if isinstance(error, InputError):
        code = BAD_INPUT
    elif isinstance(error, OSError) and error.filename:
        message, code = f"{error.filename}: {error.strerror}.", BAD_INPUT
    elif not isinstance(error, StartError | OSError):
        message = f"{type(error).__name__}: {error}\nThis is a bug. Set CHANCECUT_TRACEBACK=1 to see where."
    print(f"chancecut: {message}", file=sys.stderr)
    return code
