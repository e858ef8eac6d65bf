"""`POST /solve`."""

from functools import partial

from fastapi import APIRouter, Response

from app.service.dependencies import Body, Owner, TheService
from app.service.helpers.desk import Desk
from app.service.openapi import json_body
from app.service.submission import IdempotencyKey, Wait, accepted, submit_solve
from chancecut.solving import registry
from schemas import replies
from schemas.requests import SolveRequest
from workers.record import Job

router = APIRouter(tags=["solving"])


@router.post(
    "/solve",
    status_code=202,
    response_model=replies.Job,
    response_description="The job, which `Location` names.",
    responses={200: {"model": replies.Job, "description": "The job ended within `wait`."}},
    openapi_extra=json_body(
        SolveRequest, {name: {"problem": k.example} for name, k in registry.kinds().items()}
    ),
)
async def solve(
    service: TheService, owner: Owner, body: Body, wait: Wait = 0, idempotency_key: IdempotencyKey = None
) -> Response:
    """Queue a problem. Set `wait` to get the result of a small one in the same reply."""
    job = await service.helpers.run(partial(_queue, owner, idempotency_key), body)
    return await accepted(service, job, wait)


def _queue(owner: str, idempotency_key: str | None, desk: Desk) -> Job:
    request = desk.parse(SolveRequest)
    return submit_solve(desk, owner, desk.resolve(owner, request), request.options, idempotency_key)
