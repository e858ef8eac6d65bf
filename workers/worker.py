"""The RQ worker. It takes one ticket at a time, and outlasts both its solvers and outages of the store."""

import contextlib
import time
from typing import Any

from redis import RedisError
from rq import Queue, worker_registration
from rq.exceptions import DequeueTimeout, DeserializationError, StopRequested
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker, WorkerStatus

from workers.attempt import REPORT_SECONDS, Attempt
from workers.horse import Horse
from workers.jobs import Jobs
from workers.kernels import KERNELS
from workers.lease import LeaseKeeper
from workers.logs import log
from workers.outages import explain
from workers.processes import Shutdown
from workers.recovery import Recovery
from workers.settings import WorkerSettings
from workers.store import TIMEOUT_SECONDS, NewerRecordError, Store

HEARTBEAT_SECONDS = 1.0
DEQUEUE_SECONDS: Any = 0.5  # bounds the wait for a shutdown; Redis takes fractions, whatever RQ's types say
RECONNECT_SECONDS = 0.5
# A fresh fork costs more than a small problem, so a horse stays for the next job if its last one was this
# brief and left it at most this much larger than it began.
BRIEF_SECONDS = 2.0
GROWTH_MEGABYTES = 200


def work(settings: WorkerSettings) -> None:
    """Work until SIGTERM or Ctrl-C, or until idle once a fresh fork would have kernels that this lacks."""
    shutdown = Shutdown()
    jobs = Jobs(Store(settings.redis_url))
    complained = False
    while not shutdown.requested and not KERNELS.behind:
        try:
            jobs.store.count_workers()  # fails for as long as the store takes no writes
            complained = False
            Worker(jobs, settings, shutdown).work()
        except RedisError as error:
            if not complained and not shutdown.requested:
                log.warning("waiting for the store", extra={"cause": explain(error)})
            complained = True
        if not shutdown.requested and not KERNELS.behind:
            time.sleep(RECONNECT_SECONDS)


