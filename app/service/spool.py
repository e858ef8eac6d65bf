"""Bodies on their way in or out. All but small ones wait on disk, so that a slow client holds no memory."""

import tempfile
from collections.abc import AsyncIterator, Callable
from typing import Any
from weakref import WeakSet

from anyio import to_thread
from fastapi import HTTPException, Response
from starlette.types import Receive, Scope, Send

from workers.logs import log
from workers.settings import MEGABYTE, Settings, describe_limit

# The most that a spool keeps in memory, and the size of the pieces in which it is read.
PIECE_BYTES = 128 * 1024


class Spools:
    """Holds the spools on disk, taken together, to `max_buffered_mb`."""

    def __init__(self, settings: Settings) -> None:
        self._megabytes = max(settings.max_buffered_mb, settings.max_body_mb)
        self.on_disk: WeakSet[Spool] = WeakSet()

    def admit(self, spool: "Spool") -> None:
        self.on_disk.add(spool)
        # One alone always passes, or a reply above the limit could never be fetched.
        if len(self.on_disk) > 1 and sum(other.size for other in self.on_disk) > self._megabytes * MEGABYTE:
            limit = describe_limit("max_buffered_mb", self._megabytes)
            raise HTTPException(429, f"Too many large bodies are under way: {limit}. Try again shortly.")


class Spool:
    """Bytes that are written once and then read, as often as needed, by one reader at a time."""

    def __init__(self, spools: Spools) -> None:
        self.size = 0
        self._spools = spools
        self._file = tempfile.SpooledTemporaryFile(PIECE_BYTES, buffering=0)  # noqa: SIM115

    async def write(self, piece: bytes) -> None:
        self.size += len(piece)
        if self.size > PIECE_BYTES:
            self._spools.admit(self)
        await self._access(self._write_all, piece)

    async def pieces(self) -> AsyncIterator[bytes]:
        self._file.seek(0)
        for _ in range(0, self.size, PIECE_BYTES):
            yield await self._access(self._file.read, PIECE_BYTES)

    def close(self) -> None:
        self._spools.on_disk.discard(self)
        self._file.close()

    def _write_all(self, piece: bytes) -> None:
        self._file.write(piece)
        if self._file.tell() != self.size:
            raise OSError("the disk took only a part")

    async def _access(self, method: Callable[[Any], Any], argument: Any) -> Any:
        if self.size <= PIECE_BYTES:
            return method(argument)
        try:
            return await to_thread.run_sync(method, argument)
        except OSError as error:
            log.warning("the temporary folder failed a request", extra={"cause": str(error)})
            raise HTTPException(
                503, "The service's temporary folder (TMPDIR) is full or cannot be written. Try again later."
            ) from None


class SpooledResponse(Response):
    """The status and headers of `head` with the body in `spool`, which goes out as the client takes it."""

    def __init__(self, head: Response, spool: Spool) -> None:
        super().__init__(status_code=head.status_code)
        self.raw_headers = head.raw_headers
        self.spool = spool

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await send(
                {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}
            )
            async for piece in self.spool.pieces():
                await send({"type": "http.response.body", "body": piece, "more_body": True})
            await send({"type": "http.response.body"})
        finally:
            self.spool.close()
