"""Reads settings from flags and, where a flag is absent, from `CHANCECUT_` variables."""

import argparse
import os
from dataclasses import Field, fields
from typing import Any, TypeVar

from workers.settings import StartError, WorkerSettings

Chosen = TypeVar("Chosen", bound=WorkerSettings)

_SWITCH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def variable(name: str) -> str:
    return f"CHANCECUT_{name.upper()}"


def add_flags(parser: argparse.ArgumentParser, settings: type[WorkerSettings]) -> None:
    parser.epilog = "Each flag is also a variable: --redis-url is CHANCECUT_REDIS_URL. The flag wins."
    for setting in fields(settings):
        text = setting.metadata["help"] + (f" (default: {setting.default})" if setting.default else "")
        if isinstance(setting.default, bool):
            parser.add_argument(flag(setting.name), action="store_const", const="true", help=text)
        else:
            metavar = "|".join(setting.metadata.get("choices", ())) or setting.name.split("_")[-1].upper()
            parser.add_argument(flag(setting.name), metavar=metavar, help=text)


def read_settings(parsed: argparse.Namespace, settings: type[Chosen]) -> Chosen:
    values = {}
    for setting in fields(settings):
        if (text := getattr(parsed, setting.name)) is not None:
            values[setting.name] = _convert(setting, text, flag(setting.name))
        elif text := os.environ.get(variable(setting.name)):
            values[setting.name] = _convert(setting, text, variable(setting.name))
    return settings(**values)


def _convert(setting: Field[Any], text: str, source: str) -> Any:
    default, rules = setting.default, setting.metadata
    if isinstance(default, tuple):
        return tuple(word.strip() for word in text.split(",") if word.strip())
    if isinstance(default, bool) or "choices" in rules:
        choices = _SWITCH if isinstance(default, bool) else {word: word for word in rules["choices"]}
        if text.lower() not in choices:
            raise StartError(f"{source} must be one of {', '.join(choices)}, not {text!r}.")
        return choices[text.lower()]
    if isinstance(default, str):
        return text
    try:
        number = int(text) if isinstance(default, int) else float(text)
        if rules["least"] <= number <= rules["most"]:
            return number
    except ValueError:
        pass
    form = "a whole number" if isinstance(default, int) else "a number"
    raise StartError(f"{source} must be {form} from {rules['least']:g} to {rules['most']:g}, not {text!r}.")
