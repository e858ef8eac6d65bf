"""Storing a problem once, to name it by `problem_id`."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic_core import to_json

from app.service.dependencies import Body, Owner, TheService
from app.service.errors import no_such_problem
from app.service.helpers.desk import Desk
from app.service.needs import COPIES
from app.service.openapi import errors, json_body
from app.service.spool import PIECE_BYTES
from app.service.uploads import read_upload
from chancecut.base.arrays import as_json
from chancecut.solving import registry
from schemas import replies
from schemas.requests import ProblemUpload
from schemas.validation import validate

router = APIRouter(prefix="/problems", tags=["problems"])


def _describe_body() -> dict[str, Any]:
    extra = json_body(ProblemUpload, {name: {"problem": k.example} for name, k in registry.kinds().items()})
    file = {"type": "string", "format": "binary"}
    form = {
        "type": "object",
        "properties": {"files": {"type": "array", "items": file}},
        "required": ["files"],
    }
    extra["requestBody"]["content"] |= {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": file},
    }
    return extra


@router.post("", status_code=201, response_model=replies.StoredProblem, openapi_extra=_describe_body())
async def store_problem(
    request: Request,
    service: TheService,
    owner: Owner,
    body: Body,
    filename: Annotated[str | None, Query(description="The name of the model file that is the body.")] = None,
    pick: Annotated[str | None, Query(description="Which problem, where a file holds several.")] = None,
    risk: Annotated[str | None, Query(description="A risk, such as 0.05, in place of the file's.")] = None,
    sample: Annotated[str | None, Query(description="How many scenarios to draw from SMPS files.")] = None,
    sample_seed: Annotated[str | None, Query(description="The seed of that draw; 0 by default.")] = None,
) -> Response:
    """Check and store a problem: JSON, a model file named by `filename`, or several files as a form."""
    content_type = request.headers.get("content-type", "")
    return await service.helpers.run(partial(_store, owner, content_type, dict(request.query_params)), body)


def _store(owner: str, content_type: str, query: Mapping[str, str], desk: Desk) -> Response:
    if "filename" in query or content_type.lower().startswith("multipart/form-data"):
        data, more = read_upload(desk, content_type, query)
    else:
        data, more = desk.json(), {}
        if not (isinstance(data, dict) and "kind" in data):
            data = validate(ProblemUpload, data).problem
    problem = desk.read_problem(data)
    warnings = [*more.get("warnings", ()), *problem.instance.warnings]
    stored = {
        "id": desk.keep(owner, problem),
        "kind": problem.instance.kind.name,
        **more,
        "warnings": warnings,
    }
    text = json.dumps(as_json(stored))  # a file's options are unchecked, and may hold NaN or broken text
    return Response(text, 201, {"Location": f"/problems/{stored['id']}"}, "application/json")


@router.get("/{id}", response_model=dict[str, Any], responses=errors(404))
async def get_problem(id: str, service: TheService, owner: Owner) -> Response:
    """The stored problem as JSON, also if it came as files: `{"id", "problem"}`."""
    size = await service.ask_store(service.problems.size, owner, id)
    lane = service.downloads if size > PIECE_BYTES else None
    return await service.helpers.run(partial(_fetch, owner, id, size), lane=lane)


def _fetch(owner: str, problem_id: str, size: int, desk: Desk) -> Response:
    desk.allow(COPIES * size)
    text = desk.problems.get(owner, problem_id)
    if text is None:
        raise no_such_problem()
    return Response(
        b"".join([b'{"id":', to_json(problem_id), b',"problem":', text, b"}"]), media_type="application/json"
    )


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_problem(id: str, service: TheService, owner: Owner) -> Response:
    """Remove a stored problem. Jobs that were given it keep their own copy."""
    if not await service.ask_store(service.problems.delete, owner, id):
        raise no_such_problem()
    return Response(status_code=204)
