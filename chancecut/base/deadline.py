"""A limit on the time of a step, which its caller can also cancel."""

import time
from collections.abc import Callable


class Deadline:
    """Separators ask `passed()` between steps. `missed` tells afterwards whether one was cut short."""

    def __init__(self, seconds: float, cancelled: Callable[[], bool] = lambda: False) -> None:
        self._end = time.monotonic() + seconds
        self._cancelled = cancelled
        self._whole: Deadline | None = None
        self._over = False
        self.missed = False

    def part(self, share: float) -> "Deadline":
        """A deadline for a share of the time that is left. Missing it counts as missing this one."""
        part = Deadline(share * self.remaining, self._cancelled)
        part._whole = self
        return part

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def passed(self) -> bool:
        if not self._over and (time.monotonic() >= self._end or self._cancelled()):
            self._over = self.missed = True
            if self._whole is not None:
                self._whole.missed = True
        return self._over
