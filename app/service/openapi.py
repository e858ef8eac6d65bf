"""The OpenAPI description. Routes read their bodies themselves, so their schemas are added here."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.service.errors import MEDIA_TYPE
from chancecut.base.arrays import as_json
from schemas.replies import ProblemDetails

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    401: "The service has API keys, and the request has none of them.",
    403: "The request comes from a foreign origin or under a foreign host name.",
    404: "There is no such job or problem.",
    408: "The body stalled on its way.",
    413: "The body is past the size limit.",
    415: "The body's Content-Encoding is not gzip.",
    422: "The request is wrong; `errors` points at each fault.",
    429: "A limit on work under way is reached. Try again after `Retry-After` seconds.",
    503: "The store is down or full. Try again after `Retry-After` seconds.",
}
_bodies: dict[type[BaseModel], None] = {ProblemDetails: None}


def json_body(model: type[BaseModel], examples: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads `model` from its body. `examples` are bodies by name."""
    _bodies[model] = None
    content: dict[str, Any] = {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}
    if examples:
        content["examples"] = {name: {"value": as_json(body)} for name, body in examples.items()}
    return {
        "requestBody": {"required": True, "content": {"application/json": content}},
        "responses": {str(status): answer for status, answer in errors(404, 408, 413, 415, 422).items()},
    }


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can refuse with these statuses."""
    schema = {"$ref": _REFERENCE.format(model=ProblemDetails.__name__)}
    return {
        status: {"description": _MEANINGS[status], "content": {MEDIA_TYPE: {"schema": dict(schema)}}}
        for status in statuses
    }


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        document = FastAPI.openapi(app)
        _, definitions = models_json_schema([(m, "validation") for m in _bodies], ref_template=_REFERENCE)
        schemas = document.setdefault("components", {}).setdefault("schemas", {})
        schemas.update(definitions["$defs"])
        for name in ("HTTPValidationError", "ValidationError"):
            schemas.pop(name, None)
        for path in document["paths"].values():
            for operation in path.values():
                if "422" in operation["responses"]:
                    operation["responses"]["422"] = errors(422)[422]
                if not app.state.service.settings.api_keys:
                    operation.pop("security", None)
        app.openapi_schema = document
    return app.openapi_schema
