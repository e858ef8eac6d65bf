"""The life of a job in the store. Every change of state is one transaction on the job's record.

    queued -> running -> finished or failed;  running -> queued, to run again;  queued -> cancelled

A running job belongs to one attempt, by number, and only that attempt can write to it.
"""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from redis.client import Pipeline

from workers.logs import log
from workers.record import Job, timestamp
from workers.store import Store, key
from workers.turns import QUEUED, RUNNING, Turns

LOG_LINES = 2000
# Submissions take turns only this near the queue's limit. It exceeds the number that run at once.
CROWDED = 100
# A larger one does not, since each turn that it lost would send it again.
LARGE_BYTES = 2**20
# A filtered page reads at most this many records, and then hands back a cursor.
SCAN_LIMIT = 5000
SCAN_STEP = 250
EXPIRY, TOTALS = key("expiry"), key("totals")
# Inputs of this size cross even a slow link well within a lease.
SMALL_BYTES = 2**16
_READ_IF_SMALL = """
local size = 0
for _, name in ipairs(KEYS) do size = size + redis.call('STRLEN', name) end
if size <= tonumber(ARGV[1]) then return redis.call('MGET', unpack(KEYS)) end
"""


class QueueFullError(Exception):
    pass


class ReusedKeyError(Exception):
    """An idempotency key came back with another request."""


@dataclass
class News:
    """What an attempt has to tell since it last reported."""

    progress: dict[str, Any] | None = None
    incumbent: dict[str, Any] | None = None  # {"objective", "solution"}
    lines: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Inputs:
    problem: bytes
    request: bytes  # the options of a solve, or the rest of the body of a separation
    incumbent: bytes | None


