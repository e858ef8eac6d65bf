"""The calls of `chancecut`, answered by a service.

A keyword that is None is not sent, and so has the service's default. `**unknown` takes misspelt keywords to
the service, whose error names the nearest right one; a type checker accepts nothing there.
"""

import ipaddress
import os
import random
import socket
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Never, Self, TypeVar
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
    """A job as the service last described it. It does not change; `Client.job` gives a newer one.

    Attributes:
        id: What the calls of `Client` take.
        kind: That of the problem.
        state: "queued", "running", "finished", "failed" or "cancelled".
        created_at: The time of submission, in ISO 8601.
        progress: The latest objective and bound.
        result: The `Result` of a solve, or the reply of a separation.
        error: Why the job failed.
    """

    id: str
    kind: str
    state: str
    created_at: str
    progress: Progress | None
    result: Result | dict[str, Any] | None
    error: str | None

    @property
    def ended(self) -> bool:
        """Whether the job has reached its last state.

        Returns:
            False while it is queued or running.

        Example:
            >>> client.job(client.submit(problem).id, wait=30).ended
            True
        """
        return self.state in ("finished", "failed", "cancelled")


class Client:
    """A connection to a service. It loads no solver, and closes at the end of a `with` block.

    A wrong request raises `InputError`, and any other failure `ServiceError`.

    Args:
        url: The address of `chancecut serve`.
        api_key: By default, the variable `CHANCECUT_API_KEY`.
        retry_seconds: How long a call is repeated while the service is busy or away. That never queues a job
            twice, since each submission carries an idempotency key.

    Example:
        The examples of the methods go on from here.

        >>> client = chancecut.Client("http://127.0.0.1:8000")
        >>> demand = {"matrix": [[1]], "sense": ">=", "rhs": [[4], [6], [9], [5], [14]], "risk": 0.2}
        >>> problem = {"kind": "ccp", "objective": [1], "chance_constraints": [demand]}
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
        """Close the connections. Jobs go on.

        Example:
            >>> chancecut.Client("http://127.0.0.1:8000").close()
        """
        self._http.close()

    def solve(
        self,
        problem: Problem,
        *,
        time_limit: float | None = None,
        gap: float | None = None,
        threads: int | None = None,
        seed: int | None = None,
        method: str | None = None,
        engine: Literal["auto", "scip", "cp-sat", "highs"] | None = None,
        cuts: Literal["auto", "none"] | list[str] | tuple[str, ...] | None = None,
        start: Mapping[str, Any] | None = None,
        confidence: float | None = None,
        holdout: Literal["random", "last"] | None = None,
        on_progress: Callable[[Progress], object] | None = None,
        **unknown: Never,
    ) -> Result:
        """Submit a problem and wait for its result. Ctrl-C stops the job.

        Args:
            problem: A problem, or the id that `store` returned.
            time_limit, gap, threads, seed, method, engine, cuts, start, confidence, holdout: As for
                `chancecut.solve`, within the service's limits.
            on_progress: Called with a `Progress` several times a second.

        Returns:
            The same as `chancecut.solve`.

        Example:
            >>> client.solve(problem, time_limit=10).objective
            9.0
        """
        job = self.submit(
            problem,
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            seed=seed,
            method=method,
            engine=engine,
            cuts=cuts,
            start=start,
            confidence=confidence,
            holdout=holdout,
            **unknown,
        )
        try:
            return self.wait(job.id, on_progress=on_progress)
        except KeyboardInterrupt:
            self.stop(job.id)
            raise

    def separate(
        self,
        problem: Problem,
        point: Mapping[str, Any],
        *,
        families: Sequence[str] | None = None,
        max_cuts: int | None = None,
        min_violation: float | None = None,
        time_limit: float | None = None,
        **unknown: Never,
    ) -> dict[str, Any]:
        """Find inequalities that every feasible point satisfies and `point` violates.

        Args:
            problem: A problem, or the id that `store` returned, which is quicker in a loop.
            point, families, max_cuts, min_violation, time_limit: As for `chancecut.separate`.

        Returns:
            The same as `chancecut.separate`.

        Example:
            >>> client.separate(problem, {"x": [9], "z": [0.2] * 5}, families=["star"])["cuts"][0]["text"]
            'x[0] + 5 z[4] >= 14'
        """
        settings = _given(
            families=families, max_cuts=max_cuts, min_violation=min_violation, time_limit=time_limit
        )
        return self._call("POST", "/separate", {**_named(problem), "point": point, **settings, **unknown})

    def evaluate(
        self,
        problem: Problem,
        solution: Mapping[str, Any],
        *,
        confidence: float | None = None,
        margins: bool | None = None,
        **unknown: Never,
    ) -> dict[str, Any]:
        """Find how often a solution fails in scenarios that it was not made for.

        Args:
            problem: A problem with the fresh scenarios, or the id that `store` returned for it.
            solution, confidence, margins: As for `chancecut.evaluate`.

        Returns:
            The same as `chancecut.evaluate`.

        Example:
            >>> client.evaluate(problem, {"x": [6]})["chance_constraints"][0]["violated"]
            2
        """
        settings = {**_given(confidence=confidence, margins=margins), **unknown}
        return self._call("POST", "/evaluate", {**_named(problem), "solution": solution, **settings})

    def store(self, problem: Mapping[str, Any]) -> str:
        """Send a problem once.

        Args:
            problem: As for `chancecut.solve`.

        Returns:
            An id that the other calls take in place of the problem.

        Example:
            >>> client.solve(client.store(problem)).objective
            9.0
        """
        return self._call("POST", "/problems", {"problem": _without_frames(problem)})["id"]

    def submit(
        self,
        problem: Problem,
        *,
        time_limit: float | None = None,
        gap: float | None = None,
        threads: int | None = None,
        seed: int | None = None,
        method: str | None = None,
        engine: Literal["auto", "scip", "cp-sat", "highs"] | None = None,
        cuts: Literal["auto", "none"] | list[str] | tuple[str, ...] | None = None,
        start: Mapping[str, Any] | None = None,
        confidence: float | None = None,
        holdout: Literal["random", "last"] | None = None,
        **unknown: Never,
    ) -> Job:
        """Queue a solve, and return at once.

        Args:
            problem: A problem, or the id that `store` returned.
            time_limit, gap, threads, seed, method, engine, cuts, start, confidence, holdout: As for
                `chancecut.solve`, within the service's limits.

        Returns:
            The new job.

        Example:
            >>> job = client.submit(problem, method="plain")
            >>> client.wait(job.id).status
            'optimal'
        """
        options = _given(
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            seed=seed,
            method=method,
            engine=engine,
            cuts=cuts,
            start=start,
            confidence=confidence,
            holdout=holdout,
        )
        body = {**_named(problem), "options": {**options, **unknown}}
        return _job(self._call("POST", "/solve", body, headers={"Idempotency-Key": uuid.uuid4().hex}))

    def job(self, job_id: str, *, wait: float = 0.0) -> Job:
        """Look a job up.

        Args:
            job_id: The `id` of a job.
            wait: The most seconds to wait for it to end.

        Returns:
            The job as it is then.

        Example:
            >>> client.job(client.submit(problem).id, wait=30).state
            'finished'
        """
        return _job(self._call("GET", _job_path(job_id), params={"wait": wait}))

    def jobs(self) -> Iterator[Job]:
        """List the jobs of this key.

        Returns:
            The jobs, newest first, without their results.

        Example:
            >>> client.submit(problem).id in [job.id for job in client.jobs()]
            True
        """
        page: dict[str, Any] = {}
        while True:
            page = self._call("GET", "/jobs", params={"cursor": page["next_cursor"]} if page else {})
            yield from map(_job, page["jobs"])
            if not page["next_cursor"]:
                return

    def wait(self, job_id: str, *, on_progress: Callable[[Progress], object] | None = None) -> Any:
        """Wait for a job to end.

        Args:
            job_id: The `id` of a job.
            on_progress: Called with a `Progress` several times a second.

        Returns:
            The `Result` of a solve, or the reply of a separation.

        Raises:
            ServiceError: The job failed or was cancelled.

        Example:
            >>> client.wait(client.submit(problem).id).objective
            9.0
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
        """End a job's search. It keeps its best solution; one that has not begun is cancelled.

        Args:
            job_id: The `id` of a job.

        Returns:
            The job, which may take a moment longer to end.

        Example:
            >>> job = client.stop(client.submit(problem).id)
            >>> client.job(job.id, wait=30).ended
            True
        """
        return _job(self._call("POST", f"{_job_path(job_id)}/stop"))

    def delete(self, job_id: str) -> None:
        """End a job and remove it. One that is gone already is no error.

        Args:
            job_id: The `id` of a job.

        Example:
            >>> client.delete(client.submit(problem).id)
        """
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


def _given(**keywords: Any) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}


def _without_frames(problem: Problem) -> Any:
    if "pandas" not in sys.modules:
        return problem
    from chancecut.files.references import fill_frames  # it loads SciPy

    return fill_frames(problem)


def _named(problem: Problem) -> dict[str, Any]:
    return {"problem_id" if isinstance(problem, str) else "problem": _without_frames(problem)}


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
