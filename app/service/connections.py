"""Bounds how many connections are open, and how long each may keep the API waiting."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any, cast

from uvicorn.protocols.http.h11_impl import H11Protocol

from workers.logs import log
from workers.settings import Settings

# Files that the API needs apart from connections: the store's sockets, helpers, and newly accepted sockets.
OTHER_FILES = 512
# A connection has its socket, and perhaps a spool.
FILES_PER_CONNECTION = 2
LEAST_CONNECTIONS = 16
# So many newcomers may stay beyond the limit, for long enough to ask for /health or to be told to come again.
SPARE_CONNECTIONS = 128


def connection_limit(settings: Settings) -> int:
    """Claim the open files that `max_connections` needs, and return how many connections fit."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OTHER_FILES + FILES_PER_CONNECTION * settings.max_connections
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard) if hard >= 0 else wanted, hard))
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if not 0 <= files < wanted:
        return settings.max_connections
    limit = min(
        settings.max_connections, max(LEAST_CONNECTIONS, (files - OTHER_FILES) // FILES_PER_CONNECTION)
    )
    log.warning("ulimit -n leaves room for fewer connections than --max-connections", extra={"room": limit})
    return limit


class Connection(H11Protocol):
    """uvicorn's HTTP, with deadlines. A request finds its connection as `scope["state"]["connection"]`.

    The deadline for a body is kept where the body is read, since that one is answered with a 408.
    """

    def __init__(self, *arguments: Any, limit: int, patience: float, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.app_state = {"connection": self}
        self.lost = False
        self.on_hang_up: Callable[[], None] | None = None
        self.limit, self._patience = limit, patience
        self._heard_at = time.monotonic()
        self._head_due = self._heard_at + patience
        self._blocked_at = float("inf")

    @property
    def crowded(self) -> bool:
        """Whether the limit is taken up by other connections that are being served."""
        if len(self.connections) <= self.limit:
            return False
        return len(self.connections) - len(self._others_awaited()) > self.limit

    def enforce_deadlines(self) -> None:
        now = time.monotonic()
        if now > self._blocked_at + self._patience or (
            self._idle and now > self._head_due and not self.flow.write_paused
        ):
            self._drop()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > self.limit + SPARE_CONNECTIONS:
            # Those that have kept the API waiting longest make way, in bulk since finding them is slow.
            awaited = sorted(self._others_awaited(), key=lambda other: other._heard_at)
            for other in awaited[: min(SPARE_CONNECTIONS, len(awaited) // 2)]:
                other._drop()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.lost = True
        if self.on_hang_up:
            self.on_hang_up()

    def data_received(self, data: bytes) -> None:
        self._heard_at = time.monotonic()
        super().data_received(data)
        # uvicorn may leave reading paused after the last piece of a body, and would then miss a hang-up.
        if (
            self.flow.read_paused
            and self.cycle
            and not self.cycle.more_body
            and not self.conn.trailing_data[0]
        ):
            self.flow.resume_reading()

    def on_response_complete(self) -> None:
        self._heard_at = time.monotonic()
        self._head_due = self._heard_at + self.timeout_keep_alive + self._patience
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._blocked_at = time.monotonic()
        super().pause_writing()

    def resume_writing(self) -> None:
        self._heard_at, self._blocked_at = time.monotonic(), float("inf")
        super().resume_writing()

    @property
    def _idle(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    @property
    def _awaits_client(self) -> bool:
        return (
            self._idle or self.flow.write_paused or (self.cycle.more_body and self.scope["method"] == "POST")
        )

    def _others_awaited(self) -> list["Connection"]:
        others = cast(set[Connection], self.connections) - {self}
        return [other for other in others if other._awaits_client]

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()
