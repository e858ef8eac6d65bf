"""The first thing that a request meets: it turns away foreign pages and crowds, and counts and logs the rest.

It also cancels a request whose client hangs up, and with that its wait, its place in a line or its helper.
"""

import asyncio
import time

from anyio import CancelScope
from fastapi import Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.service import hosts
from app.service.connections import Connection
from app.service.context import Service
from app.service.errors import problem_details
from workers.logs import log
from workers.settings import describe_limit

# What is counted for a request whose client hung up before any reply, as nginx has it.
HUNG_UP = 499
# Of a burst, only this many requests start in one round of the event loop, so that /health can pass the rest.
STARTS_PER_ROUND = 2
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._starts = asyncio.Semaphore(STARTS_PER_ROUND)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        connection: Connection = scope["state"]["connection"]

        async def note(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, given = message["status"], message.get("headers", [])
                message["headers"] = [*given, *(pair for pair in _HEADERS if pair[0] not in dict(given))]
            await send(message)

        try:
            with CancelScope() as work:
                connection.on_hang_up = work.cancel
                if not connection.lost:
                    if scope["path"] != "/health":
                        await self._starts.acquire()
                        asyncio.get_running_loop().call_soon(self._starts.release)
                    await (self._refusal(scope, connection) or self._app)(scope, receive, note)
        finally:
            status = status or (HUNG_UP if connection.lost else 500)
            # Labels and logs take the route's pattern, never the caller's own text.
            method = scope["method"] if scope["method"] in _METHODS else "other"
            route = getattr(scope.get("route"), "path", "other")
            seconds = time.perf_counter() - started
            self._service.metrics.count_request(method, route, status, seconds)
            log.debug(
                "request", extra={"method": method, "route": route, "status": status, "seconds": seconds}
            )
        return None

    def _refusal(self, scope: Scope, connection: Connection) -> Response | None:
        if foreign := hosts.refusal(self._service.settings, scope["method"], Headers(scope=scope)):
            return problem_details(403, foreign)
        if scope["path"] != "/health" and connection.crowded:
            limit = describe_limit("max_connections", connection.limit)
            detail = f"Too many requests are open: {limit}. Try again shortly."
            return problem_details(429, detail, headers={"Connection": "close"})
        return None
