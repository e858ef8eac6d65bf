"""Every error leaves as RFC 9457 problem details."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from chancecut.base.errors import InputError
from schemas.validation import MOST_ERRORS, InputErrors
from workers.logs import log
from workers.outages import explain
from workers.settings import Settings, describe_limit
from workers.store import NewerRecordError

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = 1
EXPECTED = (InputError, RequestValidationError, HTTPException, ClientDisconnect, NewerRecordError, RedisError)


def problem_details(
    status: int,
    detail: str,
    errors: Sequence[Mapping[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    body: dict[str, Any] = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    body |= {"detail": detail, **({"errors": errors[:MOST_ERRORS]} if errors else {})}
    retry = {"Retry-After": str(RETRY_SECONDS)} if status in (429, 503) else {}
    return Response(json.dumps(body), status, {**retry, **(headers or {})}, MEDIA_TYPE)


def bad_parameter(name: str, detail: str) -> RequestValidationError:
    return RequestValidationError([{"loc": (name,), "msg": detail}])


def no_such_problem() -> HTTPException:
    return HTTPException(
        404, "No problem has this problem_id. It may have expired: store it with POST /problems."
    )


def body_too_large(settings: Settings, when: str = "") -> HTTPException:
    return HTTPException(
        413, f"The body is too large{when}: {describe_limit('max_body_mb', settings.max_body_mb)}."
    )


def too_much_memory(settings: Settings) -> InputError:
    limit = describe_limit("max_request_memory_mb", settings.max_request_memory_mb)
    return InputError(
        "",
        f"This request needs too much memory: {limit}. "
        "Send a smaller problem, or use the command line, which has none.",
    )


def response_to(error: Exception) -> Response:
    if isinstance(error, InputError):
        faults = error.errors if isinstance(error, InputErrors) else [error]
        return problem_details(
            422, str(faults[0]), [{"pointer": f.pointer, "detail": f.detail} for f in faults]
        )
    if isinstance(error, RequestValidationError):
        errors = [
            {
                "pointer": "",
                "parameter": str(fault["loc"][-1]),
                "detail": f"{fault['loc'][-1]}: {fault['msg']}.",
            }
            for fault in error.errors()
        ]
        return problem_details(422, errors[0]["detail"], errors)
    if isinstance(error, HTTPException):
        return problem_details(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem_details(400, "The body broke off.")
    if isinstance(error, NewerRecordError):
        return problem_details(503, str(error))
    if isinstance(error, RedisError):
        log.warning("the store failed a request", extra={"cause": explain(error)})
        return problem_details(503, f"{explain(error)} Accepted jobs are safe; try again shortly.")
    return problem_details(500, "This is a bug in Chancecut. The service's log has the details.")


async def _answer(request: Request, error: Exception) -> Response:
    return response_to(error)


def install(app: FastAPI) -> None:
    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, _answer)
