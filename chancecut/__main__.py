"""The command `chancecut`, and `python -m chancecut`.

The command needs `app`, `workers` and `schemas`, which are common names in users' projects too. So a wheel
carries them in a private folder, which is on the path of the command's own process alone.
"""

import importlib
import sys
from pathlib import Path


def extend_path() -> None:
    """Let this process and its forks import our `app`, `workers` and `schemas` before any others."""
    package = Path(__file__).resolve().parent
    private = package / "_command"
    sys.path.insert(0, str(private if private.is_dir() else package.parent))  # a clone has them beside us


def main() -> int:
    extend_path()
    return importlib.import_module("app.cli.main").main()


if __name__ == "__main__":
    sys.exit(main())
