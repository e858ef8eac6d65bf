"""What the routes share: the settings, the store, and the threads that keep work off the event loop."""

import contextlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import HTTPException
from pydantic_core import from_json, to_json
from redis import RedisError

from app.cache import Problem, ProblemCache
from app.changes import Changes
from app.metrics import Metrics
from chancecut.errors import InputError
from chancecut.instance import Instance
from schemas.requests import ProblemRequest, problem_fields
from workers.collector import collector_paused
from workers.jobs import Jobs
from workers.problems import Problems
from workers.recovery import SWEEP_SECONDS, Recovery
from workers.settings import MEGABYTE, Settings
from workers.store import Store

Value = TypeVar("Value")

# Reading a body takes several times its size in memory, so large ones take turns.
LARGE_BODY_BYTES = MEGABYTE
LARGE_BODIES_AT_ONCE = 1
# The size of work that may be large however small its body is.
UNKNOWN_SIZE = LARGE_BODY_BYTES + 1
COMPUTATIONS_AT_ONCE = 16


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(settings.redis_url)
        self.jobs = Jobs(self.store)
        self.problems = Problems(self.store)
        self.cache = ProblemCache(settings.cache_mb * MEGABYTE)
        self.changes = Changes(self.jobs)
        self.metrics = Metrics(self.jobs)
        self.separators = ThreadPoolExecutor(settings.max_separations, "separate")
        self.separation_slots = threading.Semaphore(settings.max_separations)
        self._computations = CapacityLimiter(COMPUTATIONS_AT_ONCE)
        self._large_bodies = CapacityLimiter(LARGE_BODIES_AT_ONCE)

    def start(self) -> None:
        self.changes.start()
        threading.Thread(target=self._keep_house, daemon=True).start()

    async def compute(self, function: Callable[..., Value], *arguments: Any, size: int = 0) -> Value:
        """Run `function` in a thread, apart from those that serve polls. `size` is that of its body."""
        limiter = self._large_bodies if size > LARGE_BODY_BYTES else self._computations
        return await to_thread.run_sync(function, *arguments, limiter=limiter)

    @collector_paused()
    def read_problem(self, data: Any) -> Problem:
        """Validate a problem of JSON values. Raises InputError."""
        fields = problem_fields(data)
        return Problem(Instance(fields, max_entries=self.settings.max_entries), to_json(fields))

    def keep(self, owner: str, problem: Problem) -> str:
        """Store a problem and return its id."""
        problem_id = self.problems.put(owner, problem.text, self.settings.keep_seconds)
        self.cache.put(problem_id, problem)
        return problem_id

    def resolve(self, owner: str, request: ProblemRequest) -> Problem:
        """The problem that a request holds or names. Like the methods around it, this blocks."""
        if request.problem_id is None and request.problem is None:
            raise InputError(
                "/problem", "`problem` is required. Add it, or the `problem_id` of a stored one."
            )
        if request.problem_id is None:
            return self.read_problem(request.problem)
        if request.problem is not None:
            raise InputError("/problem_id", "Give `problem` or `problem_id`, not both.")
        return self.stored(owner, request.problem_id)

    def stored(self, owner: str, problem_id: str) -> Problem:
        problem = self.cache.get(problem_id) if self.problems.exists(owner, problem_id) else None
        if problem is not None:
            return problem
        text = self.problems.get(owner, problem_id)
        if text is None:
            raise no_such_problem()
        with collector_paused():
            instance = Instance(from_json(text), max_entries=self.settings.max_entries)
        return self.cache.put(problem_id, Problem(instance, text))

    def _keep_house(self) -> None:
        recovery = Recovery(self.jobs)
        while not self.changes.closing:
            with contextlib.suppress(RedisError):
                recovery.sweep()
            self.cache.trim()
            time.sleep(SWEEP_SECONDS)


def no_such_problem() -> HTTPException:
    return HTTPException(
        404, "No problem has this problem_id. It may have expired: store it with POST /problems."
    )
