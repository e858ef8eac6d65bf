"""`POST /separate`."""

import re
import time
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Response
from pydantic_core import to_json

from app.service.cache import Problem
from app.service.dependencies import Body, Owner, TheService
from app.service.helpers.desk import Desk
from app.service.helpers.messages import OverdueError
from app.service.openapi import json_body
from app.service.submission import IdempotencyKey, Wait, accepted, require_within, submit
from chancecut.base.monitor import Monitor
from chancecut.cuts.separation import TIME_LIMIT
from chancecut.solving import registry
from chancecut.solving.cold_separation import separate_cold
from schemas import replies
from schemas.requests import SeparateRequest
from workers.kernels import KERNELS
from workers.record import Job
from workers.settings import describe_limit

router = APIRouter(tags=["cuts"])

# How long a separator may take to heed its time limit before it is ended.
GRACE_SECONDS = 1.0
EXAMPLES = {
    name: {"problem": kind.example, "point": kind.cuts.example_point}
    for name, kind in registry.kinds().items()
    if kind.cuts
}


@router.post(
    "/separate",
    response_model=replies.Cuts | replies.Job,
    response_description="The cuts; or, with `Prefer: respond-async`, a job that ended within `wait`.",
    responses={
        202: {"model": replies.Job, "description": "The job, whose result is the cuts."},
    },
    openapi_extra=json_body(SeparateRequest, EXAMPLES),
)
async def separate(
    service: TheService,
    owner: Owner,
    body: Body,
    prefer: Annotated[str, Header(description="`respond-async` makes this a job.")] = "",
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Find inequalities that hold for every feasible point of the problem, and that `point` violates."""
    if "respond-async" in re.split(r"[\s,;]+", prefer.lower()):
        job = await service.helpers.run(partial(_queue, owner, idempotency_key), body)
        return await accepted(service, job, wait, {"Preference-Applied": "respond-async"})
    if service.separations.locked():
        limit = describe_limit("max_separations", service.settings.max_separations)
        raise HTTPException(429, f"Too many separations are running: {limit}. Try again shortly.")
    started = time.monotonic()
    try:
        return await service.helpers.run(partial(_answer, owner), body, service.separations)
    except OverdueError:
        return _reply({"cuts": [], "complete": False, "seconds": time.monotonic() - started})


def _queue(owner: str, idempotency_key: str | None, desk: Desk) -> Job:
    problem, fields = _read(desk, owner, "max_time_limit")
    time_limit = problem.instance.separation.read_request(fields).time_limit
    return submit(desk, owner, problem, fields, idempotency_key, task="separate", time_limit=time_limit)


def _answer(owner: str, desk: Desk) -> Response:
    problem, fields = _read(desk, owner, "max_separation_seconds")
    clock = _Clock(desk, max(0.0, fields["time_limit"]) + GRACE_SECONDS)
    clock.on_clock(True)
    if not KERNELS.loaded:
        return _reply(separate_cold(problem.instance, fields, clock))
    return _reply(problem.instance.separation.answer(fields))


@dataclass
class _Clock(Monitor):
    """Tells the API when to end the helper."""

    desk: Desk
    seconds: float

    def on_clock(self, running: bool) -> None:
        self.desk.end_turn(self.seconds if running else self.desk.settings.max_request_seconds)


def _read(desk: Desk, owner: str, limit: str) -> tuple[Problem, dict[str, Any]]:
    request = desk.parse(SeparateRequest)
    fields = request.rest()
    if fields.get("time_limit") is None:
        fields["time_limit"] = min(TIME_LIMIT, getattr(desk.settings, limit))
    cure = "" if limit == "max_time_limit" else "Ask for less, or send `Prefer: respond-async`."
    require_within(desk.settings, limit, "/time_limit", fields["time_limit"], cure)
    return desk.resolve(owner, request), fields


def _reply(cuts: dict[str, Any]) -> Response:
    return Response(to_json(cuts), media_type="application/json")
