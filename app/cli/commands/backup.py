"""`chancecut backup` and `restore`."""

import argparse
import os
from pathlib import Path
from typing import Any

from app.cli import arguments
from app.cli.flags import variable
from workers.settings import Settings, StartError, require_unix


def register(subparsers: Any) -> None:
    for name, text, handler in [
        ("backup", "write the embedded store to one file, also while it serves", backup),
        ("restore", "fill an empty data folder from a backup", restore),
    ]:
        parser = arguments.add_command(subparsers, name, text, handler)
        parser.add_argument("path", metavar="PATH", type=Path, help="the backup")
        parser.add_argument(
            "--data-dir", metavar="DIR", help=f"folder of the embedded store (default: {Settings.data_dir})"
        )


def backup(parsed: argparse.Namespace) -> int:
    require_unix("backup")
    from workers import backups

    print(f"{parsed.path} holds {backups.backup(_data_dir(parsed), parsed.path)}.")
    return 0


def restore(parsed: argparse.Namespace) -> int:
    require_unix("restore")
    from workers import backups

    folder = _data_dir(parsed)
    print(f"{folder} holds {backups.restore(parsed.path, folder)}.")
    return 0


def _data_dir(parsed: argparse.Namespace) -> str:
    if parsed.data_dir is None and os.environ.get(variable("redis_url")):
        raise StartError(
            f"{variable('redis_url')} names a Redis of your own, and this command is for the embedded store. "
            "Use that Redis's own means, or name a folder in --data-dir."
        )
    return parsed.data_dir or os.environ.get(variable("data_dir")) or Settings.data_dir
