"""The caller's side of a running solve."""

from collections.abc import Callable, Sequence
from typing import Any

from chancecut.base.result import Limit, Progress

Work = Callable[[Any], Any]


class Monitor:
    """Watches and steers a solve. These defaults do nothing; override what you need.

    Methods are called often and from any thread, so they must be quick.
    """

    def interruption(self) -> Limit | None:
        """Return "stopped" or "memory" to end the search and keep its best solution."""
        return None

    def on_progress(self, progress: Progress) -> None:
        """The objective or the bound has improved."""

    def on_solution(self, solution: dict[str, Any]) -> None:
        """A better solution has passed its check. It may hold NumPy arrays, and serves as a `start`."""

    def on_log(self, line: str) -> None:
        """The solver has something to say about its course."""

    def on_clock(self, running: bool) -> None:
        """The clock has stopped, because a kernel is not compiled yet; or it runs again, from zero."""

    def share(self, items: Sequence[Any], work: Work, should_stop: Callable[[], bool]) -> list[Any]:
        """Return `work(item)` for each item in order, with None for those left when `should_stop()` came.

        Items and answers are JSON values. A monitor with other processes at hand may let them answer some
        items with `Kind.assistant(problem)`, which must be as good as `work`.
        """
        return [None if should_stop() else work(item) for item in items]
