"""Runs the Python source of kernels that are not compiled yet. That is about a hundred times slower."""

from collections.abc import Callable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import OmittedArg
from numba.extending import is_jitted

from chancecut.base.cache_miss import NotCompiledError
from chancecut.base.kernel_cache import names_in


class Interpreter:
    """A handler of cache misses. It refuses after all once `expired()`, or if Python fails on the source."""

    def __init__(self, expired: Callable[[], bool]) -> None:
        self._expired = expired
        self._functions: dict[Any, Callable[..., Any]] = {}

    def __call__(self, missing: NotCompiledError) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            values = [value.value if isinstance(value, OmittedArg) else value for value in arguments]
            try:
                # Compiled code widens small integers, so an overflow here could change the answer.
                with np.errstate(all="ignore", over="raise"):
                    return self._function(missing.kernel)(*values)
            except Exception as error:
                raise missing from error

        return call

    def _function(self, kernel: Any) -> Callable[..., Any]:
        """The kernel's source, calling the sources of other kernels: some have no entry from Python."""
        if kernel not in self._functions:
            source, scope = kernel.py_func, dict(kernel.py_func.__globals__)
            copy = FunctionType(source.__code__, scope, None, source.__defaults__, source.__closure__)

            def call(*arguments: Any, **keywords: Any) -> Any:
                if self._expired():
                    raise TimeoutError
                return copy(*arguments, **keywords)

            self._functions[kernel] = call
            names = names_in(kernel)
            scope.update({name: self._translated(scope[name], names) for name in names if name in scope})
        return self._functions[kernel]

    def _translated(self, value: Any, names: tuple[str, ...]) -> Any:
        if is_jitted(value):
            return self._function(value)
        if isinstance(value, ModuleType):
            kernels = {name: found for name in names if is_jitted(found := vars(value).get(name))}
            if kernels:
                return SimpleNamespace(**vars(value) | {n: self._function(k) for n, k in kernels.items()})
        return value