class Jobs:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._redis = store.redis
        self._turns = Turns(store)
        self.changes = store.channel("jobs")  # announces the id of each job that changes state

    def submit(self, job: Job, problem: bytes, request: bytes, max_queue: int, share: int = 0) -> Job:
        """Queue `job`, or return the earlier job with its idempotency key.

        A full queue still takes it if its owner has fewer than `share` jobs waiting.
        """
        watched = [key("idempotency", job.owner, job.idempotency)] if job.idempotency else []

        def add(pipe: Pipeline) -> Job:
            earlier_id = cast(bytes | None, pipe.get(watched[0])) if watched else None
            # Without a key this finds the job itself, if a reply was lost and the transaction runs again.
            if earlier := self.get(earlier_id.decode() if earlier_id else job.id):
                if earlier.fingerprint != job.fingerprint:
                    raise ReusedKeyError
                return earlier
            if self.count_queued() + CROWDED >= max_queue:
                if len(problem) + len(request) <= LARGE_BYTES:
                    pipe.watch(QUEUED)
                if self.count_queued() >= max_queue and self._turns.count(job.owner) >= share:
                    raise QueueFullError
            pipe.multi()
            pipe.mset({key("job", job.id, "problem"): problem, key("job", job.id, "request"): request})
            pipe.zadd(key("jobs", job.owner), {job.id: 0})
            for name in watched:
                pipe.set(name, job.id)
            self._enqueue(job, pipe)
            return job

        accepted = self.store.transact(add, key("job", job.id), *watched)
        if accepted is job:
            log.info("job queued", extra={"job": job.id, "kind": job.kind})
        return accepted

    def get(self, job_id: str) -> Job | None:
        text = self._redis.get(key("job", job_id))
        return Job.loads(text) if text else None

    def get_with_result(self, job_id: str) -> tuple[Job, bytes | None] | None:
        text, result = self._redis.mget(key("job", job_id), key("job", job_id, "result"))
        return (Job.loads(text), cast(bytes | None, result)) if text else None

    def get_with_result_start(self, job_id: str, size: int) -> tuple[Job, bytes] | None:
        """With the first `size` bytes of its result, read just after the job."""
        pipe = self._redis.pipeline(transaction=False)
        pipe.get(key("job", job_id))
        pipe.getrange(key("job", job_id, "result"), 0, size - 1)
        text, start = pipe.execute()
        return (Job.loads(text), start) if text else None

    def result_size(self, job_id: str) -> int:
        return self._redis.strlen(key("job", job_id, "result"))

    def inputs(self, job_id: str, if_large: Callable[[], None] = lambda: None) -> Inputs | None:
        """`if_large` is called before a read that may take long."""
        names = [key("job", job_id, part) for part in ("problem", "request", "incumbent")]
        parts = cast(list[Any] | None, self._redis.eval(_READ_IF_SMALL, len(names), *names, str(SMALL_BYTES)))
        if parts is None:
            if_large()
            parts = self._redis.mget(names)
        return Inputs(*parts) if parts[0] is not None else None

    def log_lines(self, job_id: str) -> list[bytes]:
        return cast(list[bytes], self._redis.lrange(key("job", job_id, "log"), 0, -1))

    def page(
        self, owner: str, wanted: Callable[[Job], bool], limit: int, cursor: str | None
    ) -> tuple[list[Job], str | None]:
        """Return jobs older than `cursor`, newest first, and the cursor of the next page."""
        found: list[Job] = []
        for _ in range(SCAN_LIMIT // SCAN_STEP):
            start = f"({cursor}" if cursor else "+"
            ids = cast(list[bytes], self._redis.zrevrangebylex(key("jobs", owner), start, "-", 0, SCAN_STEP))
            found += filter(wanted, self._readable([job_id.decode() for job_id in ids]))
            if len(found) > limit:
                return found[:limit], found[limit - 1].id
            if len(ids) < SCAN_STEP:
                return found, None
            cursor = ids[-1].decode()
        return found, cursor

    def count_queued(self) -> int:
        return self._redis.scard(QUEUED)

    def count_running(self) -> int:
        return self._redis.scard(RUNNING)

    def totals(self) -> dict[str, float]:
        """Counts of ended jobs under "ended:<kind>:<outcome>", of "retries", and of "seconds" of work."""
        totals = cast(dict[bytes, bytes], self._redis.hgetall(TOTALS))
        return {name.decode(): float(value) for name, value in totals.items()}

    def stop(self, job_id: str) -> None:
        def change(job: Job, pipe: Pipeline) -> None:
            if job.state == "running":
                job.stop_requested = True
                pipe.set(key("job", job.id), job.dumps())
            elif job.state == "queued":
                self.store.discard(pipe, job.ticket_id, waiting=True)
                if self._redis.exists(key("job", job.id, "incumbent")):
                    self._salvage(job, pipe, News(), "stopped", "The job was stopped between two attempts.")
                else:
                    self._end(job, pipe, "cancelled")

        self._change(job_id, change)

    def delete(self, job_id: str) -> None:
        """Remove a job. Its worker finds it gone at the next report, and ends the search."""

        def change(job: Job, pipe: Pipeline) -> None:
            if job.state == "queued":
                self.store.discard(pipe, job.ticket_id, waiting=True)
            self._release(job, pipe)
            pipe.unlink(*self._lasting_keys(job))
            pipe.zrem(key("jobs", job.owner), job.id)
            pipe.zrem(EXPIRY, f"{job.owner}:{job.id}")
            pipe.publish(self.changes, job.id)

        self._change(job_id, change)

    def claim(self, job_id: str, ticket_id: str, lease_seconds: float) -> Job | None:
        """Start the next attempt, unless the ticket is stale."""

        def change(job: Job, pipe: Pipeline) -> Job | None:
            if job.state != "queued":
                return None
            self.store.discard(pipe, ticket_id)
            job.state, job.attempts = "running", job.attempts + 1
            job.started_at = job.started_at or timestamp()
            job.progress = {
                "objective": None,
                "bound": None,
                "gap": None,
                **(job.progress or {}),
                "seconds": 0.0,
            }
            pipe.smove(QUEUED, RUNNING, job.id)
            self._turns.leave(pipe, job.id, job.owner, served=True)
            pipe.set(key("job", job.id, "lease"), job.attempts, px=int(lease_seconds * 1000))
            self._announce(job, pipe)
            return job

        claimed = self._change(job_id, change)
        if claimed is None:
            self.store.drop(ticket_id)
        return claimed

    def report(self, attempt: Job, news: News, lease_seconds: float) -> Job | None:
        """Save news and renew the lease. Like the methods below, returns None if the attempt was ousted."""

        def change(job: Job, pipe: Pipeline) -> None:
            pipe.set(key("job", job.id), job.dumps())
            pipe.set(key("job", job.id, "lease"), job.attempts, px=int(lease_seconds * 1000))

        return self._as_attempt(attempt, news, change)

    def renew(self, attempt: Job, lease_seconds: float) -> None:
        """Renew the lease alone, which disturbs no transaction on the job."""
        lease = key("job", attempt.id, "lease")
        if self._redis.get(lease) == str(attempt.attempts).encode():
            self._redis.pexpire(lease, int(lease_seconds * 1000))

    def finish(self, attempt: Job, news: News, result: dict[str, Any]) -> Job | None:
        return self._as_attempt(attempt, news, lambda job, pipe: self._end(job, pipe, "finished", result))

    def cut_short(self, attempt: Job, news: News, limit: str, warning: str) -> Job | None:
        """Finish the job with its last checked solution and bound."""
        return self._as_attempt(
            attempt, news, lambda job, pipe: self._salvage(job, pipe, news, limit, warning)
        )

    def fail(self, attempt: Job, news: News, cause: str, detail: str) -> Job | None:
        return self._as_attempt(attempt, news, lambda job, pipe: self._fail(job, pipe, cause, detail))

    def give_back(self, attempt: Job, news: News, cause: str | None, detail: str) -> Job | None:
        """Put the job at the head of the queue. An end with a `cause` counts against its attempts."""

        def change(job: Job, pipe: Pipeline) -> None:
            job.failures += cause is not None
            self._append_log(job, pipe, [f"attempt {job.attempts} ended: {detail}"])
            if job.stop_requested:
                self._salvage(job, pipe, news, "stopped", detail)
            elif cause and job.failures >= job.max_attempts:
                self._fail(job, pipe, cause, f"{detail} Gave up after {job.attempts} attempts.")
            else:
                pipe.hincrby(TOTALS, "retries")
                self._enqueue(job, pipe)

        return self._as_attempt(attempt, news, change)

    def running(self) -> list[Job]:
        ids = sorted(job_id.decode() for job_id in cast(set[bytes], self._redis.smembers(RUNNING)))
        return [job for job in self._readable(ids) if job.state == "running"]

    def unleased(self) -> list[Job]:
        """The running jobs whose workers have fallen silent."""
        jobs = self.running()
        leases = self._redis.mget(key("job", job.id, "lease") for job in jobs) if jobs else []
        return [job for job, lease in zip(jobs, leases, strict=True) if lease is None]

    def mend_turns(self) -> None:
        """Give turns to the jobs that an earlier release queued, and drop those of jobs that it took."""
        unplaced, gone = self._turns.strays()
        with self._redis.pipeline() as pipe:
            for job_id, owner in gone:
                self._turns.leave(pipe, job_id, owner)
            for job in self._readable(unplaced):
                self._turns.join(pipe, job.id, job.owner, new=job.attempts == 0)
            pipe.execute()

    def forget_expired(self) -> None:
        """Take the jobs that the store has let expire off their owners' lists."""
        entries = cast(list[bytes], self._redis.zrangebyscore(EXPIRY, 0, time.time(), 0, SCAN_LIMIT))
        with self._redis.pipeline() as pipe:
            for entry in entries:
                owner, _, job_id = entry.decode().rpartition(":")
                pipe.zrem(key("jobs", owner), job_id)
                pipe.zrem(EXPIRY, entry)
            pipe.execute()

    def _readable(self, ids: Sequence[str]) -> list[Job]:
        return Job.loads_all(self._redis.mget(key("job", job_id) for job_id in ids)) if ids else []

    def _change(self, job_id: str, change: Callable[[Job, Pipeline], Job | None]) -> Job | None:
        def body(pipe: Pipeline) -> Job | None:
            text = cast(bytes | None, pipe.get(key("job", job_id)))
            pipe.multi()
            return change(Job.loads(text), pipe) if text else None

        return self.store.transact(body, key("job", job_id))

    def _as_attempt(self, attempt: Job, news: News, change: Callable[[Job, Pipeline], None]) -> Job | None:
        def fenced(job: Job, pipe: Pipeline) -> Job | None:
            if job.state != "running" or job.attempts != attempt.attempts:
                return None
            job.progress = {**(job.progress or {}), **(news.progress or {})}
            if news.incumbent:
                pipe.set(key("job", job.id, "incumbent"), json.dumps(news.incumbent))
            self._append_log(job, pipe, news.lines)
            change(job, pipe)
            return job

        return self._change(attempt.id, fenced)

    def _append_log(self, job: Job, pipe: Pipeline, lines: Sequence[str]) -> None:
        if lines:
            pipe.rpush(key("job", job.id, "log"), *lines[-LOG_LINES:])
            pipe.ltrim(key("job", job.id, "log"), -LOG_LINES, -1)

    def _announce(self, job: Job, pipe: Pipeline) -> None:
        pipe.set(key("job", job.id), job.dumps())
        pipe.publish(self.changes, job.id)

    def _enqueue(self, job: Job, pipe: Pipeline) -> None:
        job.state = "queued"
        pipe.srem(RUNNING, job.id)
        pipe.sadd(QUEUED, job.id)
        self._announce(job, pipe)
        self.store.issue(pipe, job.ticket_id, job.task, job.id, first=job.attempts > 0)
        self._turns.join(pipe, job.id, job.owner, new=job.attempts == 0)

    def _salvage(self, job: Job, pipe: Pipeline, news: News, limit: str, warning: str) -> None:
        incumbent = news.incumbent or json.loads(self._redis.get(key("job", job.id, "incumbent")) or "null")
        request = json.loads(self._redis.get(key("job", job.id, "request")) or "{}")
        self._end(job, pipe, "finished", job.salvage(incumbent, limit, warning, request.get("confidence")))

    def _fail(self, job: Job, pipe: Pipeline, cause: str, detail: str) -> None:
        job.error = {"cause": cause, "detail": detail}
        self._end(job, pipe, "failed")

    def _end(self, job: Job, pipe: Pipeline, state: str, result: dict[str, Any] | None = None) -> None:
        job.state, job.finished_at = state, timestamp()
        if result is not None:
            final = {name: result.get(name) for name in ("objective", "bound", "gap")}
            job.progress = {**(job.progress or {}), **final}
            pipe.set(key("job", job.id, "result"), json.dumps(result, separators=(",", ":")))
        self._release(job, pipe)
        self._announce(job, pipe)
        for name in self._lasting_keys(job):
            pipe.expire(name, job.keep_seconds)
        pipe.zadd(EXPIRY, {f"{job.owner}:{job.id}": time.time() + job.keep_seconds})
        pipe.hincrby(TOTALS, f"ended:{job.kind}:{(result or {}).get('status', state)}")
        pipe.hincrbyfloat(TOTALS, "seconds", (job.progress or {}).get("seconds", 0.0))

    def _release(self, job: Job, pipe: Pipeline) -> None:
        pipe.srem(QUEUED, job.id)
        pipe.srem(RUNNING, job.id)
        self._turns.leave(pipe, job.id, job.owner)
        pipe.unlink(*(key("job", job.id, part) for part in ("problem", "request", "incumbent", "lease")))

    def _lasting_keys(self, job: Job) -> list[str]:
        names = [key("job", job.id), key("job", job.id, "result"), key("job", job.id, "log")]
        return names + ([key("idempotency", job.owner, job.idempotency)] if job.idempotency else [])
