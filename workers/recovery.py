"""Finds the work of dead workers and puts it back. The API and every idle worker do this."""

import contextlib
import time
from typing import cast

from rq.job import Job as Ticket

from workers.jobs import Jobs, News
from workers.logs import log
from workers.store import NewerRecordError

SWEEP_SECONDS = 1.0


class Recovery:
    """Acts only on what two sweeps in a row find, so that live workers get their turn after an outage."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._suspects: set[str] = set()
        self._due = 0.0

    def sweep(self) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + SWEEP_SECONDS
        earlier, self._suspects = self._suspects, set()
        store = self._jobs.store
        for job in self._jobs.unleased():
            self._suspects.add(f"attempt {job.ticket_id}")
            with contextlib.suppress(NewerRecordError):  # a later release may just have taken it over
                if f"attempt {job.ticket_id}" in earlier and (
                    after := self._jobs.give_back(job, News(), "worker_lost", "The job's worker fell silent.")
                ):
                    log.warning("worker lost", extra={"job": job.id, "state": after.state})
        # RQ parks a ticket here between the dequeue and the claim.
        for parked in cast(list[bytes], store.redis.lrange(store.queue.intermediate_queue_key, 0, -1)):
            self._suspects.add(parked.decode())
            if parked.decode() in earlier:
                self._return_ticket(parked.decode())
        self._jobs.forget_expired()
        self._jobs.mend_turns()

    def _return_ticket(self, ticket_id: str) -> None:
        """Should its worker be merely slow, the claim lets only one of the two holders start."""
        store = self._jobs.store
        with store.redis.pipeline() as pipe:
            pipe.lrem(store.queue.intermediate_queue_key, 0, ticket_id)
            if store.redis.exists(Ticket.key_for(ticket_id)):
                pipe.lpush(store.queue.key, ticket_id)
            pipe.execute()
