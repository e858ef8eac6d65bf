"""What the API and a helper say to each other. A frame is a pickled message and some raw bytes."""

import pickle
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

SIZES = struct.Struct("!QQ")


def frame_head(message: Any, payload_size: int = 0) -> bytes:
    pickled = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return SIZES.pack(len(pickled), payload_size) + pickled


@dataclass(frozen=True)
class Order:
    """Run `task(desk)`. The payload is the request's body."""

    task: Callable[[Any], Any]
    has_turn: bool  # to read something large


@dataclass(frozen=True)
class Allowance:
    """The bytes of memory that the task's input entitles it to."""

    size: int


@dataclass(frozen=True)
class InputRead:
    """The task needs its turn no longer. With `seconds`, that is all the time it has left."""

    seconds: float | None


@dataclass(frozen=True)
class Done:
    """If `value` is a response, the payload is its body."""

    value: Any
    cached: frozenset[str]  # the ids of the problems that the helper keeps ready


class TurnNeededError(Exception):
    """The task's input is large. The task is run again when it has the turn."""


class OverdueError(Exception):
    """The task has outlasted the `seconds` that it announced."""
