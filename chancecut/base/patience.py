"""Tells a method that has stalled from one that is at work, or compiling."""

import threading
import time

# Of the time between two looks at the clock only this much counts, so a wait for the compiler is no stall.
LONGEST_STEP = 0.1


class Patience:
    """It runs out after `seconds` of work, and then stays spent.

    For a `special` method only the looks of the thread that starts it count, and progress renews it.
    """

    def __init__(self, seconds: float = float("inf"), *, special: bool = False) -> None:
        self.spent = False
        self._seconds, self._worked, self._last_look = seconds, 0.0, time.monotonic()
        self._thread = threading.get_ident() if special else None

    def look(self) -> bool:
        """Whether it has run out."""
        if self._thread in (None, threading.get_ident()):
            before, self._last_look = self._last_look, time.monotonic()
            self._worked += min(self._last_look - before, LONGEST_STEP)
            self.spent |= self._worked >= self._seconds
        return self.spent

    def note_progress(self) -> None:
        if self._thread is not None:
            self._worked = 0.0
