"""The arguments that several commands take, and the files that they name."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chancecut.base.errors import InputError

if TYPE_CHECKING:
    from chancecut.client import Client
    from chancecut.files.loading import Loaded

_OPTIONS = {
    "time_limit": (float, "S", "seconds for the whole solve (default 300)"),
    "gap": (float, "G", "relative gap that counts as optimal (default 1e-4)"),
    "threads": (int, "N", "cores to use (default 1)"),
    "seed": (int, "N", "seed of the search (default 0)"),
    "method": (str, "M", "auto, plain, or a method of the kind"),
    "engine": (str, "E", "auto, scip, cp-sat or highs"),
}


def add_command(subparsers: Any, name: str, text: str, handler: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(name, help=text, description=text)
    parser.set_defaults(handler=handler)
    return parser


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a JSON, MPS, LP, SMPS or library file, plain or gzipped"
    )
    parser.add_argument("tables", metavar="TABLE", nargs="*", help="tables to use for those that FILE names")
    parser.add_argument("--pick", metavar="NAME", help="one of the problems or CHANCE sets in FILE")
    parser.add_argument("--risk", type=float, metavar="R", help="the risk, in place of the file's")
    parser.add_argument("--sample", type=int, metavar="N", help="draw N scenarios from an SMPS problem")
    parser.add_argument("--sample-seed", type=int, metavar="S", help="the seed of that draw (default 0)")


def add_service(parser: argparse.ArgumentParser, *, needed: bool) -> None:
    """The key comes from CHANCECUT_API_KEY alone, since other users can read a command line."""
    if needed:
        default = os.environ.get("CHANCECUT_URL", "http://127.0.0.1:8000")
        parser.add_argument("--url", metavar="U", default=default, help="the service (default %(default)s)")
    else:
        parser.add_argument("--url", metavar="U", help="use the service at U instead of this process")


def add_result_forms(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result object alone")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="PATH",
        help="write the result as .json or .csv",
    )


def add_solve_options(parser: argparse.ArgumentParser) -> None:
    for name, (kind, metavar, text) in _OPTIONS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    parser.add_argument("--cuts", metavar="C", help="auto, none, or families with commas between them")
    parser.add_argument("--start", metavar="PATH", help="a result or solution in JSON to start from")
    parser.add_argument("--detach", action="store_true", help="with --url: print the job's id and return")


def add_confidence(parser: argparse.ArgumentParser) -> None:
    text = "return a plan that keeps its risk on new data, with this confidence, such as 0.95"
    parser.add_argument("--confidence", type=float, metavar="C", help=text)
    text = "the scenarios that test that plan: random (default), or last for data in order of time"
    parser.add_argument("--holdout", metavar="H", help=text)


def solve_options(parsed: argparse.Namespace, from_file: dict[str, Any]) -> dict[str, Any]:
    given = {name: getattr(parsed, name, None) for name in (*_OPTIONS, "confidence", "holdout")}
    options = {name: value for name, value in given.items() if value is not None}
    if parsed.cuts is not None:
        options["cuts"] = parsed.cuts if parsed.cuts in ("auto", "none") else parsed.cuts.split(",")
    if parsed.start is not None:
        options["start"] = read_solution(parsed.start)
    return from_file | options


def load(parsed: argparse.Namespace) -> "Loaded":
    from chancecut.files.loading import Reading, load_paths

    reading = Reading(
        pick=parsed.pick, risk=parsed.risk, sample=parsed.sample, sample_seed=parsed.sample_seed
    )
    return load_paths([parsed.file, *parsed.tables], reading)


def read_solution(path: str) -> Any:
    """The solution in a file that holds a job, a result or a solution."""
    from chancecut.files.loading import read_json_file

    found = read_json_file(path)
    for wrapper in ("result", "solution"):
        found = found.get(wrapper, found) if isinstance(found, dict) else found
    if not isinstance(found, dict):
        raise InputError("", f"{path} holds no solution. Write one with `chancecut solve FILE -o {path}`.")
    return found


def require_writable(path: str, endings: tuple[str, ...], inputs: list[str]) -> None:
    """Fail before a long solve rather than after it."""
    if not path.lower().endswith(endings):
        raise InputError("", f"{path}: the name must end in {' or '.join(endings)}, which sets the format.")
    if Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK):
        raise InputError("", f"Cannot write {path}. Choose a file in a folder that exists and is writable.")
    if Path(path).resolve() in [Path(name).resolve() for name in inputs]:
        raise InputError("", f"{path} is an input, and would be overwritten. Choose another name.")


@contextmanager
def connect(parsed: argparse.Namespace) -> Iterator["Client"]:
    """A failure of the service ends the command with its message and exit code 1."""
    from chancecut.client import Client, ServiceError

    try:
        with Client(parsed.url) as client:
            yield client
    except ServiceError as error:
        raise OSError(str(error)) from None


def warn(warnings: list[str]) -> None:
    from app.cli.summary import printable

    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
