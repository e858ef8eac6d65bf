"""Checked optima and valid cuts for problems in which some requirements may be missed.

The names in `__all__`, and `smps.read_smps`, are the public Python surface. All else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chancecut.api import evaluate, read, separate, solve
    from chancecut.base.errors import InputError
    from chancecut.base.result import Progress, Result
    from chancecut.client import Client, Job, ServiceError

__all__ = [
    "Client",
    "InputError",
    "Job",
    "Progress",
    "Result",
    "ServiceError",
    "evaluate",
    "read",
    "separate",
    "solve",
]

# Each name is imported when it is first used, so that the client and the command line load no solver.
_HOMES = {
    **dict.fromkeys(("evaluate", "read", "separate", "solve"), "api"),
    **dict.fromkeys(("Client", "Job", "ServiceError"), "client"),
    **dict.fromkeys(("Progress", "Result"), "base.result"),
    "InputError": "base.errors",
}
# Programs reach these modules as attributes, as in `chancecut.smps.read_smps`.
_MODULES = ("api", "client", "errors", "result", "smps")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"chancecut.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'chancecut' has no attribute {name!r}")
    return getattr(importlib.import_module(f"chancecut.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
