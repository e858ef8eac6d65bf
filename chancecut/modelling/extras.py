"""The advice for a tool that is not installed."""

from importlib.util import find_spec


def require(tool: str) -> None:
    if find_spec(tool) is None:
        raise ModuleNotFoundError(
            f"chancecut.{tool} needs {tool}. Install it with: pip install 'chancecut[{tool}]'", name=tool
        )
