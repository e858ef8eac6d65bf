"""How functions are compiled, and what keeps Numba's cache true to the source."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit

# Kernels of any package may call those of these.
SHARED = ("engines", "chance")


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
    options: dict[str, Any] = {"nogil": True, "cache": not inner, "no_cfunc_wrapper": True}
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
    return njit(**options)


def drop_stale_kernels() -> None:
    """Delete each cached kernel that is older than a source with kernels in its own or a shared package.

    Numba notices a change to a kernel's own file, but not to the kernels that it calls. After an upgrade in
    place it would go on running the old ones.
    """
    root = Path(__file__).parent
    changed: dict[str, float] = {}
    for source in root.glob("*/**/*.py"):
        if b"@compiled(" in source.read_bytes():
            package = source.relative_to(root).parts[0]
            changed[package] = max(changed.get(package, 0.0), source.stat().st_mtime)
    for index in root.glob("*/**/*.nbi"):
        packages = (index.relative_to(root).parts[0], *SHARED)
        with suppress(OSError):  # another process has been quicker, or the folder is read-only
            if index.stat().st_mtime < max(changed.get(package, 0.0) for package in packages):
                index.unlink()
