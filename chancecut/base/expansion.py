"""Refuses what a small input would expand to, before it is built.

Nothing is refused unless the caller has entered `limited_room`, as the service does for each request. The
counts err on the low side, so that whatever fits is admitted.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from chancecut.base.errors import InputError

ARRAY_BYTES = 8  # of a number in an array
JSON_BYTES = 48  # of a number on its way from an array to validated JSON text


@dataclass
class Room:
    size: int  # in bytes
    limit: str  # names the setting that `size` comes from


_room: ContextVar[Room | None] = ContextVar("room", default=None)


@contextmanager
def limited_room(room: Room) -> Iterator[None]:
    token = _room.set(room)
    try:
        yield
    finally:
        _room.reset(token)


def require_room(pointer: str, size: int, expansion: str, cure: str) -> None:
    """Raise InputError unless `size` bytes fit. `expansion` reads like "This expands to 9 rows"."""
    room = _room.get()
    if room is not None and size > room.size:
        raise InputError(
            pointer, f"{expansion}, which take at least {size / 2**20:,.0f} MB, and {room.limit}. {cure}"
        )
