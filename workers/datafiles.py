"""The files in the embedded store's folder: its log of changes, and snapshots.

The log is a folder with a manifest, which lists a base in the form of a snapshot and the commands since.
"""

import contextlib
import os
import shutil
from pathlib import Path
from typing import BinaryIO

from workers.settings import StartError

LOG_FOLDER = "appendonlydir"
# The server takes a log in one file under this name, if it has no other, and makes the folder from it.
SINGLE_LOG = "appendonly.aof"
BLOCK_BYTES = 2**20


def is_snapshot(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _is_snapshot(file)


def _is_snapshot(file: BinaryIO) -> bool:
    file.seek(0)
    head = file.read(9)
    return head.startswith((b"REDIS", b"VALKEY")) and head[6:].isdigit()


def log_files(folder: Path) -> list[Path]:
    """In the order in which they are loaded."""
    try:
        lines = (folder / LOG_FOLDER / f"{SINGLE_LOG}.manifest").read_text(errors="replace").splitlines()
    except FileNotFoundError:
        return [folder / SINGLE_LOG] if (folder / SINGLE_LOG).exists() else []
    entries = [dict(zip(words[::2], words[1::2], strict=False)) for words in map(str.split, lines)]
    return [
        folder / LOG_FOLDER / entry["file"] for kind in "bi" for entry in entries if entry.get("type") == kind
    ]


def refuse_ignored_snapshots(folder: Path) -> None:
    loaded = log_files(folder)
    for path in sorted(folder.iterdir()):
        with contextlib.suppress(OSError):
            if path not in loaded and not path.name.startswith("temp-") and is_snapshot(path):
                raise StartError(
                    f"{path} is a snapshot, which the store would ignore. Move it out of that folder. "
                    "To start from it, run `chancecut restore PATH --data-dir FOLDER` on an empty folder."
                )


def tidy(folder: Path) -> int:
    """Clear up after a crash, and return the number of zeros that were cut from the end of the log.

    A power cut can leave a file longer than what reached the disk. No reply was sent for that part, and a
    whole command never ends in a zero. The server itself drops a command that breaks off.
    """
    for leftover in folder.glob("temp-rewriteaof-*.aof"):
        leftover.unlink(missing_ok=True)
    files = log_files(folder)
    if not files or not files[-1].exists() or is_snapshot(files[-1]):
        return 0
    with files[-1].open("r+b") as file:
        size, end = file.seek(0, os.SEEK_END), _end_before_zeros(file)
        if end < size:
            file.truncate(end)
            os.fsync(file.fileno())
    return size - end


def copy_log(folder: Path, target: Path) -> None:
    """Join the log's files in one, with every change up to now, while the store may write and compact.

    Open files outlast a compaction, and they belong together if the manifest has not changed meanwhile.
    """
    while True:
        paths = log_files(folder)
        try:
            with contextlib.ExitStack() as stack:
                files = [stack.enter_context(path.open("rb")) for path in paths]
                if log_files(folder) != paths:
                    continue
                with target.open("w+b") as copy:
                    for file in files:
                        start = copy.tell()
                        shutil.copyfileobj(file, copy, BLOCK_BYTES)
                    if not _is_snapshot(files[-1]):  # whose checksum may end in a zero
                        copy.truncate(max(start, _end_before_zeros(copy)))
                return
        except FileNotFoundError:
            if log_files(folder) == paths:
                raise


def sound_length(path: Path) -> int:
    """The length of the whole commands at the start of a file of commands."""
    with path.open("rb") as file:
        while True:
            start = file.tell()
            try:
                for _ in range(_read_count(file, b"*")):
                    file.seek(_read_count(file, b"$"), os.SEEK_CUR)
                    if file.read(2) != b"\r\n":
                        return start
            except (ValueError, OverflowError, OSError):
                return start


def _read_count(file: BinaryIO, mark: bytes) -> int:
    line = file.readline(32)
    if not (line.startswith(mark) and line[1:-2].isdigit()):
        raise ValueError(line)
    return int(line[1:-2])


def _end_before_zeros(file: BinaryIO) -> int:
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(0, end - BLOCK_BYTES))
        if kept := len(file.read(end - start).rstrip(b"\0")):
            return start + kept
        end = start
    return 0
