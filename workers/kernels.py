"""Loads the compiled solvers before any job needs them."""

import fcntl
import gc
import multiprocessing
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from chancecut.solving import registry
from workers.processes import fork


def load() -> None:
    """Load every kernel. Once that turns out to mean compiling, say so and let a second process help."""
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
