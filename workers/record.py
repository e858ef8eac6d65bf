"""What the store knows of one job."""

import contextlib
import json
import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from workers.store import FORMAT_VERSION, NewerRecordError

ENDED = ("finished", "failed", "cancelled")
_PUBLIC = ("id", "task", "kind", "state", "attempts", "created_at", "started_at", "finished_at")


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _new_id() -> str:
    """Ids sort by age, which pages the list of jobs; their 72 random bits keep them unguessable."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


@dataclass(kw_only=True)
class Job:
    """The limits under which a job was accepted travel with it, so that workers need not share them."""

    owner: str
    task: str  # "solve" or "separate"
    kind: str
    time_limit: float
    threads: int = 1
    keep_seconds: int
    max_attempts: int
    max_entries: int
    idempotency: str | None = None  # a digest of the Idempotency-Key
    fingerprint: str = ""  # a digest of the request
    id: str = field(default_factory=_new_id)
    version: int = FORMAT_VERSION
    state: str = "queued"
    attempts: int = 0
    failures: int = 0  # attempts that a crash or a lost worker ended
    stop_requested: bool = False
    created_at: str = field(default_factory=timestamp)
    started_at: str | None = None
    finished_at: str | None = None
    progress: dict[str, Any] | None = None
    error: dict[str, str] | None = None

    @classmethod
    def loads(cls, text: bytes | str) -> "Job":
        record = json.loads(text)
        if record["version"] > FORMAT_VERSION:
            raise NewerRecordError
        return cls(**record)

    @classmethod
    def loads_all(cls, texts: Iterable[bytes | str | None]) -> list["Job"]:
        """Those that this release can read. One record must not hold up the others."""
        jobs = []
        for text in filter(None, texts):
            with contextlib.suppress(NewerRecordError, ValueError, TypeError, KeyError):
                jobs.append(cls.loads(text))
        return jobs

    def dumps(self) -> str:
        return json.dumps(vars(self))

    @property
    def ended(self) -> bool:
        return self.state in ENDED

    @property
    def ticket_id(self) -> str:
        """The RQ job that starts the next attempt. The scripts of `turns` know this form too."""
        return f"{self.id}-{self.attempts}"

    def summary(self) -> dict[str, Any]:
        """The job on the wire, less its result."""
        return {name: getattr(self, name) for name in (*_PUBLIC, "progress", "error")}

    def salvage(
        self, incumbent: dict[str, Any] | None, limit: str, warning: str, confidence: float | None = None
    ) -> dict[str, Any]:
        """The result of a search that did not end by itself: its last checked solution and bound.

        A solve with `confidence` has published none, since its plans are tested only at the end.
        """
        progress = self.progress or {}
        seconds = progress.get("seconds", 0.0)
        if self.task == "separate":
            return {"cuts": [], "complete": False, "seconds": seconds}
        objective = incumbent["objective"] if incumbent else None
        return {
            "status": "feasible" if incumbent else "unknown",
            "limit": limit,
            "objective": objective,
            "bound": progress.get("bound"),
            "gap": progress.get("gap") if objective == progress.get("objective") else None,
            "solution": incumbent["solution"] if incumbent else None,
            "statistics": {"seconds": seconds, "method": "unknown", "engine": None, "nodes": 0, "cuts": {}},
            "warnings": [warning, *["No plan had been tested yet."] * bool(confidence)],
            "guarantee": confidence and {"confidence": confidence, "chance_constraints": []},
        }
