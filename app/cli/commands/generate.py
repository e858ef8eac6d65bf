"""`chancecut generate`."""

import argparse
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from app.cli import arguments
from chancecut.base.errors import InputError

Generator = Callable[..., dict[str, Any]]


def register(subparsers: Any) -> None:
    parser = arguments.add_command(subparsers, "generate", "write a seeded instance as JSON", handle)
    parser.add_argument("name", metavar="NAME", nargs="?", help="a generator; without one, list them all")
    parser.add_argument("settings", metavar="KEY=VALUE", nargs="*", help="such as scenarios=200 seed=3")
    parser.add_argument("-o", "--output", metavar="PATH", help="a .json file, in place of standard output")


def handle(parsed: argparse.Namespace) -> int:
    from chancecut.files.wire import json_bytes
    from chancecut.solving import registry
    from chancecut.solving.instance import Instance

    generators = {
        name: (kind.name, make)
        for kind in registry.kinds().values()
        for name, make in kind.generators.items()
    }
    if parsed.name is None:
        for name, (kind, make) in sorted(generators.items(), key=lambda item: (item[1][0], item[0])):
            settings = " ".join(f"{key}={_written(value)}" for key, value in _defaults(make).items())
            print(f"{name} {settings}\n    {kind}: {(inspect.getdoc(make) or '').partition(chr(10))[0]}")
        return 0
    if parsed.name not in generators:
        raise InputError(
            "", f"There is no generator {parsed.name!r}. Choose from: {', '.join(sorted(generators))}."
        )
    if parsed.output:
        arguments.require_writable(parsed.output, (".json",), [])
    make = generators[parsed.name][1]
    chosen = dict(_setting(text, _defaults(make)) for text in parsed.settings)
    try:
        problem = make(**chosen)
        Instance(problem)
    except (ValueError, TypeError, LookupError, ArithmeticError, MemoryError) as error:
        raise InputError("", f"These settings give no problem ({error}). Stay nearer the defaults.") from None
    text = json_bytes({"problem": problem}).decode()
    if parsed.output:
        Path(parsed.output).write_text(f"{text}\n", encoding="utf-8")
    else:
        print(text)
    return 0


def _defaults(make: Generator) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in inspect.signature(make).parameters.items()}


def _written(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _setting(text: str, defaults: dict[str, Any]) -> tuple[str, Any]:
    key, equals, written = text.partition("=")
    key = key.replace("-", "_")
    if not equals or key not in defaults:
        raise InputError("", f"{text!r} is no setting. Write KEY=VALUE with one of: {', '.join(defaults)}.")
    default = defaults[key]
    try:
        value = written if isinstance(default, str) else json.loads(written)
    except ValueError:
        value = written
    if isinstance(default, int | float) and type(value) not in (
        type(default),
        *[int] * (type(default) is float),
    ):
        raise InputError("", f"{key} takes a value like {_written(default)}, got {written!r}.")
    return key, value
