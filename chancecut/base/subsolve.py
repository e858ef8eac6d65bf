"""Lets one run solve another problem on its way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from chancecut.base.monitor import Monitor
from chancecut.base.result import Limit, Progress
from chancecut.base.run import Run


@dataclass
class Subsolve(Monitor):
    """Watches the inner solve, and ends it when the outer run should stop."""

    outer: Run
    progressed: Callable[[Progress], object] = lambda progress: None
    solved: Callable[[dict[str, Any]], object] = lambda solution: None

    def interruption(self) -> Limit | None:
        return "stopped" if self.outer.should_stop() else None

    def on_progress(self, progress: Progress) -> None:
        self.progressed(progress)

    def on_solution(self, solution: dict[str, Any]) -> None:
        self.solved(solution)

    def on_log(self, line: str) -> None:
        self.outer.log(f"  {line.partition('s  ')[2]}")
