"""Reads the options of a solve, and picks what answers them."""

from collections.abc import Mapping
from typing import Any

from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.solving.instance import Instance

_PENDING = ("confidence", "holdout")


def prepare(instance: Instance, data: Mapping[str, Any]) -> tuple[Instance, Options]:
    """Return what to solve under these options in wire format, and the options. Raises InputError."""
    for name in _PENDING:
        if data.get(name) is not None:
            raise InputError(f"/options/{name}", "This option is not served yet. Leave it out.")
    return instance, instance.read_options({name: data[name] for name in data if name not in _PENDING})
