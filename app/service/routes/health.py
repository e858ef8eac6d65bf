"""`/health` and `/metrics`."""

from anyio import to_thread
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from app.service.dependencies import Owner, TheService
from app.version import version
from schemas import replies
from workers import outages

router = APIRouter(tags=["operation"])


@router.head("/health", include_in_schema=False)
@router.get("/health")
async def health(service: TheService) -> replies.Health:
    """200 when the store takes writes and a worker answers, else 503 with the cause. Needs no key."""
    if outages.disk_is_full():
        raise HTTPException(503, outages.DISK_FULL)
    workers = await to_thread.run_sync(service.store.count_workers)
    if not workers:
        raise HTTPException(503, "No worker is alive. Jobs are accepted, and wait for one.")
    return replies.Health(status="ok", version=version(), workers=workers)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: TheService, owner: Owner) -> Response:
    """Figures for Prometheus."""
    text = await to_thread.run_sync(generate_latest, service.metrics.registry)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
