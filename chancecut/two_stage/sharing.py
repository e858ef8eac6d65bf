"""Cuts scenario work into JSON items, which this process's threads or other processes answer."""

import base64
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import numpy as np

from chancecut.arrays import Floats, Integers
from chancecut.cuts.separation import Deadline
from chancecut.monitor import Work
from chancecut.run import Run
from chancecut.two_stage.problem import TwoStageProblem
from chancecut.two_stage.subproblems import Subproblems, Task

# An item has about this many scenario entries, which take some tens of milliseconds: enough to
# outweigh its trip to another process, and few enough to balance the load.
ITEM_ENTRIES = {"relax": 400_000, "rough": 100_000, "quick": 30_000, "deep": 0, "exact": 0, "choose": 4_000}
# Integer programs differ widely in their effort, so threads get larger items and take them part by part.
PARTS_PER_THREAD = 16


class Interrupted(Exception):
    """The time is up, or the caller wants the solve to end."""


class Answerer:
    """Turns an item into its answer, on as many threads as it is given."""

    def __init__(
        self, problem: TwoStageProblem, threads: int = 1, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self._threads = threads
        self._idle: SimpleQueue[Subproblems] = SimpleQueue()
        for _ in range(threads):
            self._idle.put(Subproblems(problem))
        self._cancelled = cancelled

    def __call__(self, item: dict[str, Any]) -> str | None:
        task = Task(**{**item["task"], "x": np.array(item["task"]["x"], dtype=float)})
        deadline = Deadline(item["seconds"], self._cancelled)
        scenarios = np.array(item["scenarios"])

        def answer(part: Integers) -> Floats | None:
            solver = self._idle.get()
            try:
                return solver.answer(task, part, deadline)
            finally:
                self._idle.put(solver)

        if self._threads == 1:
            tables = [answer(scenarios)]
        else:
            count = self._threads * (1 if task.name == "relax" else PARTS_PER_THREAD)
            with ThreadPoolExecutor(self._threads) as pool:
                tables = list(pool.map(answer, np.array_split(scenarios, min(count, len(scenarios)))))
        finished = [table for table in tables if table is not None]
        if len(finished) < len(tables):
            return None
        # Solutions are mostly zeros, and shrink well; slopes do not.
        packed = zlib.compress(np.vstack(finished).tobytes(), level=int(task.name == "complete"))
        return base64.b64encode(packed).decode()


def assistant(problem: TwoStageProblem) -> Work:
    return Answerer(problem)


class ScenarioWork:
    """Gets the tables of `Subproblems` for a run, from whoever is free."""

    def __init__(self, problem: TwoStageProblem, run: Run) -> None:
        self.problem, self.run = problem, run
        self._threads = min(run.options.threads, problem.scenario_count)
        self._answerer = Answerer(problem, self._threads, run.interrupted)

    def __call__(self, tasks: Sequence[Task], scenarios: Integers) -> list[Floats]:
        """One table per task. Raises Interrupted."""
        run = self.run
        sort = tasks[0].effort if tasks[0].name == "complete" else tasks[0].name
        parts = self._threads * PARTS_PER_THREAD if self._threads > 1 else 1
        size = parts * max(1, ITEM_ENTRIES[sort] // self.problem.scenario_entries)
        blocks = np.array_split(scenarios, -(-len(scenarios) // size))
        seconds = run.remaining
        items = [
            {"task": {**vars(task), "x": task.x.tolist()}, "scenarios": block.tolist(), "seconds": seconds}
            for task in tasks
            for block in blocks
        ]
        answers = run.monitor.share(items, self._answerer, run.interrupted)
        if any(answer is None for answer in answers):
            raise Interrupted
        numbers = [np.frombuffer(zlib.decompress(base64.b64decode(answer))) for answer in answers]
        return list(np.concatenate(numbers).reshape(len(tasks), len(scenarios), -1))
