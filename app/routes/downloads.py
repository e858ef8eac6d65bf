"""Models and results as files."""

from typing import Any

from fastapi import APIRouter, HTTPException, Response
from pydantic_core import from_json

from app.dependencies import Body, Owner, TheService
from app.openapi import errors, json_body
from app.service import UNKNOWN_SIZE
from app.submission import look_up
from chancecut import registry
from chancecut.files.export import export_model
from chancecut.files.results import result_csv
from schemas.decisions import ExportRequest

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

    def write() -> Response:
        request = body.parse(ExportRequest)
        text = export_model(service.resolve(owner, request).instance, request.format, plain=request.plain)
        return _attachment(text, "text/plain", f"model.{request.format}")

    # A small body may name a large stored problem, so exports take turns as large bodies do.
    return await service.compute(write, size=UNKNOWN_SIZE)


@router.get("/jobs/{id}/result.csv", response_class=Response, responses={**_text("text/csv"), **errors(404)})
async def get_result_csv(id: str, service: TheService, owner: Owner) -> Response:
    """The result of a finished solve, by name, for a spreadsheet."""
    snapshot = await look_up(service, owner, id)
    if (result := snapshot.result) is None or snapshot.job.task != "solve":
        raise HTTPException(404, "This job has no solve result. Wait until it has finished.")
    content = await service.compute(lambda: result_csv(from_json(result)), size=len(result))
    return _attachment(content, "text/csv", "result.csv")
