"""What happens when a kernel is called that is not in the cache. By default it is compiled on the spot."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

COMPILE_FIRST = "CHANCECUT_COMPILE_FIRST"


class NotCompiledError(Exception):
    """`kernel` is not in the cache for these types of arguments."""

    def __init__(self, kernel: Any, signature: Any) -> None:
        super().__init__(f"{kernel.__module__}.{kernel.__qualname__}")
        self.kernel, self.signature = kernel, signature

    def compile(self) -> None:
        """Compile it here, or load it if it has reached the cache since."""
        with on_miss(None):
            self.kernel.compile(self.signature)


# Returns the function to call in the kernel's place, or raises.
Handler = Callable[[NotCompiledError], Callable[..., Any]]

_handler: ContextVar[Handler | None] = ContextVar("handler")
_open_blocks: list[Handler] = []  # of all threads
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open_blocks.clear)


def refuse(missing: NotCompiledError) -> NoReturn:
    raise missing


@contextmanager
def on_miss(handler: Handler | None) -> Iterator[None]:
    """Within the block, `handler` gets the kernels that are not in the cache. None compiles them."""
    token = _handler.set(handler)
    if handler is not None:
        _open_blocks.append(handler)
    try:
        yield
    finally:
        _handler.reset(token)
        if handler in _open_blocks:
            _open_blocks.remove(handler)


def current_handler() -> Handler | None:
    """The threads of a search do not inherit its context, so they refuse while any block is open."""
    in_a_search = _open_blocks and threading.current_thread() is not threading.main_thread()
    return _handler.get(refuse if in_a_search else None)


def first_miss(work: Callable[[], object], handler: Handler | None = refuse) -> NotCompiledError | None:
    """Do `work`, and return the missing kernel that broke it off, if any."""
    try:
        with on_miss(handler):
            work()
    except NotCompiledError as missing:
        return missing.with_traceback(None)  # which would keep the arrays of the work alive
    return None


def compile_first() -> bool:
    """Whether the user would rather wait for the compiler than have it work in the background."""
    return os.environ.get(COMPILE_FIRST, "").lower() not in ("", "0", "false", "no", "off")
