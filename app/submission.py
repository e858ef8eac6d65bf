"""Turns a valid request into a job, and a job into a reply."""

import asyncio
import hashlib
import json
from dataclasses import dataclass
from typing import Annotated, Any

from anyio import to_thread
from fastapi import Header, HTTPException, Query, Response
from pydantic_core import to_json
from redis import RedisError

from app.cache import Problem
from app.changes import pause
from app.errors import bad_parameter
from app.service import Service
from chancecut.errors import InputError
from chancecut.options import Options
from schemas.requests import SolveOptions
from workers.jobs import QueueFullError, ReusedKeyError
from workers.record import Job
from workers.settings import Settings, describe_limit

LONGEST_WAIT = 60
# A wait looks at the store this often, in case the news of a change was lost.
RECHECK_SECONDS = 1.0

Wait = Annotated[
    float,
    Query(ge=0, le=LONGEST_WAIT, allow_inf_nan=False, description="Seconds to wait for the job to end."),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Text of your choice. A repeat of the request under it returns the same job.",
    ),
]


def require_within(settings: Settings, name: str, pointer: str, value: float, cure: str = "") -> None:
    if value > getattr(settings, name):
        limit = describe_limit(name, getattr(settings, name))
        raise InputError(pointer, f"{value:g} is too much: {limit}. {cure or 'Ask for less.'}")


def submit(
    service: Service,
    owner: str,
    problem: Problem,
    request: dict[str, Any],
    idempotency_key: str | None,
    **job: Any,
) -> Job:
    """Queue a job with the fields `job`. This blocks."""
    settings = service.settings
    text = json.dumps(request, sort_keys=True).encode()
    record = Job(
        owner=owner,
        kind=problem.instance.kind.name,
        keep_seconds=settings.keep_seconds,
        max_attempts=settings.max_attempts,
        max_entries=settings.max_entries,
        **job,
    )
    if idempotency_key:
        record.idempotency = hashlib.sha256(idempotency_key.encode()).hexdigest()
        record.fingerprint = hashlib.sha256(hashlib.sha256(problem.text).digest() + text).hexdigest()
    try:
        return service.jobs.submit(record, problem.text, text, settings.max_queue, settings.queue_share)
    except QueueFullError:
        limit = describe_limit("max_queue", settings.max_queue)
        raise HTTPException(429, f"The queue is full: {limit}. Try again when jobs have ended.") from None
    except ReusedKeyError:
        raise bad_parameter(
            "Idempotency-Key", "This key came with another request. Choose a new one"
        ) from None


def submit_solve(
    service: Service, owner: str, problem: Problem, options: SolveOptions | None, idempotency_key: str | None
) -> Job:
    """Check the options against the problem and the limits, and queue the solve. This blocks."""
    settings = service.settings
    fields = options.as_fields() if options else {}
    if fields.get("time_limit") is None:
        fields["time_limit"] = min(Options.time_limit, settings.max_time_limit)
    read = problem.instance.read_options(fields)
    require_within(settings, "max_time_limit", "/options/time_limit", read.time_limit)
    require_within(settings, "max_threads", "/options/threads", read.threads)
    limits = {"time_limit": read.time_limit, "threads": read.threads}
    return submit(service, owner, problem, fields, idempotency_key, task="solve", **limits)


@dataclass(frozen=True)
class Snapshot:
    job: Job
    result: bytes | None = None

    def to_json(self) -> bytes:
        """The result is passed on as it was stored, unparsed."""
        return b"".join([to_json(self.job.summary())[:-1], b',"result":', self.result or b"null", b"}"])

    def reply(self, status: int = 200, headers: dict[str, str] | None = None) -> Response:
        return Response(self.to_json(), status, headers, "application/json")


async def look_up(service: Service, owner: str, job_id: str) -> Snapshot:
    found = await to_thread.run_sync(service.jobs.get_with_result, job_id) if job_id.isalnum() else None
    if found is None or found[0].owner != owner:
        raise HTTPException(404, "There is no job with this id. It may have been deleted, or have expired.")
    return Snapshot(*found)


async def await_end(service: Service, owner: str, job_id: str, seconds: float) -> Snapshot:
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with service.changes.of(job_id) as changed:
        while True:
            snapshot = await look_up(service, owner, job_id)
            if snapshot.job.ended or clock() >= deadline or service.changes.closing:
                return snapshot
            await pause(changed, min(RECHECK_SECONDS, deadline - clock()))


async def accepted(
    service: Service, job: Job, wait: float, headers: dict[str, str] | None = None
) -> Response:
    """The reply to a submission. The job is safe by now, so an outage during the wait is no error."""
    snapshot = Snapshot(job)
    if wait or job.ended:
        try:
            snapshot = await await_end(service, job.owner, job.id, wait)
        except RedisError:
            if job.ended:
                raise
    status = 200 if wait and snapshot.job.ended else 202
    return snapshot.reply(status, {"Location": f"/jobs/{job.id}", **(headers or {})})
