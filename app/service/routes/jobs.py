"""Following, listing, stopping and removing jobs."""

import contextlib
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from anyio import CancelScope
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import PlainTextResponse
from fastapi.sse import EventSourceResponse, format_sse_event
from pydantic_core import to_json
from redis import RedisError

from app.service.changes import pause
from app.service.context import Service
from app.service.dependencies import Owner, TheService
from app.service.helpers.desk import Desk
from app.service.openapi import errors
from app.service.spool import SpooledResponse
from app.service.submission import Snapshot, Wait, await_end, look_up
from schemas import replies
from workers.attempt import GRACE_SECONDS, REPORT_SECONDS
from workers.record import Job

router = APIRouter(prefix="/jobs", tags=["jobs"])

LARGEST_PAGE = 500
KEEP_ALIVE_SECONDS = 10.0
EVENT = {
    "type": "object",
    "properties": {
        "event": {"enum": ["progress", "end"]},
        "data": {"type": "string", "description": "The job, as JSON."},
    },
}


@router.get("", response_model=replies.JobPage)
async def list_jobs(
    service: TheService,
    owner: Owner,
    state: replies.State | None = None,
    kind: str | None = None,
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = 50,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9a-f]{32}$", description="The `next_cursor` of the page before.")
    ] = None,
) -> Response:
    """Your jobs, newest first, without their results."""

    def wanted(job: Job) -> bool:
        return state in (None, job.state) and kind in (None, job.kind)

    jobs, next_cursor = await service.ask_store(service.jobs.page, owner, wanted, limit, cursor)
    page = {"jobs": [job.summary() for job in jobs], "next_cursor": next_cursor}
    return Response(to_json(page), media_type="application/json")


@router.get("/{id}", response_model=replies.Job, responses=errors(404))
async def get_job(id: str, service: TheService, owner: Owner, wait: Wait = 0) -> Response:
    """The job, with its progress and, once it has finished, its result."""
    return await (await await_end(service, owner, id, wait)).reply(service)


@router.post("/{id}/stop", response_model=replies.Job, responses=errors(404))
async def stop_job(id: str, service: TheService, owner: Owner, wait: Wait = 2 * GRACE_SECONDS) -> Response:
    """End the search and keep the best solution. A queued job is cancelled; an ended one stays as it is."""
    with CancelScope(shield=True):  # ending work goes ahead even after a hang-up
        await look_up(service, owner, id)
        await service.ask_store(service.jobs.stop, id)
    return await (await await_end(service, owner, id, wait)).reply(service)


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_job(id: str, service: TheService, owner: Owner) -> Response:
    """End the job and remove it."""
    with CancelScope(shield=True):
        await look_up(service, owner, id)
        await service.ask_store(service.jobs.delete, id)
    return Response(status_code=204)


@router.get("/{id}/log", response_class=PlainTextResponse, responses=errors(404))
async def get_log(id: str, service: TheService, owner: Owner) -> Response:
    """The last lines of the solver's log, also while it runs."""
    await look_up(service, owner, id)
    return await service.helpers.run(partial(_log, id))


def _log(job_id: str, desk: Desk) -> Response:
    return PlainTextResponse(b"".join(line + b"\n" for line in desk.jobs.log_lines(job_id)))


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": EVENT}}}, **errors(404)},
)
async def get_events(id: str, service: TheService, owner: Owner) -> Response:
    """Server-sent events, each holding the job: `progress` whenever it changes, then one `end`."""
    events = _events(service, await look_up(service, owner, id))
    return EventSourceResponse(events, headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})


async def _events(service: Service, snapshot: Snapshot) -> AsyncIterator[bytes]:
    sent, sent_at = b"", 0.0
    with service.changes.of(snapshot.job.id) as changed:
        while not service.changes.closing:
            if snapshot.large:
                async for piece in _large_end(service, snapshot):
                    yield piece
                return
            text = snapshot.to_json()
            if text != sent:
                yield format_sse_event(
                    data_str=text.decode(), event="end" if snapshot.job.ended else "progress"
                )
                sent, sent_at = text, time.monotonic()
            elif time.monotonic() > sent_at + KEEP_ALIVE_SECONDS:
                yield format_sse_event(comment="waiting")
                sent_at = time.monotonic()
            if snapshot.job.ended:
                return
            await pause(changed, service.changes.interval(REPORT_SECONDS))
            try:
                snapshot = await look_up(service, snapshot.job.owner, snapshot.job.id)
            except RedisError:
                continue  # the stream outlasts an outage
            except HTTPException:
                return  # the job was deleted


async def _large_end(service: Service, snapshot: Snapshot) -> AsyncIterator[bytes]:
    """The last event, in pieces. If the job cannot be had, the stream ends without it."""
    with contextlib.suppress(HTTPException):
        reply = await snapshot.reply(service)
        if isinstance(reply, SpooledResponse):
            with contextlib.closing(reply.spool):
                yield b"event: end\ndata: "
                async for piece in reply.spool.pieces():
                    yield piece
                yield b"\n\n"
