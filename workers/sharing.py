"""Spreads the batches of one solve over idle workers, on any machine.

The solve works through a batch from the front and deals chunks from the back to its helpers, by publish and
subscribe, which costs the store no disk write. It never relies on a helper: when nothing is left to deal, it
does the unanswered items itself. So a helper may be slow, leave for a job of its own, or die.
"""

import contextlib
import json
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from redis import RedisError
from redis.client import PubSub

from chancecut.base.arrays import as_json
from chancecut.base.monitor import Work
from workers.jobs import Jobs
from workers.record import Job
from workers.store import Store

# A helper must read the problem first, which pays only once the batches have taken this long.
ENLIST_AFTER_SECONDS = 0.1
ENLIST_EVERY_SECONDS = 0.5
# Work below this is quicker done than sent. It is also how often a helper sends its answers.
WORTH_SENDING_SECONDS = 0.005
# A helper holds a second chunk, so that it need not wait while the solve is busy with an item.
CHUNKS_IN_HAND = 2
MOST_HELPERS = 32
# The wait for a last answer, in average items, and at most.
PATIENCE = 1.5
LONGEST_WAIT_SECONDS = 0.25


@dataclass
class _Batch:
    number: int
    items: Sequence[Any]
    undealt: deque[int]
    answers: dict[int, Any] = field(default_factory=dict)
    dealt: dict[str, deque[list[int]]] = field(default_factory=dict)  # each helper's unanswered chunks

    def outstanding(self) -> list[int]:
        """The unanswered items of the helper that has most."""
        hands = (
            [i for chunk in hand for i in chunk if i not in self.answers] for hand in self.dealt.values()
        )
        return max(hands, key=len, default=[])

    def take(self) -> int:
        """The solve's own next item: an undealt one, or else the one that a helper would do last."""
        return self.undealt.popleft() if self.undealt else self.outstanding()[-1]


