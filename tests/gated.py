"""Tiny kernels for a cold start. `held` compiles only once the file `open` lies in `NUMBA_CACHE_DIR`."""

import os
import time
from pathlib import Path

from numba.extending import overload

from chancecut.base.compiling import compiled


def cold(cache):
    """The variables of a process whose cache is this empty folder."""
    return {"NUMBA_CACHE_DIR": str(cache), "CHANCECUT_COMPILE_FIRST": "0", "PUPPET_KERNELS": "gated"}


def compilers(cache):
    """The id of the process of each attempt to compile `held`."""
    path = cache / "compilers"
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def _three():
    raise NotImplementedError("only compiled code can call this")


@overload(_three)
def _compile_three():
    cache = Path(os.environ["NUMBA_CACHE_DIR"])
    if os.getpid() not in compilers(cache):
        with (cache / "compilers").open("a") as file:
            file.write(f"{os.getpid()}\n")
    end = time.monotonic() + 100
    while not (cache / "open").exists() and time.monotonic() < end:
        time.sleep(0.02)
    return lambda: 3


@compiled()
def held():
    return _three()


@compiled(inner=True)
def _sum(first, second):
    return first + second


@compiled()
def free(first, second=2):
    return _sum(first, second)


def warm_up():
    held()
    free(1)
