"""What a route can ask for: the service, the caller, and the body."""

import asyncio
import hashlib
import hmac
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.service.context import Service
from app.service.errors import body_too_large
from app.service.spool import Spool
from workers.settings import Settings, describe_limit

# A body that comes more slowly than this many bytes a second counts as stalled.
SLOWEST_RATE = 500
ANYONE = "anyone"
_bearer = HTTPBearer(auto_error=False, scheme_name="key", description="An API key, if the service has keys.")


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]


async def _owner(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    """The name under which the caller's jobs and problems are kept. The store never sees the key itself."""
    keys = request.app.state.service.settings.api_keys
    if not keys:
        return ANYONE
    given = (bearer.credentials if bearer else request.headers.get("x-api-key", "")).encode("latin-1")
    if not any(hmac.compare_digest(given, key.encode()) for key in keys):
        detail = "This service needs a valid API key. Send it as `Authorization: Bearer KEY`."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    return hashlib.sha256(b"chancecut owner " + given).hexdigest()[:32]


Owner = Annotated[str, Depends(_owner)]


async def _body(request: Request, owner: Owner) -> AsyncIterator[Spool]:
    """Depends on the owner, so that nothing is read from a caller without a key."""
    service: Service = request.app.state.service
    if request.headers.get("content-encoding", "identity").lower() not in ("identity", "gzip", "x-gzip"):
        raise HTTPException(415, "This Content-Encoding is not supported. Use gzip, or none.")
    if int(request.headers.get("content-length", 0)) > service.settings.max_body_bytes:
        raise body_too_large(service.settings)
    body = Spool(service.spools)
    try:
        await _receive(request, body, service.settings)
        yield body
    finally:
        body.close()


async def _receive(request: Request, body: Spool, settings: Settings) -> None:
    """Each byte buys the client a little time, up to `max_silence_seconds` ahead."""
    clock, patience = asyncio.get_running_loop().time, settings.max_silence_seconds
    due = clock() + patience
    try:
        async with asyncio.timeout_at(due) as deadline:
            async for piece in request.stream():
                if body.size + len(piece) > settings.max_body_bytes:
                    raise body_too_large(settings)
                deadline.reschedule(None)
                await body.write(piece)
                due = min(due + len(piece) / SLOWEST_RATE, clock() + patience)
                deadline.reschedule(due)
    except TimeoutError:
        limit = describe_limit("max_silence_seconds", patience)
        detail = f"The body stalled after {body.size:,} bytes: {limit}. Send it again."
        raise HTTPException(408, detail, {"Connection": "close"}) from None


Body = Annotated[Spool, Depends(_body)]
