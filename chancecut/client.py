"""The calls of `chancecut`, answered by a service."""

import ipaddress
import os
import random
import socket
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx

from chancecut.base.errors import InputError
from chancecut.base.result import Progress, Result
from chancecut.files.wire import json_bytes

DEFAULT_URL = "http://127.0.0.1:8000"
_BUSY = (429, 502, 503, 504)
# An address that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 2.0
_WATCHED_WAIT, _QUIET_WAIT = 0.25, 30.0
_NO_FIGURES = {"objective": None, "bound": None, "gap": None, "seconds": 0.0}

Record = TypeVar("Record", Progress, Result)
Problem = Mapping[str, Any] | str


class ServiceError(Exception):
    """The service could not be reached, refused the call or failed the job. `status` is the HTTP status."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, kw_only=True)
class Job:
    id: str
    kind: str
    state: str
    created_at: str
    progress: Progress | None
    result: Result | dict[str, Any] | None  # that of a separation is the reply of `separate`
    error: str | None

    @property
    def ended(self) -> bool:
        return self.state in ("finished", "failed", "cancelled")


class Client:
    """A connection to a service. A `problem` may be the id that `store` returned.

    Calls are repeated for up to `retry_seconds` while the service is busy or away. That never queues a job
    twice, since each submission carries an idempotency key. A wrong request raises `InputError`.
    """

    def __init__(
        self, url: str = DEFAULT_URL, *, api_key: str | None = None, retry_seconds: float = 60.0
    ) -> None:
        api_key = api_key or os.environ.get("CHANCECUT_API_KEY")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
            self._http = httpx.Client(
                base_url=address,
                # Given a transport, httpx passes over HTTP_PROXY, which must not see the key of a local call.
                transport=httpx.HTTPTransport() if _is_this_machine(address.host) else None,
                headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
                timeout=httpx.Timeout(120.0, connect=10.0),
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(
                "", f"The address or the key is malformed ({error}). Write it as {DEFAULT_URL}."
            ) from None
        self._retry_seconds = retry_seconds
        self._has_answered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def solve(
        self, problem: Problem, *, on_progress: Callable[[Progress], object] | None = None, **options: Any
    ) -> Result:
        """Submit and wait. Ctrl-C stops the job."""
        job = self.submit(problem, **options)
        try:
            return self.wait(job.id, on_progress=on_progress)
        except KeyboardInterrupt:
            self.stop(job.id)
            raise

    def separate(self, problem: Problem, point: Mapping[str, Any], **settings: Any) -> dict[str, Any]:
        return self._call("POST", "/separate", {**_named(problem), "point": point, **settings})

    def evaluate(self, problem: Problem, solution: Mapping[str, Any], **settings: Any) -> dict[str, Any]:
        return self._call("POST", "/evaluate", {**_named(problem), "solution": solution, **settings})

    def store(self, problem: Mapping[str, Any]) -> str:
        """Send a problem once, and return the id to use in its place."""
        return self._call("POST", "/problems", {"problem": problem})["id"]

    def submit(self, problem: Problem, **options: Any) -> Job:
        """Queue a solve and return at once."""
        body = {**_named(problem), "options": options}
        return _job(self._call("POST", "/solve", body, headers={"Idempotency-Key": uuid.uuid4().hex}))

    def job(self, job_id: str, *, wait: float = 0.0) -> Job:
        """The job as it is now, or as soon as it ends within `wait` seconds."""
        return _job(self._call("GET", _job_path(job_id), params={"wait": wait}))

    def jobs(self) -> Iterator[Job]:
        """All jobs, newest first, without their results."""
        page: dict[str, Any] = {}
        while True:
            page = self._call("GET", "/jobs", params={"cursor": page["next_cursor"]} if page else {})
            yield from map(_job, page["jobs"])
            if not page["next_cursor"]:
                return

    def wait(self, job_id: str, *, on_progress: Callable[[Progress], object] | None = None) -> Any:
        """Return the `Result` of a solve, or the reply of a separation.

        Raises `ServiceError` if the job failed or was cancelled.
        """
        while True:
            job = self.job(job_id, wait=_WATCHED_WAIT if on_progress else _QUIET_WAIT)
            if on_progress is not None and job.progress is not None:
                on_progress(job.progress)
            if job.result is not None:
                return job.result
            if job.ended:
                raise ServiceError(
                    f"Job {job.id} is {job.state} and has no solution. {job.error or ''}".strip()
                )

    def stop(self, job_id: str) -> Job:
        """End the search; the job keeps its best solution."""
        return _job(self._call("POST", f"{_job_path(job_id)}/stop"))

    def delete(self, job_id: str) -> None:
        """End the job and remove it. One that is gone already is no error."""
        try:
            self._call("DELETE", _job_path(job_id))
        except ServiceError as error:
            if error.status != httpx.codes.NOT_FOUND:
                raise

    def _call(self, method: str, path: str, body: Any = None, **request: Any) -> Any:
        if body is not None:
            request["content"] = json_bytes(body)
            request["headers"] = {"Content-Type": "application/json", **request.get("headers", {})}
        failing_since, pause = None, 0.1
        while True:
            try:
                reply = self._http.request(method, path, **request)
            except httpx.HTTPError as error:
                address = self._http.base_url.copy_with(userinfo=b"")
                failure = ServiceError(
                    f"Cannot reach {address} ({error}). Is `chancecut serve` running there?"
                )
            else:
                self._has_answered = True
                if reply.status_code not in _BUSY:
                    return _content(reply)
                failure = _refusal(reply)
                asked = reply.headers.get("Retry-After", "")
                pause = max(pause, float(asked)) if asked.isdecimal() else pause
            patience = (
                self._retry_seconds
                if self._has_answered
                else min(self._retry_seconds, _FIRST_CONTACT_SECONDS)
            )
            failing_since = failing_since or time.monotonic()
            if time.monotonic() + pause > failing_since + patience:
                raise failure
            time.sleep(pause * random.uniform(1, 1.25))
            pause = min(2 * pause, 5.0)


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host if ":" in host else socket.inet_aton(host))
    except (ValueError, OSError):
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _named(problem: Problem) -> dict[str, Any]:
    return {"problem_id" if isinstance(problem, str) else "problem": problem}


def _job_path(job_id: str) -> str:
    return f"/jobs/{quote(job_id, safe='').replace('.', '%2E') or '-'}"


def _document(reply: httpx.Response) -> dict[str, Any] | None:
    try:
        document = reply.json()
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


def _content(reply: httpx.Response) -> Any:
    if reply.status_code == httpx.codes.NO_CONTENT:
        return None
    document = _document(reply)
    if reply.is_success and document is not None:
        return document
    if reply.status_code == httpx.codes.UNPROCESSABLE_ENTITY and document and document.get("errors"):
        raise InputError(document["errors"][0]["pointer"], document["errors"][0]["detail"])
    raise _refusal(reply)


def _refusal(reply: httpx.Response) -> ServiceError:
    detail = (_document(reply) or {}).get("detail") or "Is this the address of a Chancecut service?"
    return ServiceError(f"The service answered {reply.status_code}. {detail}", reply.status_code)


def _record(kind: type[Record], data: Mapping[str, Any] | None) -> Record | None:
    """Fields that a newer service adds are passed over, and those that an older one lacks have defaults."""
    if not data:
        return None
    return kind(**{field.name: data[field.name] for field in fields(kind) if field.name in data})


def _job(data: Mapping[str, Any]) -> Job:
    error, result = data.get("error"), data.get("result")
    return Job(
        id=data["id"],
        kind=data["kind"],
        state=data["state"],
        created_at=data["created_at"],
        progress=_record(Progress, data.get("progress") and _NO_FIGURES | data["progress"]),
        result=result if data.get("task") == "separate" else _record(Result, result),
        error=error and error["detail"],
    )
