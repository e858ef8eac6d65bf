"""Tells the head of a computation that an engine failed, even where the code between them carries on."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_causes: ContextVar[list[str] | None] = ContextVar("causes", default=None)


def note_failure(cause: str) -> None:
    if (causes := _causes.get()) is not None:
        causes.append(cause)


@contextmanager
def noted_failures() -> Iterator[list[str]]:
    """The causes that this thread notes within the block."""
    causes: list[str] = []
    token = _causes.set(causes)
    try:
        yield causes
    finally:
        _causes.reset(token)
