"""`POST /frontier` and `POST /evaluate`."""

from functools import partial

from fastapi import APIRouter, Response
from pydantic_core import to_json

from app.service.dependencies import Body, Owner, TheService
from app.service.helpers.desk import Desk
from app.service.openapi import json_body
from app.service.submission import IdempotencyKey, Wait, accepted, submit_solve
from chancecut.base.errors import InputError
from chancecut.decisions import evaluation
from chancecut.solving import registry
from schemas import replies
from schemas.decisions import EvaluateRequest, Evaluation, FrontierRequest
from workers.record import Job

router = APIRouter(tags=["decisions"])

_FRONTIER = {name: value for name, value in registry.kinds()["frontier"].example.items() if name != "kind"}


@router.post(
    "/frontier",
    status_code=202,
    response_model=replies.Job,
    responses={200: {"model": replies.Job, "description": "The job ended within `wait`."}},
    openapi_extra=json_body(FrontierRequest, {"frontier": _FRONTIER}),
)
async def frontier(
    service: TheService, owner: Owner, body: Body, wait: Wait = 0, idempotency_key: IdempotencyKey = None
) -> Response:
    """Queue a job of the kind `frontier`: one problem at several levels of risk."""
    job = await service.helpers.run(partial(_queue_frontier, owner, idempotency_key), body)
    return await accepted(service, job, wait)


def _queue_frontier(owner: str, idempotency_key: str | None, desk: Desk) -> Job:
    request = desk.parse(FrontierRequest)
    levels = {name: value for name, value in request.rest().items() if name != "options"}
    inner = desk.resolve_fields(owner, request)
    try:
        problem = desk.read_problem({"kind": "frontier", "problem": inner, **levels})
    except InputError as error:
        raise InputError(error.pointer.removeprefix("/problem"), error.detail) from None
    return submit_solve(desk, owner, problem, request.options, idempotency_key)


@router.post(
    "/evaluate",
    response_model=Evaluation,
    openapi_extra=json_body(
        EvaluateRequest, {"ccp": {"problem": _FRONTIER["problem"], "solution": {"x": [9]}}}
    ),
)
async def evaluate(service: TheService, owner: Owner, body: Body) -> Response:
    """Try a solution on fresh scenarios: how often it fails, with an exact interval, and in which rows."""
    return await service.helpers.run(partial(_evaluate, owner), body)


def _evaluate(owner: str, desk: Desk) -> Response:
    request = desk.parse(EvaluateRequest)
    fields = {"problem": desk.resolve_fields(owner, request), **request.rest()}
    report = evaluation.evaluate(fields, max_entries=desk.settings.max_entries)
    return Response(to_json(report), media_type="application/json")
