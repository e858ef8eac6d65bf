"""Read, solve, separate and evaluate in this process."""

import threading
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from chancecut.base.own_thread import in_own_thread
from chancecut.base.result import Progress, Result
from chancecut.decisions import evaluation
from chancecut.files.loading import Reading, load_paths
from chancecut.solving.foreground import solve_in_foreground
from chancecut.solving.instance import Instance


def read(*paths: str | Path, pick: str | None = None, risk: float | None = None) -> dict[str, Any]:
    """Return the problem in a JSON, MPS, LP, SMPS or library file. Further paths are its tables.

    `pick` names one of the problems in a file of several, and `risk` replaces the file's.
    """
    loaded = in_own_thread(load_paths)(paths, Reading(pick=pick, risk=risk))
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return loaded.problem


def solve(
    problem: Mapping[str, Any], *, on_progress: Callable[[Progress], object] | None = None, **options: Any
) -> Result:
    """Solve `problem`, given as for `POST /solve`; NumPy arrays and SciPy matrices may stand for lists.

    The other keywords are the fields of `options`. Raises `InputError` for a problem or option that is wrong.
    """
    instance = in_own_thread(Instance)(problem)
    return solve_in_foreground(instance, in_own_thread(instance.read_options)(options), on_progress)


def separate(problem: Mapping[str, Any], point: Mapping[str, Any], **settings: Any) -> dict[str, Any]:
    """Return the reply of `POST /separate`: valid cuts that `point` violates, strongest first.

    The keywords are `families`, `max_cuts`, `min_violation` and `time_limit`.
    """
    left = threading.Event()

    @in_own_thread
    def answer() -> dict[str, Any]:
        instance = Instance(problem)
        instance.warm_up()
        return instance.separation.answer({"point": point, **settings}, left.is_set)

    try:
        return answer()
    finally:
        left.set()  # after Ctrl-C, this ends the separators


def evaluate(problem: Mapping[str, Any], solution: Mapping[str, Any], **settings: Any) -> dict[str, Any]:
    """Return the reply of `POST /evaluate`: how often `solution` fails in the scenarios of `problem`.

    The keywords are `confidence` and `margins`.
    """
    return in_own_thread(evaluation.evaluate)({"problem": problem, "solution": solution, **settings})
