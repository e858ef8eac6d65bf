"""Turns a valid request into a job, and a job into a reply."""

import asyncio
import hashlib
import json
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from fastapi import Header, HTTPException, Query, Response
from pydantic_core import to_json
from redis import RedisError

from app.service.cache import Problem
from app.service.changes import pause
from app.service.context import Service
from app.service.errors import bad_parameter
from app.service.helpers.desk import Desk
from app.service.needs import COPIES
from app.service.spool import PIECE_BYTES
from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.decisions.request import prepare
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
    desk: Desk,
    owner: str,
    problem: Problem,
    request: dict[str, Any],
    idempotency_key: str | None,
    **job: Any,
) -> Job:
    """Queue a job with the fields `job`."""
    settings = desk.settings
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
        return desk.jobs.submit(record, problem.text, text, settings.max_queue, settings.queue_share)
    except QueueFullError:
        limit = describe_limit("max_queue", settings.max_queue)
        raise HTTPException(429, f"The queue is full: {limit}. Try again when jobs have ended.") from None
    except ReusedKeyError:
        raise bad_parameter(
            "Idempotency-Key", "This key came with another request. Choose a new one"
        ) from None


def submit_solve(
    desk: Desk, owner: str, problem: Problem, options: SolveOptions | None, idempotency_key: str | None
) -> Job:
    """Check the options against the problem and the limits, and queue the solve."""
    settings = desk.settings
    fields = options.as_fields() if options else {}
    if fields.get("time_limit") is None:
        fields["time_limit"] = min(Options.time_limit, settings.max_time_limit)
    _, read = prepare(problem.instance, fields)
    require_within(settings, "max_time_limit", "/options/time_limit", read.time_limit)
    require_within(settings, "max_threads", "/options/threads", read.threads)
    limits = {"time_limit": read.time_limit, "threads": read.threads}
    return submit(desk, owner, problem, fields, idempotency_key, task="solve", **limits)


@dataclass(frozen=True)
class Snapshot:
    job: Job
    result: bytes | None = None
    # Whether the result is too large to wait in memory for a slow client, and was left in the store.
    large: bool = False

    def to_json(self) -> bytes:
        """The result is passed on as it was stored, unparsed."""
        return b"".join([to_json(self.job.summary())[:-1], b',"result":', self.result or b"null", b"}"])

    async def reply(
        self, service: Service, status: int = 200, headers: dict[str, str] | None = None
    ) -> Response:
        if not self.large:
            return Response(self.to_json(), status, headers, "application/json")
        return await service.helpers.run(
            partial(_large_reply, self.job, status, headers), lane=service.downloads
        )


def _large_reply(job: Job, status: int, headers: dict[str, str] | None, desk: Desk) -> Response:
    return Response(Snapshot(job, stored_result(desk, job)).to_json(), status, headers, "application/json")


def stored_result(desk: Desk, job: Job) -> bytes:
    """The result of a finished job."""
    desk.allow(COPIES * desk.jobs.result_size(job.id))
    found = desk.jobs.get_with_result(job.id)
    if found is None or found[1] is None:
        raise _no_such_job()
    return found[1]


def _no_such_job() -> HTTPException:
    return HTTPException(404, "There is no job with this id. It may have been deleted, or have expired.")


async def look_up(service: Service, owner: str, job_id: str) -> Snapshot:
    read = service.jobs.get_with_result_start
    found = await service.ask_store(read, job_id, PIECE_BYTES) if job_id.isalnum() else None
    if found is None or found[0].owner != owner:
        raise _no_such_job()
    job, start = found
    if job.state != "finished":
        return Snapshot(job)
    if not start:  # it was deleted between the two reads
        raise _no_such_job()
    return Snapshot(job, start) if len(start) < PIECE_BYTES else Snapshot(job, large=True)


async def await_end(service: Service, owner: str, job_id: str, seconds: float) -> Snapshot:
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with service.changes.of(job_id) as changed:
        while True:
            snapshot = await look_up(service, owner, job_id)
            if snapshot.job.ended or clock() >= deadline or service.changes.closing:
                return snapshot
            await pause(changed, min(service.changes.interval(RECHECK_SECONDS), deadline - clock()))


async def accepted(
    service: Service, job: Job | Response, wait: float, headers: dict[str, str] | None = None
) -> Response:
    """The reply to a submission, or its refusal. A job is safe by now, so an outage is no error."""
    if isinstance(job, Response):
        return job
    headers = {"Location": f"/jobs/{job.id}", **(headers or {})}
    if wait or job.ended:
        try:
            snapshot = await await_end(service, job.owner, job.id, wait)
            reply = await snapshot.reply(service, 200 if wait and snapshot.job.ended else 202, headers)
            if reply.status_code < 500 or job.ended:
                return reply
        except (RedisError, HTTPException) as error:
            if job.ended or getattr(error, "status_code", None) == 404:
                raise
    return await Snapshot(job).reply(service, 202, headers)
