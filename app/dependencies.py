"""What a route can ask for: the service, the caller, and the body."""

import hashlib
import hmac
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from app.service import Service
from chancecut.errors import InputError
from chancecut.files.decoding import GZIP_MAGIC, TooLargeError, unpack
from schemas.decoding import parse_json
from schemas.validation import validate
from workers.collector import collector_paused
from workers.settings import Settings, describe_limit

Model = TypeVar("Model", bound=BaseModel)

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


@dataclass
class RawBody:
    """A body within the size limit. Its methods block: call them through `Service.compute`."""

    content: bytes
    settings: Settings

    @property
    def size(self) -> int:
        """An upper bound on the size once inflated, for `Service.compute`."""
        return len(self.content) * (1000 if self.content.startswith(GZIP_MAGIC) else 1)

    def inflated(self) -> bytes:
        try:
            return unpack(self.content, self.settings.max_body_bytes)
        except TooLargeError:
            raise _too_large(self.settings, " after gunzip") from None

    @collector_paused()
    def json(self) -> Any:
        return parse_json(
            self.inflated(), max_depth=self.settings.max_depth, max_entries=self.settings.max_entries
        )

    def parse(self, model: type[Model]) -> Model:
        """Read JSON whatever the Content-Type says, since `curl -d` calls it a form."""
        data = self.json()
        if isinstance(data, dict) and "kind" in data and not {"problem", "problem_id"} & data.keys():
            raise InputError("/problem", 'This is a bare problem. Wrap it: {"problem": {"kind": ...}}.')
        return validate(model, data)


def _too_large(settings: Settings, when: str = "") -> HTTPException:
    return HTTPException(
        413, f"The body is too large{when}: {describe_limit('max_body_mb', settings.max_body_mb)}."
    )


async def _body(request: Request, owner: Owner) -> RawBody:
    """Depends on the owner, so that nothing is read from a caller without a key."""
    settings = request.app.state.service.settings
    if request.headers.get("content-encoding", "identity").lower() not in ("identity", "gzip", "x-gzip"):
        raise HTTPException(415, "This Content-Encoding is not supported. Use gzip, or none.")
    if int(request.headers.get("content-length", 0)) > settings.max_body_bytes:
        raise _too_large(settings)
    pieces, size = [], 0
    async for piece in request.stream():
        size += len(piece)
        if size > settings.max_body_bytes:
            raise _too_large(settings)
        pieces.append(piece)
    return RawBody(b"".join(pieces), settings)


Body = Annotated[RawBody, Depends(_body)]
