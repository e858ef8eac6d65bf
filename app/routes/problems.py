"""Storing a problem once, to name it by `problem_id`."""

import json
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from pydantic_core import to_json

from app.dependencies import Body, Owner, TheService
from app.openapi import errors, json_body
from app.service import UNKNOWN_SIZE, no_such_problem
from app.uploads import read_upload
from chancecut import registry
from chancecut.arrays import as_json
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
) -> Response:
    """Check and store a problem: JSON, a model file named by `filename`, or several files as a form."""
    content_type = request.headers.get("content-type", "")
    is_upload = filename is not None or content_type.lower().startswith("multipart/form-data")

    def keep() -> dict[str, Any]:
        if is_upload:
            data, more = read_upload(body, content_type, request.query_params)
        else:
            data, more = body.json(), {}
            if not (isinstance(data, dict) and "kind" in data):
                data = validate(ProblemUpload, data).problem
        problem = service.read_problem(data)
        warnings = [*more.get("warnings", ()), *problem.instance.warnings]
        return {
            "id": service.keep(owner, problem),
            "kind": problem.instance.kind.name,
            **more,
            "warnings": warnings,
        }

    # A small form can hold packed files, and a small SMPS file many scenarios.
    stored = await service.compute(keep, size=UNKNOWN_SIZE if is_upload else body.size)
    text = json.dumps(as_json(stored))  # a file's options are unchecked, and may hold NaN or broken text
    return Response(text, 201, {"Location": f"/problems/{stored['id']}"}, "application/json")


@router.get("/{id}", response_model=dict[str, Any], responses=errors(404))
async def get_problem(id: str, service: TheService, owner: Owner) -> Response:
    """The stored problem as JSON, also if it came as files: `{"id", "problem"}`."""
    text = await to_thread.run_sync(service.problems.get, owner, id)
    if text is None:
        raise no_such_problem()
    return Response(
        b"".join([b'{"id":', to_json(id), b',"problem":', text, b"}"]), media_type="application/json"
    )


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_problem(id: str, service: TheService, owner: Owner) -> Response:
    """Remove a stored problem. Jobs that were given it keep their own copy."""
    if not await to_thread.run_sync(service.problems.delete, owner, id):
        raise no_such_problem()
    service.cache.drop(id)
    return Response(status_code=204)
