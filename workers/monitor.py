"""The work horse's end of the line to its worker."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any

from chancecut.base.monitor import Monitor, Work
from chancecut.base.result import Limit, Progress
from workers.sharing import Crew

INTERRUPTIONS: tuple[Limit | None, ...] = (None, "stopped", "memory", "time")
PROGRESS_SECONDS = 0.1
STANDARD_ERROR = 2


class HorseMonitor(Monitor):
    """Sends each solution at once and bounds ten times a second. The worker saves them."""

    def __init__(self, line: Connection, interruption: Any) -> None:
        self.crew: Crew | None = None
        # A solution becomes the result if the horse is ended, so it leaves with its labels.
        self.label: Callable[[dict[str, Any]], dict[str, Any]] = dict
        self._line = line
        self._interruption = interruption  # an index into INTERRUPTIONS, in shared memory
        self._lock = threading.Lock()
        self._solution: dict[str, Any] | None = None
        self._unsent: Progress | None = None
        self._worker = os.getppid()
        threading.Thread(target=self._relay_progress, daemon=True).start()

    def interruption(self) -> Limit | None:
        return INTERRUPTIONS[self._interruption.value]

    def on_solution(self, solution: dict[str, Any]) -> None:
        self._solution = self.label(solution)  # it leaves with its objective, in the progress that follows

    def on_progress(self, progress: Progress) -> None:
        with self._lock:
            if self._solution is None:
                self._unsent = progress
            else:
                self._line.send(("solution", (progress, self._solution)))
                self._solution = self._unsent = None

    def on_log(self, line: str) -> None:
        os.write(STANDARD_ERROR, f"{line}\n".encode(errors="replace"))

    def on_clock(self, running: bool) -> None:
        with self._lock:
            self._line.send(("clock", running))

    def share(self, items: Sequence[Any], work: Work, should_stop: Callable[[], bool]) -> list[Any]:
        if self.crew is None or not self.crew.turn.acquire(blocking=False):
            return super().share(items, work, should_stop)
        try:
            return self.crew.share(items, work, should_stop)
        finally:
            self.crew.turn.release()

    def conclude(self, outcome: str, payload: Any) -> None:
        """Send the last message of a task."""
        with self._lock:
            self._solution = self._unsent = None
            self._line.send((outcome, payload))

    def _relay_progress(self) -> None:
        while os.getppid() == self._worker:
            time.sleep(PROGRESS_SECONDS)
            with self._lock:
                if self._unsent is not None:
                    self._line.send(("progress", self._unsent))
                    self._unsent = None
        os._exit(1)  # on systems where the kernel does not end an orphan
