"""How functions are compiled."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import is_jitted

from chancecut.base.cache_miss import NotCompiledError, current_handler, on_miss
from chancecut.base.file_lock import file_lock
from chancecut.base.kernel_cache import KernelCache


class _Kernel(CPUDispatcher):
    """Leaves a miss of the cache to the caller's handler. No two processes compile it at once."""

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba calls what this returns."""
        try:
            return super()._compile_for_args(*arguments)
        except NotCompiledError as missing:
            if (handler := current_handler()) is None:  # another thread's block has closed meanwhile
                return super()._compile_for_args(*arguments)
            return handler(missing)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            self._cache.raise_on_miss = True
            try:
                return super().compile(signature)
            except NotCompiledError:
                if current_handler() is not None:
                    raise
            finally:
                self._cache.raise_on_miss = False
            lock = Path(self._cache.cache_path, f"{self.__module__.rpartition('.')[2]}.{self.__name__}.lock")
            with nullcontext() if self.is_compiling else file_lock(lock), on_miss(None):
                return super().compile(signature)


def compiled(
    *,
    unchecked: bool = False,
    vector: bool = False,
    lean: bool = False,
    inner: bool = False,
    inline: bool = False,
    tiny: bool = False,
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function, which then runs without the GIL.

    unchecked: a division by zero gives an infinity, not an exception. `vector` and `lean` imply it.
    vector: sums may be reordered, so that they vectorise. Infinities keep their meaning.
    lean: it allocates nothing, so it needs no reference counts, which can cost more than its work.
    inner: only compiled functions call it. An entry from Python would double its time to compile.
    inline: its body is pasted into its callers.
    tiny: its machine code is, which compiles sooner, since its types are inferred only once.
    """
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
    if unchecked or vector or lean:
        options["error_model"] = "numpy"
    if vector:
        options["fastmath"] = {"reassoc", "contract", "nsz"}
    if lean:
        options["_nrt"] = False
    if inner:
        options["no_cpython_wrapper"] = True
    if inline:
        options["inline"] = "always"
    if tiny:
        options["forceinline"] = True

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = njit(**options)(function)
        if not inner and is_jitted(kernel):  # under NUMBA_DISABLE_JIT it is the function itself
            kernel.__class__, kernel._cache = _Kernel, KernelCache(kernel)
        return kernel

    return decorate
