"""One attempt at a job, as the worker sees it: it saves what the horse finds and holds it to its limits."""

import time
from collections.abc import Callable
from typing import Any

from redis import RedisError

from chancecut.base.arrays import as_json
from chancecut.base.result import Limit, Progress
from workers.horse import Horse
from workers.jobs import LOG_LINES, Jobs, News
from workers.lease import LeaseKeeper
from workers.logs import log
from workers.outages import explain
from workers.processes import Shutdown
from workers.record import Job
from workers.settings import WorkerSettings, describe_limit

TICK_SECONDS = 0.05
REPORT_SECONDS = 0.25
# How long a solver may take to heed a limit or a stop before the worker ends the job in its place.
GRACE_SECONDS = 0.9
# Past this multiple of the memory limit there is no grace.
MEMORY_MARGIN = 1.25
NO_MESSAGE: tuple[None, Any] = (None, None)


class Attempt:
    def __init__(
        self,
        job: Job,
        horse: Horse,
        jobs: Jobs,
        settings: WorkerSettings,
        shutdown: Shutdown,
        heartbeat: Callable[[], None],
        keeper: LeaseKeeper,
    ) -> None:
        self._job, self._horse, self._jobs, self._settings = job, horse, jobs, settings
        self._shutdown, self._heartbeat, self._keeper = shutdown, heartbeat, keeper
        self._started = time.monotonic()
        self._time_ends = job.time_limit
        self._next_report = REPORT_SECONDS
        self._limit: Limit | None = None
        self._grace_ends = float("inf")
        self._progress: Progress | None = None
        self._solution: tuple[Progress, dict[str, Any]] | None = None
        self._lines: list[str] = []

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def watch(self) -> bool:
        """Follow the horse until the attempt is over. Returns whether it ended with a result of its own."""
        while True:
            subject, payload = self._horse.message(TICK_SECONDS) or NO_MESSAGE
            self._lines += self._horse.output()
            if subject == "progress":
                self._progress = payload
            elif subject == "solution":
                self._progress, self._solution = payload[0], payload
            elif subject == "clock":
                self._set_clock(payload)
            elif subject is not None:
                self._conclude(subject, payload)
                return subject == "result"
            if self._shutdown.requested:
                self._close(self._jobs.give_back, None, "The worker was shut down.")
                return False
            if self._overran():
                self._cut_short()
                return False
            if self.seconds >= self._next_report and not self._report():
                log.info("job deleted or taken over", extra={"job": self._job.id})
                return False

    def _set_clock(self, running: bool) -> None:
        """It stands while the horse waits for the compiler, and then runs from zero."""
        self._time_ends = self.seconds + self._job.time_limit if running else float("inf")
        if self._limit == "time":
            self._limit, self._grace_ends = None, float("inf")
            self._horse.interrupt(None)

    def _overran(self) -> bool:
        share = self._horse.megabytes() / self._settings.max_memory_mb
        if share > 1:
            self._interrupt("memory")
        if self.seconds > self._time_ends:
            self._interrupt("time")
        return share > MEMORY_MARGIN or self.seconds > self._grace_ends

    def _interrupt(self, limit: Limit) -> None:
        if self._limit is None:
            self._limit, self._grace_ends = limit, self.seconds + GRACE_SECONDS
            self._horse.interrupt(limit)

    def _news(self) -> News:
        news = News(
            progress={**(self._progress.to_json() if self._progress else {}), "seconds": self.seconds}
        )
        if self._solution:
            news.incumbent = {
                "objective": self._solution[0].objective,
                "solution": as_json(self._solution[1]),
            }
        news.lines = self._lines = self._lines[-LOG_LINES:]
        return news

    def _report(self) -> bool:
        """Returns whether the job is still ours. The search goes on while the store is away."""
        self._keeper.start()
        try:
            job = self._jobs.report(self._job, self._news(), self._settings.lease_seconds)
            self._solution, self._lines = None, []
            if job is None:
                return False
            if job.stop_requested:
                self._interrupt("stopped")
            self._heartbeat()
        except RedisError:
            log.debug("progress not saved", extra={"job": self._job.id})
        self._next_report = self.seconds + REPORT_SECONDS
        return True

    def _conclude(self, outcome: str, payload: Any) -> None:
        if outcome == "result":
            if payload.get("limit") == "memory":
                payload["warnings"].append(self._memory_warning())
            self._close(self._jobs.finish, payload)
        elif outcome == "memory":
            self._close(self._jobs.cut_short, "memory", "The machine had no more memory for this job.")
        elif outcome == "input":
            self._close(self._jobs.fail, "input", payload)
        elif outcome == "error":
            log.error("solver failed", extra={"job": self._job.id, "traceback": payload[1]})
            self._close(self._jobs.fail, "error", f"The solver failed: {payload[0]}")
        else:
            log.error("solver crashed", extra={"job": self._job.id, "exit": payload})
            self._close(self._jobs.give_back, "crash", f"The solver's process died ({payload}).")

    def _cut_short(self) -> None:
        self._horse.kill()
        warning = "The solver did not halt in time and was ended. These are its last solution and bound."
        self._close(
            self._jobs.cut_short, self._limit, self._memory_warning() if self._limit == "memory" else warning
        )

    def _memory_warning(self) -> str:
        return f"The job ran out of memory: {describe_limit('max_memory_mb', self._settings.max_memory_mb)}."

    def _close(self, write: Callable[..., Job | None], *details: Any) -> None:
        """Write the end of the attempt, waiting for the store if it is away."""
        news, cause = self._news(), None
        while True:
            try:
                job = write(self._job, news, *details)
                break
            except RedisError as error:
                if cause != (cause := explain(error)):
                    log.warning("waiting for the store", extra={"job": self._job.id, "cause": cause})
                if self._shutdown.requested:
                    return  # the lease runs out, and the job runs again
                time.sleep(REPORT_SECONDS)
        fields = {"job": self._job.id, "attempt": self._job.attempts, "seconds": round(self.seconds, 3)}
        log.info(f"job {job.state}" if job else "job deleted or taken over", extra=fields)