class Crew:
    """The solve's side."""

    def __init__(self, jobs: Jobs, job: Job, say: Callable[[str], None]) -> None:
        self.turn = threading.Lock()
        self.answered = 0  # by helpers
        self._jobs, self._store, self._job, self._say = jobs, jobs.store, job, say
        self._inbox: PubSub | None = None
        self._helpers: list[str] = []
        self._batches = 0
        self._worked_seconds = 0.0
        self._item_seconds = 0.0  # a moving average
        self._next_enlistment = 0.0

    def share(self, items: Sequence[Any], work: Work, should_stop: Callable[[], bool]) -> list[Any]:
        self._batches += 1
        batch = _Batch(self._batches, items, deque(range(len(items))))
        while len(batch.answers) < len(items) and not should_stop():
            index = batch.take()
            self._try(self._deal, batch)
            started = time.monotonic()
            batch.answers[index] = work(items[index])
            seconds = time.monotonic() - started
            self._worked_seconds += seconds
            self._item_seconds += (seconds - self._item_seconds) / (8 if self._item_seconds else 1)
            self._try(self._collect, batch)
            self._try(self._await_last, batch)
        if any(batch.dealt.values()):
            self._try(self._call_off, batch)
        return [batch.answers.get(index) for index in range(len(items))]

    def disband(self) -> None:
        if self._inbox is not None:
            self._inbox.close()
        self._inbox, self._helpers = None, []

    def _try(self, step: Callable[[_Batch], None], batch: _Batch) -> None:
        try:
            step(batch)
        except RedisError:
            self.disband()  # the helpers find the channel deserted, and leave
            self._next_enlistment = time.monotonic() + 10 * ENLIST_EVERY_SECONDS

    def _enlist(self) -> None:
        if self._worked_seconds < ENLIST_AFTER_SECONDS or time.monotonic() < self._next_enlistment:
            return
        self._next_enlistment = time.monotonic() + ENLIST_EVERY_SECONDS
        if self._inbox is None:
            self._inbox = _subscribe(self._store, _channel(self._store, self._job))
        for helper in list(self._helpers):
            self._send(helper, {"batch": self._batches, "items": []})  # finds those that have left
        idle = min(self._store.count_workers() - self._jobs.count_running(), MOST_HELPERS) - len(
            self._helpers
        )
        if idle > 0 and self._store.queue.is_empty():
            with self._store.redis.pipeline() as pipe:
                for _ in range(idle):
                    self._store.issue(pipe, f"assist-{secrets.token_hex(8)}", "assist", self._job.id)
                pipe.execute()

    def _deal(self, batch: _Batch) -> None:
        self._enlist()
        for held in range(CHUNKS_IN_HAND):
            for helper in list(self._helpers):
                hand = batch.dealt.setdefault(helper, deque())
                left = len(batch.undealt)
                if len(hand) <= held and left * self._item_seconds > WORTH_SENDING_SECONDS:
                    size = max(1, left // ((CHUNKS_IN_HAND + 1) * (len(self._helpers) + 1)))
                    hand.append([batch.undealt.pop() for _ in range(size)])
                    self._send(
                        helper, {"batch": batch.number, "items": [[i, batch.items[i]] for i in hand[-1]]}
                    )

    def _await_last(self, batch: _Batch) -> None:
        """A helper's last item is under way, so its answer should come sooner than one of our own."""
        until = time.monotonic() + min(PATIENCE * self._item_seconds, LONGEST_WAIT_SECONDS)
        while (
            self._helpers and not batch.undealt and len(batch.outstanding()) == 1 and time.monotonic() < until
        ):
            self._collect(batch, WORTH_SENDING_SECONDS)

    def _collect(self, batch: _Batch, timeout: float = 0.0) -> None:
        while self._inbox is not None and (message := _receive(self._inbox, timeout)) is not None:
            timeout = 0.0
            helper = message["helper"]
            if helper not in self._helpers:
                self._helpers.append(helper)
                self._say(f"a worker has joined; {len(self._helpers)} helping")
            if message["batch"] != batch.number:
                continue
            for index, answer in message["answers"]:
                self.answered += index not in batch.answers
                batch.answers.setdefault(index, answer)
            hand = batch.dealt.get(helper, deque())
            while hand and all(index in batch.answers for index in reversed(hand[0])):
                hand.popleft()

    def _call_off(self, batch: _Batch) -> None:
        for helper in list(self._helpers):
            self._send(helper, {"batch": batch.number + 1, "items": []})

    def _send(self, helper: str, message: dict[str, Any]) -> None:
        if not self._store.redis.publish(_channel(self._store, self._job, helper), _encode(message)):
            self._helpers.remove(helper)
            self._say(f"a worker has left; {len(self._helpers)} helping")


def assist(store: Store, job: Job, work: Work) -> None:
    """The helper's side: answer items for as long as the solve listens."""
    name = secrets.token_hex(8)
    batch = 0
    todo: deque[tuple[int, Any]] = deque()
    answers: list[tuple[int, Any]] = []
    with contextlib.suppress(RedisError), _subscribe(store, _channel(store, job, name)) as inbox:
        while store.redis.publish(
            _channel(store, job), _encode({"helper": name, "batch": batch, "answers": answers})
        ):
            answers = []
            while (message := _receive(inbox, 0.0 if todo else ENLIST_EVERY_SECONDS)) is not None:
                if message["batch"] != batch:
                    batch = message["batch"]
                    todo.clear()
                todo.extend(message["items"])
            until = time.monotonic() + WORTH_SENDING_SECONDS
            while todo and time.monotonic() < until:
                index, item = todo.popleft()
                answers.append((index, work(item)))


def _channel(store: Store, job: Job, *helper: str) -> str:
    return store.channel("share", job.ticket_id, *helper)


def _subscribe(store: Store, channel: str) -> PubSub:
    inbox = store.redis.pubsub()
    inbox.subscribe(channel)
    inbox.get_message(timeout=1.0)  # the confirmation: from here on nothing is missed
    return inbox


def _receive(inbox: PubSub, timeout: float) -> Any:
    message = inbox.get_message(ignore_subscribe_messages=True, timeout=timeout)
    return json.loads(message["data"]) if message else None


def _encode(message: dict[str, Any]) -> str:
    return json.dumps(message, default=as_json, separators=(",", ":"))
