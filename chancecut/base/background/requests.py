"""Asks the background compiler for kernels, and starts it if none runs."""

import hashlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from functools import cache, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba.core import config, serialize

from chancecut.base.background.compiler import AHEAD, AWAITED, LOCK, SUFFIX
from chancecut.base.cache_miss import NotCompiledError
from chancecut.base.file_lock import file_lock
from chancecut.base.kernel_cache import DIGEST_LENGTH, cache_folder

MOST_FAILURES = 2
_SERVE = (
    "import sys; sys.path[:] = sys.argv[3:]; from pathlib import Path; "
    "from chancecut.base.background.compiler import serve; serve(Path(sys.argv[1]), int(sys.argv[2]))"
)


class Urgency(IntEnum):
    AWAITED = 0  # a solve stands still for it
    ASKED = 1  # of a kind that is being solved
    SPARE = 2


@cache
def folder() -> Path:
    return cache_folder() / f"compiler-{sys.implementation.cache_tag}"


class Request:
    """Has every kernel compiled that `work` calls. The compiler must be able to import `work`."""

    def __init__(self, work: Callable[[], object], urgency: Urgency) -> None:
        text = serialize.dumps(work)
        self._compiler = COMPILERS[AWAITED if urgency == Urgency.AWAITED else AHEAD]
        queue = self._compiler.queue
        self._path = queue / f"{urgency:d}{hashlib.sha256(text).hexdigest()[:DIGEST_LENGTH]}{SUFFIX}"
        draft = queue / uuid4().hex[:DIGEST_LENGTH]
        try:
            if not self._path.exists():
                queue.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(text)
                draft.replace(self._path)
        except OSError:  # then it is never pending
            with suppress(OSError):
                draft.unlink()

    @classmethod
    def for_kernel(cls, missing: NotCompiledError, urgency: Urgency) -> "Request":
        name = f"{missing.kernel.__module__}:{missing.kernel.__qualname__}"
        return cls(partial(_compile, name, missing.signature), urgency)

    @property
    def pending(self) -> bool:
        return os.path.exists(self._path)  # noqa: PTH110 (it never raises)

    def worth_waiting_for(self) -> bool:
        """Whether a compiler will get to it. If not, the kernel is in the cache or must be compiled here."""
        return self.pending and self._compiler.ensure_running()


def _compile(name: str, signature: Any) -> None:
    pkgutil.resolve_name(name).compile(signature)


class Compiler:
    """That of one queue, if this process has started it."""

    def __init__(self, name: str) -> None:
        self._name = name
        # By default it outlives a short script, so that the next run finds the kernels.
        self.ends_with_this_process = False
        self._process: subprocess.Popen[bytes] | None = None
        self._parent = self._failures = 0

    @property
    def queue(self) -> Path:
        return folder() / self._name

    def ensure_running(self) -> bool:
        """Returns False if none runs and none can be started."""
        if self.runs_here():
            return True
        with file_lock(self.queue / LOCK, 0) as free:
            if not free:
                return True
        # In a frozen program, `sys.executable` is that program.
        if self._failures >= MOST_FAILURES or not sys.executable or getattr(sys, "frozen", False):
            return False
        try:
            self._process, self._parent = self._start(), os.getpid()
        except OSError:
            return False
        return True

    def runs_here(self) -> bool:
        process = self._process
        if process is None or self._parent != os.getpid():
            return False
        if process.poll() is None:
            return True
        self._process, self._failures = None, self._failures + (process.returncode != 0)
        return False

    def stop(self) -> None:
        if self.runs_here() and (process := self._process):
            self._process = None
            process.kill()
            process.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        """It holds neither the terminal, nor a pipe, nor the working folder, and Ctrl-C does not reach it."""
        owner = os.getpid() if self.ends_with_this_process else 0
        paths = [str(Path(path).absolute()) for path in [*sys.path, str(Path(__file__).parents[3])]]
        cache = {"NUMBA_CACHE_DIR": str(Path(config.CACHE_DIR).absolute())} if config.CACHE_DIR else {}
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            priority = subprocess.BELOW_NORMAL_PRIORITY_CLASS if self._name == AHEAD else 0
            apart = {"creationflags": subprocess.CREATE_NO_WINDOW | priority}
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE, str(self.queue), str(owner), *paths],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=folder().anchor,
            env={**os.environ, **cache},
            **apart,
        )


COMPILERS = {name: Compiler(name) for name in (AHEAD, AWAITED)}
