"""Cuts scenario work into JSON items, which this process's threads or other processes answer."""

import base64
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from queue import SimpleQueue
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.monitor import Work
from chancecut.base.run import Run
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.subproblems import Subproblems, Task

# An item has about this many scenario entries, which take some tens of milliseconds: enough to
# outweigh its trip to another process, and few enough to balance the load.
ITEM_ENTRIES = {
    "relax": 800_000,
    "operate": 2_000_000,
    "rough": 100_000,
    "quick": 30_000,
    "deep": 0,
    "exact": 0,
    "choose": 4_000,
}
# Integer programs differ widely in their effort, so threads get larger items and take them part by part.
# Each part starts from no basis, so it stays about as large as a single thread's item.
PARTS_PER_THREAD = 16


class Interrupted(Exception):
    """The time is up, or the caller wants the solve to end."""


def _part_size(problem: TwoStageProblem, tasks: Sequence[Task]) -> int:
    """How many scenarios one thread takes at a time."""
    sort = tasks[0].effort if tasks[0].name == "complete" else tasks[0].name
    return max(1, ITEM_ENTRIES[sort] // (len(tasks) * problem.scenario_entries))


class Answerer:
    """Turns an item into its answer, on as many threads as it is given."""

    def __init__(
        self, problem: TwoStageProblem, threads: int = 1, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self._problem, self._threads = problem, threads
        self._idle: SimpleQueue[Subproblems] = SimpleQueue()
        for _ in range(threads):
            self._idle.put(Subproblems(problem))
        self._cancelled = cancelled
        self._map = ThreadPoolExecutor(threads).map if threads > 1 else map

    def __call__(self, item: dict[str, Any]) -> str | None:
        """The tables of the item's tasks, one after the other."""
        tasks = [Task(**{**task, "x": np.array(task["x"], dtype=float)}) for task in item["tasks"]]
        deadline = Deadline(item["seconds"], self._cancelled)
        scenarios = np.array(item["scenarios"])
        parts_each = -(-len(scenarios) // (self._threads * _part_size(self._problem, tasks)))
        count = self._threads * (1 if tasks[0].name in ("relax", "operate") else parts_each)

        def answer(piece: tuple[Task, Integers]) -> Floats | None:
            solver = self._idle.get()
            try:
                return solver.answer(*piece, deadline)
            finally:
                self._idle.put(solver)

        tables = list(
            self._map(answer, product(tasks, np.array_split(scenarios, min(count, len(scenarios)))))
        )
        finished = [table for table in tables if table is not None]
        if len(finished) < len(tables):
            return None
        # Solutions are mostly zeros, and shrink well; slopes do not.
        packed = zlib.compress(
            np.vstack(finished).tobytes(), level=int(tasks[0].name in ("complete", "operate"))
        )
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
        parts = self._threads * PARTS_PER_THREAD if self._threads > 1 else 1
        size = parts * _part_size(self.problem, tasks)
        blocks = np.array_split(scenarios, -(-len(scenarios) // size))
        asked = {"tasks": [{**vars(task), "x": task.x.tolist()} for task in tasks], "seconds": run.remaining}
        items = [{**asked, "scenarios": block.tolist()} for block in blocks]
        answers = run.monitor.share(items, self._answerer, run.interrupted)
        if any(answer is None for answer in answers):
            raise Interrupted
        tables = [
            np.frombuffer(zlib.decompress(base64.b64decode(answer))).reshape(len(tasks), len(block), -1)
            for answer, block in zip(answers, blocks, strict=True)
        ]
        return list(np.concatenate(tables, axis=1))
