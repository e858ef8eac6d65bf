"""Connections to the store that time out when nothing moves, however long a large value takes to send."""

import contextlib
import socket
from collections.abc import Iterable
from functools import cache
from typing import Any

from redis.connection import AbstractConnection

# A socket's timeout covers one whole send, so a value goes in pieces.
PIECE_BYTES = 2**16
# What has been sent may still lie in buffers on the way. The wait allows for this much, at this speed.
BUFFERED_BYTES = 4 * 2**20
SLOWEST_BYTES_PER_SECOND = 200_000


@cache
def patient(kind: type[AbstractConnection]) -> type:
    """The patient form of one of redis-py's classes of connection: plain, TLS or Unix socket."""

    class Patient(kind):  # type: ignore[valid-type, misc]
        def _connect(self) -> socket.socket:
            link = super()._connect()
            with contextlib.suppress(OSError, AttributeError):  # keeps our own buffer short, where it can
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 2 * PIECE_BYTES)
            return link

        def send_packed_command(self, command: Iterable[Any], check_health: bool = True) -> None:
            super().send_packed_command(self._pieces(command), check_health)

        def _pieces(self, command: Iterable[Any]) -> Iterable[memoryview]:
            """The timeout that the last piece leaves behind is that of the reply."""
            sent = 0
            for part in command:
                for start in range(0, len(part), PIECE_BYTES):
                    allowance = min(sent, BUFFERED_BYTES) // SLOWEST_BYTES_PER_SECOND
                    if self._sock.gettimeout() != self.socket_timeout + allowance:
                        self._sock.settimeout(self.socket_timeout + allowance)
                    yield (piece := memoryview(part)[start : start + PIECE_BYTES])
                    sent += len(piece)

    return Patient
