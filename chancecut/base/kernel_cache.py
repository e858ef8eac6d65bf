"""Numba's cache on disk, keyed on all that goes into a kernel.

Numba looks at a kernel's own file alone, yet the machine code also holds the kernels that it calls and the
constants that it reads, from any module. So the names of the cache's files carry a digest of those.
"""

import dis
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching
from numba.extending import is_jitted

from chancecut.base.cache_miss import NotCompiledError

DIGEST_LENGTH = 16  # Windows limits the length of a path


def fingerprint(kernel: Any) -> str:
    """A digest of the code and options of `kernel`, and of all kernels and values that it names, in turn."""
    return hashlib.sha256("\0".join(_describe(kernel, (), set())).encode()).hexdigest()[:DIGEST_LENGTH]


def _describe(value: Any, attributes: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """`attributes` are the names that the code which uses `value` may look up in it."""
    if is_jitted(value):
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}"
        if value not in seen:
            seen.add(value)
            yield from _describe((value.targetoptions, *_ingredients(value.py_func)), names_in(value), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if (value, attributes) not in seen:
            seen.add((value, attributes))
            found = {name: vars(value)[name] for name in attributes if name in vars(value)}
            yield from _describe(found, attributes, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _describe((value.co_names, value.co_varnames, value.co_consts), attributes, seen)
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items()), attributes, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _describe(item, attributes, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, EnumMeta):
        yield repr(value.__members__)
    elif callable(value):  # a named tuple's class, or a function that Numba supplies
        yield repr([getattr(value, name, None) for name in ("__name__", "_fields", "_field_defaults")])
    else:
        yield repr(value)


def _ingredients(function: Any) -> tuple[Any, ...]:
    used = {name: function.__globals__.get(name) for name in _global_names(function.__code__)}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return function.__code__, function.__defaults__, function.__kwdefaults__, cells, used


def names_in(kernel: Any) -> tuple[str, ...]:
    """The globals and attributes that its code names."""
    return tuple(name for code in _nested(kernel.py_func.__code__) for name in code.co_names)


@cache
def _global_names(code: CodeType) -> frozenset[str]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return frozenset(step.argval for step in steps if step.opname == "LOAD_GLOBAL")


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _field_names(types: Any) -> tuple[Any, ...]:
    """Numba takes two versions of a named tuple for one type, even if their fields have changed places."""
    return tuple((getattr(part, "fields", None), _field_names(getattr(part, "types", ()))) for part in types)


@cache
def private_folder() -> Path:
    """A lasting folder among the temporary ones. It holds code, so one that others prepared will not do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"chancecut-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="chancecut-kernels-"))


class _TemporaryLocator(caching.InTreeCacheLocator):
    """For a user who can write neither beside the code nor in a home folder."""

    def get_cache_path(self) -> str:
        return str(private_folder() / self.get_suitable_cache_subpath(self._py_file))


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator)


def cache_folder() -> Path:
    """Where a kernel of this package would be cached."""
    return Path(_Storage(cache_folder).locator.get_cache_path()).absolute()


class KernelCache(caching.FunctionCache):
    _impl_class = _Storage

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self.raise_on_miss = False
        self._kernel = kernel
        self._source_stamp = self._impl.locator.get_source_stamp()
        # Not before the first call: the kernel may name what its module defines further down.
        self._fingerprint: Callable[[], str] = cache(lambda: fingerprint(kernel))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba calls this before it compiles and saves."""
        compiled = self._load(signature, context)
        if compiled is None and self.raise_on_miss:
            raise NotCompiledError(self._kernel, signature)
        return compiled

    def _load(self, signature: Any, context: Any) -> Any:
        name = f"{self._impl.filename_base}.{self._fingerprint()}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._source_stamp)
        try:
            return super().load_overload(signature, context)
        except (AttributeError, ImportError, EOFError, pickle.UnpicklingError):
            # The entry names a class that has gone, or a power cut has left half of it.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Earlier versions of the kernel make way. A cache that cannot be written only costs time."""
        name, _, place = self._impl.filename_base.rpartition("-")
        with suppress(OSError):
            for path in Path(self.cache_path).glob(f"{name}-*.{place.partition('.')[2]}.*nb[ic]"):
                if not path.name.startswith(f"{self._impl.filename_base}.{self._fingerprint()}"):
                    path.unlink(missing_ok=True)
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), _field_names(getattr(signature, "args", signature))
