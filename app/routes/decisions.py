"""`POST /frontier` and `POST /evaluate`."""

from fastapi import APIRouter, Response
from pydantic_core import from_json, to_json

from app.dependencies import Body, Owner, RawBody, TheService
from app.openapi import errors, json_body
from app.service import LARGE_BODY_BYTES, Service
from app.submission import IdempotencyKey, Wait, accepted, submit_solve
from chancecut import evaluation, registry
from chancecut.errors import InputError
from schemas import replies
from schemas.decisions import EvaluateRequest, Evaluation, FrontierRequest
from schemas.requests import ProblemRequest
from workers.record import Job

router = APIRouter(tags=["decisions"])

_FRONTIER = {name: value for name, value in registry.kinds()["frontier"].example.items() if name != "kind"}


async def size_to_read(service: Service, owner: str, body: RawBody, schema: type[ProblemRequest]) -> int:
    """These routes read a stored problem anew, so it counts as a part of the body that names it."""

    def stored_size() -> int:
        problem_id = body.parse(schema).problem_id
        return service.problems.size(owner, problem_id) if problem_id else 0

    return body.size if body.size > LARGE_BODY_BYTES else body.size + await service.compute(stored_size)


@router.post(
    "/frontier",
    status_code=202,
    response_model=replies.Job,
    responses={200: {"model": replies.Job, "description": "The job ended within `wait`."}, **errors(429)},
    openapi_extra=json_body(FrontierRequest, {"frontier": _FRONTIER}),
)
async def frontier(
    service: TheService, owner: Owner, body: Body, wait: Wait = 0, idempotency_key: IdempotencyKey = None
) -> Response:
    """Queue a job of the kind `frontier`: one problem at several levels of risk."""

    def queue() -> Job:
        request = body.parse(FrontierRequest)
        levels = {name: value for name, value in request.rest().items() if name != "options"}
        inner = from_json(service.resolve(owner, request).text)
        try:
            problem = service.read_problem({"kind": "frontier", "problem": inner, **levels})
        except InputError as error:
            raise InputError(error.pointer.removeprefix("/problem"), error.detail) from None
        return submit_solve(service, owner, problem, request.options, idempotency_key)

    size = await size_to_read(service, owner, body, FrontierRequest)
    return await accepted(service, await service.compute(queue, size=size), wait)


@router.post(
    "/evaluate",
    response_model=Evaluation,
    openapi_extra=json_body(
        EvaluateRequest, {"ccp": {"problem": _FRONTIER["problem"], "solution": {"x": [9]}}}
    ),
)
async def evaluate(service: TheService, owner: Owner, body: Body) -> Response:
    """Try a solution on fresh scenarios: how often it fails, with an exact interval, and in which rows."""

    def answer() -> bytes:
        request = body.parse(EvaluateRequest)
        fields = {"problem": from_json(service.resolve(owner, request).text), **request.rest()}
        return to_json(evaluation.evaluate(fields, max_entries=service.settings.max_entries))

    size = await size_to_read(service, owner, body, EvaluateRequest)
    return Response(await service.compute(answer, size=size), media_type="application/json")
