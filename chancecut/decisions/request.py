"""Reads the options of a solve, and picks what answers them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from chancecut.base.options import Options
from chancecut.solving.instance import Instance


def prepare(instance: Instance, data: Mapping[str, Any]) -> tuple[Instance, Options]:
    """Return what to solve under these options in wire format, and the options. Raises InputError."""
    options = instance.read_options(data)
    if options.confidence is None:
        return instance, options
    # Imported here, since it loads the kind `ccp`.
    from chancecut.decisions.confidence.instance import ConfidentInstance

    return ConfidentInstance(instance, options), replace(options, start=None)
