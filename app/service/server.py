"""Builds the API and runs it under uvicorn."""

import contextlib
import socket
from functools import partial
from typing import Any, cast

import uvicorn
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from threadpoolctl import threadpool_limits

from app.discovery import modules_of
from app.service import errors, openapi, routes
from app.service.connections import Connection, connection_limit
from app.service.context import Service
from app.service.gate import Gate
from app.service.helpers.process import Spawner
from app.version import version
from workers.settings import Settings

# Imported before the fork, so that a faulty route ends `serve` and a restarted API is back at once.
ROUTES = modules_of(routes)
DESCRIPTION = "Checked optima and valid cuts for problems in which some requirements may be missed."
FAREWELL_SECONDS = 2
# Longer than clients and proxies keep idle connections, so that they close first and lose no request.
KEEP_ALIVE_SECONDS = 75
# asyncio accepts this many connections in one go, before any other can be dropped for them. It also makes
# that the length of the kernel's queue, which is set again afterwards.
ACCEPTED_AT_ONCE, BACKLOG = 64, 4096
TICKS_PER_SWEEP = 5  # uvicorn ticks ten times a second


def create_app(service: Service) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="Chancecut",
        description=DESCRIPTION,
        version=version(),
        redoc_url=None,
        responses=openapi.errors(401, 403, 429, 503),
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
    )
    app.state.service = service
    for module in reversed(ROUTES):  # puts /solve at the top of the OpenAPI page
        app.include_router(module.router)
    errors.install(app)
    app.add_middleware(Gate, service=service)
    app.openapi = partial(openapi.describe, app)  # type: ignore[method-assign]
    return app


class _Server(uvicorn.Server):
    service: Service
    spawner: Spawner

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self.service.start()
        await super().startup(sockets)
        for listener in sockets or ():
            listener.listen(BACKLOG)

    async def on_tick(self, counter: int) -> bool:
        """Exit if no helpers can be had any more: the launcher then starts a new API."""
        if counter % TICKS_PER_SWEEP == 0:
            self.service.helpers.tidy()
            for connection in list(self.server_state.connections):
                cast(Connection, connection).enforce_deadlines()
        return await super().on_tick(counter) or not self.spawner.alive

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.service.close()
        await super().shutdown(sockets)


def run_api(settings: Settings, listener: socket.socket) -> None:
    threadpool_limits(1)
    protocol: Any = partial(
        Connection, limit=connection_limit(settings), patience=settings.max_silence_seconds
    )
    with contextlib.closing(Spawner(settings, listener)) as spawner:
        service = Service(settings, spawner)
        config = uvicorn.Config(
            create_app(service),
            http=protocol,
            ws="none",
            backlog=ACCEPTED_AT_ONCE,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=FAREWELL_SECONDS,
        )
        server = _Server(config)
        server.service, server.spawner = service, spawner
        server.run([listener])