class Worker(BaseWorker):
    """RQ's queue, loop and roll of workers, with leases in place of its registries, retries and commands."""

    def __init__(self, jobs: Jobs, settings: WorkerSettings, shutdown: Shutdown) -> None:
        self._jobs, self._store, self._settings, self._ending = jobs, jobs.store, settings, shutdown
        self._recovery = Recovery(jobs)
        self._horse: Horse | None = None
        self._next_heartbeat = 0.0
        super().__init__(
            [self._store.queue], connection=self._store.redis, serializer=JSONSerializer, worker_ttl=60
        )

    @property
    def connection_timeout(self) -> int:
        return TIMEOUT_SECONDS

    @property
    def should_run_maintenance_tasks(self) -> bool:
        return False

    def bootstrap(self, *_: Any, **__: Any) -> None:
        """Unlike RQ's, this starts no thread for commands: it would make forks unsafe and shutdowns hang."""
        worker_registration.clean_worker_registry(self._store.queue)
        self.register_birth()
        log.info("worker ready", extra={"worker": self.name})

    def _install_signal_handlers(self) -> None:
        """`Shutdown` has the signals."""

    def check_for_suspension(self, burst: bool) -> None:
        if self._ending.requested:
            raise StopRequested

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        if time.monotonic() < self._next_heartbeat:
            return
        self._next_heartbeat = time.monotonic() + min(HEARTBEAT_SECONDS, self._settings.lease_seconds / 4)
        with contextlib.suppress(RedisError), self.connection.pipeline() as pipe:
            super().heartbeat(pipeline=pipe)
            self.set_state(self._state, pipe)
            self._store.note_worker(pipe, self.name, self._settings.lease_seconds / 2)
            pipe.execute()

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Ticket, Queue] | None:
        self._state = WorkerStatus.IDLE
        while not self._ending.requested and not KERNELS.behind:
            if KERNELS.tend():
                self._dismiss_horse()
            self._saddle()
            self.heartbeat()
            try:
                self._recovery.sweep()
                return Queue.dequeue_any(
                    self.queues, DEQUEUE_SECONDS, self.connection, serializer=JSONSerializer
                )
            except DequeueTimeout:
                continue
            except RedisError:
                break
        raise StopRequested

    def execute_job(self, job: Ticket, queue: Queue) -> None:
        """A ticket that is dropped here comes back through `Recovery`."""
        self._state = WorkerStatus.BUSY
        try:
            (job_id,) = map(str, job.args)
        except (DeserializationError, TypeError, ValueError):
            log.warning("dropped a ticket that is not ours", extra={"ticket": job.id})
            return self._store.drop(job.id)
        try:
            if job.func_name == "assist":
                self._assist(job_id, job.id)
            else:
                self._attempt(job_id, job.id)
        except NewerRecordError as error:
            log.warning("job left for later", extra={"job": job_id, "cause": str(error)})
        except RedisError as error:
            log.warning("job left for later", extra={"job": job_id, "cause": explain(error)})
            self._dismiss_horse()

    def teardown(self) -> None:
        self._dismiss_horse()
        if self._ending.requested or not KERNELS.behind:  # else /health would fail until its successor is up
            self._store.forget_worker(self.name)
        self.register_death()

    def _attempt(self, job_id: str, ticket_id: str) -> None:
        job = self._jobs.claim(job_id, ticket_id, self._settings.lease_seconds)
        if job is None:
            return
        if job.threads > 1:
            self._dismiss_horse()  # engines size their thread pools once per process
        horse = self._saddle()
        log.info("job started", extra={"job": job.id, "attempt": job.attempts, "horse": horse.pid})
        keeper = LeaseKeeper(self._jobs, job, self._settings.lease_seconds, self.heartbeat)
        with contextlib.closing(keeper):
            if (inputs := self._jobs.inputs(job_id, if_large=keeper.start)) is None:
                return
            attempt = Attempt(job, horse, self._jobs, self._settings, self._ending, self.heartbeat, keeper)
            horse.start(job.task, job, inputs)
            del inputs
            sound = attempt.watch() and attempt.seconds < BRIEF_SECONDS and job.threads == 1
        largest = min(horse.first_megabytes + GROWTH_MEGABYTES, self._settings.max_memory_mb)
        if not sound or horse.megabytes() > largest:
            self._dismiss_horse()

    def _assist(self, job_id: str, ticket_id: str) -> None:
        """Help another worker's job, until it ends or a job of our own waits."""
        self._store.drop(ticket_id)
        job = self._jobs.get(job_id)
        if job is None or job.state != "running" or self._jobs.count_queued():
            return
        if (inputs := self._jobs.inputs(job_id)) is None:
            return
        horse = self._saddle()
        log.info("helping", extra={"job": job.id, "horse": horse.pid})
        horse.start("assist", job, inputs)
        waiting = False
        while not self._ending.requested and horse.megabytes() <= self._settings.max_memory_mb:
            if message := horse.message(REPORT_SECONDS / 2):
                if message[0] != "result":
                    log.warning("help failed", extra={"job": job.id, "cause": str(message[1])})
                break
            horse.output()
            self.heartbeat()
            # An idle worker takes a new job at once, so only one that is seen twice needs us.
            waited, waiting = waiting, self._jobs.count_queued() > 0
            current = self._jobs.get(job_id)
            if (
                (waited and waiting)
                or current is None
                or (current.state, current.attempts) != ("running", job.attempts)
            ):
                break
        self._dismiss_horse()

    def _saddle(self) -> Horse:
        if self._horse is None or not self._horse.alive:
            self._dismiss_horse()
            self._horse = Horse(self._jobs)
        return self._horse

    def _dismiss_horse(self) -> None:
        if self._horse is not None:
            self._horse.close()
        self._horse = None
