"""The API's end of one helper."""

import asyncio
import contextlib
import pickle
import socket
import time
from typing import Any

import psutil

from app.service.helpers.messages import SIZES, Order, frame_head
from app.service.spool import PIECE_BYTES, Spool


class Helper:
    """Its methods raise EOFError or ConnectionError once the process has died."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, pid: int) -> None:
        self._reader, self._writer = reader, writer
        self._process = psutil.Process(pid)
        self._first_size = self._process.memory_info().rss
        self.last_growth = 0
        self.cached: frozenset[str] = frozenset()
        self.started_at = self.used_at = time.monotonic()

    @classmethod
    async def on(cls, line: socket.socket) -> "Helper":
        reader, writer = await asyncio.open_connection(sock=line, limit=PIECE_BYTES)
        try:
            return cls(reader, writer, (await _receive(reader))[0])
        except BaseException:
            writer.close()  # on which the helper exits
            raise

    @property
    def alive(self) -> bool:
        return not self._reader.at_eof() and not self._writer.is_closing()

    def growth(self) -> int:
        """The resident bytes that it has taken since its start."""
        with contextlib.suppress(psutil.Error):
            self.last_growth = self._process.memory_info().rss - self._first_size
        return self.last_growth

    async def send(self, order: Order, body: Spool | None) -> None:
        unsent = frame_head(order, body.size if body else 0)
        if body:
            async for piece in body.pieces():
                self._writer.write(unsent + piece)
                unsent = b""
                await self._writer.drain()
        self._writer.write(unsent)

    async def receive(self) -> tuple[Any, int]:
        """The next message, and the size of the payload that follows it."""
        return await _receive(self._reader)

    async def receive_payload(self, size: int) -> bytes:
        return await self._reader.readexactly(size)

    def kill(self) -> None:
        with contextlib.suppress(psutil.Error):
            self._process.kill()
        self._writer.transport.abort()


async def _receive(reader: asyncio.StreamReader) -> tuple[Any, int]:
    message_size, payload_size = SIZES.unpack(await reader.readexactly(SIZES.size))
    return pickle.loads(await reader.readexactly(message_size)), payload_size
