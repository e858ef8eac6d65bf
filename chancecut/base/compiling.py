"""How functions are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import is_jitted

from chancecut.base.kernel_cache import KernelCache


def compiled(
    *,
    unchecked: bool = False,
    vector: bool = False,
    lean: bool = False,
    inner: bool = False,
    inline: bool = False,
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function, which then runs without the GIL.

    unchecked: a division by zero gives an infinity, not an exception. `vector` and `lean` imply it.
    vector: sums may be reordered, so that they vectorise. Infinities keep their meaning.
    lean: it allocates nothing, so it needs no reference counts, which can cost more than its work.
    inner: only compiled functions call it. An entry from Python would double its time to compile.
    inline: its body is pasted into its callers.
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

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = njit(**options)(function)
        if not inner and is_jitted(kernel):  # under NUMBA_DISABLE_JIT it is the function itself
            kernel._cache = KernelCache(kernel)
        return kernel

    return decorate
