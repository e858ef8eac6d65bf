"""Models and results as files."""

from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from pydantic_core import from_json

from app.service.dependencies import Body, Owner, TheService
from app.service.helpers.desk import Desk
from app.service.openapi import errors, json_body
from app.service.submission import look_up, stored_result
from chancecut.files.export import export_model
from chancecut.files.results import result_csv
from chancecut.solving import registry
from schemas.decisions import ExportRequest
from workers.record import Job

router = APIRouter(tags=["files"])


def _text(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


def _attachment(content: str | bytes, media_type: str, name: str) -> Response:
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, media_type)


@router.post(
    "/export",
    response_class=Response,
    responses=_text("text/plain"),
    openapi_extra=json_body(
        ExportRequest, {"model": {"problem": registry.kinds()["model"].example, "format": "lp"}}
    ),
)
async def export(service: TheService, owner: Owner, body: Body) -> Response:
    """The strengthened model as an MPS or LP file, for a solver of your own."""
    return await service.helpers.run(partial(_export, owner), body, service.exports)


def _export(owner: str, desk: Desk) -> Response:
    request = desk.parse(ExportRequest)
    instance = desk.resolve(owner, request).instance
    desk.end_turn()
    text = export_model(instance, request.format, plain=request.plain)
    return _attachment(text, "text/plain", f"model.{request.format}")


@router.get("/jobs/{id}/result.csv", response_class=Response, responses={**_text("text/csv"), **errors(404)})
async def get_result_csv(id: str, service: TheService, owner: Owner) -> Response:
    """The result of a finished solve, by name, for a spreadsheet."""
    job = (await look_up(service, owner, id)).job
    if job.state != "finished" or job.task != "solve":
        raise HTTPException(404, "This job has no solve result. Wait until it has finished.")
    return await service.helpers.run(partial(_table, job))


def _table(job: Job, desk: Desk) -> Response:
    desk.expect(desk.jobs.result_size(job.id))
    result = from_json(desk.admit(stored_result(desk, job)))
    return _attachment(result_csv(result), "text/csv", "result.csv")
