"""Loads the compiled solvers into the process that forks those which solve, so that all share them."""

import contextlib
import fcntl
import gc
import multiprocessing
import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from chancecut.base.background.compiler import AHEAD
from chancecut.base.background.requests import COMPILERS, Request, Urgency
from chancecut.base.cache_miss import compile_first, first_miss
from chancecut.kinds.interface import WarmUp
from chancecut.solving import registry
from workers.logs import log
from workers.processes import fork


class _Kernels:
    """One process keeps them: `serve`'s launcher, or a lone worker. Its forks inherit what it has loaded."""

    def __init__(self) -> None:
        self._missing: dict[WarmUp, Request] = {}
        self._keeper = 0
        self._keeper_has_all = multiprocessing.RawValue("b", False)

    @property
    def loaded(self) -> bool:
        return not self._missing

    @property
    def behind(self) -> bool:
        """Whether this is a fork from before the keeper had them all."""
        return not self.loaded and self._keeper_has_all.value

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Load what the cache holds, and have the rest compiled in the background. Then call `tend` often."""
        self._keeper = os.getpid()
        for compiler in COMPILERS.values():
            compiler.ends_with_this_process = True
        if compile_first():
            load()
        else:
            self._missing = {work: Request(work, Urgency.SPARE) for work in warm_ups() if first_miss(work)}
            _freeze()
        if self._missing:
            log.warning("compiling the solvers in the background; this happens once and takes a few minutes")
            COMPILERS[AHEAD].ensure_running()
        try:
            yield
        finally:
            COMPILERS[AHEAD].stop()

    def tend(self) -> bool:
        """In the keeper, load one kind that has been compiled. Returns whether there was one."""
        if os.getpid() != self._keeper:
            return False
        COMPILERS[AHEAD].runs_here()  # reaps it
        ready = next((work for work, asked in self._missing.items() if not asked.worth_waiting_for()), None)
        if ready is None:
            return False
        if missing := first_miss(ready):  # the cache cannot be written, or no compiler can be started
            missing.compile()
            return True
        del self._missing[ready]
        if self.loaded:
            _freeze()
            self._keeper_has_all.value = True
            log.info("all solvers are compiled")
        return True

    def catch_up(self) -> None:
        """Load them from the cache, in a fork that is behind and cannot be replaced."""
        for work in self._missing:
            first_miss(work)
        self._missing = {}
        _freeze()


KERNELS = _Kernels()


def warm_ups() -> list[WarmUp]:
    return list(dict.fromkeys(kind.warm_up for kind in registry.kinds().values()))


def load() -> None:
    """Load every kernel now. Once that turns out to mean compiling, say so and let a second process help."""
    from numba.core import event

    list(registry.kinds().values())
    modules = sorted(Path(registry.__file__).parents[1].glob("*/*/kind.py"))
    compiling = multiprocessing.RawValue("b", False)

    class Notice(event.Listener):
        def on_start(self, _: object) -> None:
            if not compiling.value:
                print("Compiling the solvers. This happens once and takes a few minutes.", file=sys.stderr)
            compiling.value = True

        def on_end(self, _: object) -> None:
            pass

    def help_from_the_other_end() -> None:
        while not compiling.value:
            time.sleep(0.1)
        _warm_up(reversed(modules))

    helper = fork("chancecut-build", help_from_the_other_end)
    try:
        with event.install_listener("numba:compile", Notice()):
            _warm_up(modules)
    finally:
        helper.kill()
        helper.join()
    _freeze()


def _freeze() -> None:
    gc.collect()
    gc.freeze()  # keeps the collector from copying these pages in every fork


def _warm_up(modules: Iterable[Path]) -> None:
    """Warm each package under a lock, so that no two processes compile the same one; busy ones go last."""
    waiting = [(module, fcntl.LOCK_NB) for module in modules]
    while waiting:
        module, mode = waiting.pop(0)
        with module.open() as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | mode)
            except BlockingIOError:
                waiting.append((module, 0))
                continue
            except OSError:
                pass  # a file system without locks only costs double work
            registry.kinds()[module.parent.name].warm_up()
