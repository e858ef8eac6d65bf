"""Backup and restore of the embedded store. A backup is a snapshot in the server's own format.

Both load the data in a scratch store, so what they count is what a service will find.
"""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from workers import datafiles
from workers.embedded import OWN_FILES, EmbeddedStore
from workers.jobs import Jobs, News
from workers.settings import StartError
from workers.store import Store, key

SCRATCH_PREFIX = ".chancecut-scratch-"
# One command writes the whole snapshot.
PATIENCE_SECONDS = 86400


@dataclass(frozen=True)
class Contents:
    jobs: int
    problems: int

    def __str__(self) -> str:
        return (
            f"{self.jobs} job{'s' * (self.jobs != 1)} and {self.problems} problem{'s' * (self.problems != 1)}"
        )


def backup(data_dir: str, path: Path) -> Contents:
    """Only reads the data folder. `path` is replaced once the new backup is whole and on disk."""
    folder = Path(data_dir).expanduser().resolve()
    if not datafiles.log_files(folder):
        raise StartError(f"{folder} holds no store. Name the service's folder in --data-dir.")
    if path.resolve().is_relative_to(folder):
        raise StartError(f"{path} lies in the data folder. Write the backup somewhere else.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise StartError(f"Cannot write {path}. Choose a file in a folder that exists and is writable.")
    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=path.parent) as name:
        scratch = Path(name)
        datafiles.copy_log(folder, scratch / datafiles.SINGLE_LOG)
        with _loaded(scratch, f"The log in {folder} is damaged. `chancecut serve` says more.") as store:
            contents = _count(store)
            store.redis.save()
        _move(scratch / "dump.rdb", path)
    return contents


def restore(path: Path, data_dir: str) -> Contents:
    """The folder gets all of the backup or none of it."""
    path.stat()
    if not datafiles.is_snapshot(path):
        raise StartError(f"{path} is no backup. Name a file that `chancecut backup` wrote.")
    with contextlib.closing(EmbeddedStore(data_dir)) as target:
        for entry in target.folder.iterdir():
            if entry.name not in (*OWN_FILES, "lost+found") and not entry.name.startswith(SCRATCH_PREFIX):
                raise StartError(
                    f"{target.folder} is not empty: it holds {entry.name}. Restore into another --data-dir, "
                    "or move this one away."
                )
        with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=target.folder) as name:
            scratch = Path(name)
            shutil.copyfile(path, scratch / datafiles.SINGLE_LOG)
            damaged = f"{path} is damaged, cut short or from a later release. Nothing was restored."
            with _loaded(scratch, damaged) as store:
                _requeue(Jobs(store))
                contents = _count(store)
            for file in datafiles.log_files(scratch):
                _sync(file)
            _move(scratch / datafiles.LOG_FOLDER, target.folder / datafiles.LOG_FOLDER)
    return contents


@contextlib.contextmanager
def _loaded(folder: Path, if_damaged: str) -> Iterator[Store]:
    with contextlib.closing(EmbeddedStore(str(folder))) as embedded, embedded.start() as server:
        try:
            if not embedded.await_start(server):
                raise StartError(f"{if_damaged} The store said:\n{embedded.last_words()}")
            store = Store(f"{embedded.url}?socket_timeout={PATIENCE_SECONDS}")
            with store.redis:
                yield store
        finally:
            server.kill()  # all that it has acknowledged is on disk


def _requeue(jobs: Jobs) -> None:
    """The workers of the backup's time are gone, through no fault of their jobs."""
    for job in reversed(jobs.running()):
        jobs.give_back(job, News(), None, "The store was restored from a backup.")
    jobs.store.redis.delete(key("workers"))


def _count(store: Store) -> Contents:
    def count(pattern: str) -> int:
        return len(set(store.redis.scan_iter(pattern, count=10_000)))

    return Contents(count(key("job", "[^:]" * 32)), count(key("problem", "*")))


def _move(source: Path, target: Path) -> None:
    _sync(source)
    source.replace(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
