"""Solves a `model` for Pyomo or PuLP: here or on a service, with a log and a warm start."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import chancecut
from chancecut.base.options import Options
from chancecut.base.result import Progress, Result
from chancecut.base.summary import recognition_of

# The names that HiGHS, CBC, GLPK, Gurobi, CPLEX and SCIP give our options, in lower case.
SYNONYMS = {
    **dict.fromkeys(("time_limit", "timelimit", "sec", "seconds", "tmlim", "limits/time"), "time_limit"),
    **dict.fromkeys(("mip_rel_gap", "rel_gap", "mipgap", "ratio", "ratiogap", "gaprel", "limits/gap"), "gap"),
    **dict.fromkeys(("seed", "random_seed", "randomseed"), "seed"),
    "threads": "threads",
}
# Of the time limit, completing a start that lacks some values may take this share.
COMPLETION_SHARE = 0.1
LOG_SECONDS = 1.0


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Options under our names. Later layers win, and None is no value."""
    named = ((str(name), value) for layer in layers for name, value in layer.items() if value is not None)
    return {SYNONYMS.get(name.lower(), name): value for name, value in named}


def solve_model(
    problem: dict[str, Any],
    options: Mapping[str, Any],
    *,
    start: Sequence[float | None] = (),
    echo: bool = False,
    log_path: str | Path | None = None,
) -> Result:
    """`options` may hold `url`. `start` has a value, or None, for each variable."""
    options = dict(options)
    with _solver(options.pop("url", None)) as solve, _log(echo, log_path) as write:
        write(f"Chancecut: {len(problem.get('row_names', ()))} rows, {len(problem['objective'])} variables")
        if any(value is not None for value in start):
            options |= _start(solve, problem, options, np.array(start, dtype=float), write)
        result: Result = solve(
            problem, **options | {"on_progress": _Progress(write, options.get("on_progress"))}
        )
        write(str(result))
    return result


def remarks(result: Result) -> list[str]:
    """What a user should hear of even without a log."""
    near_miss = recognition_of(result.statistics) if "nearly_recognized" in result.statistics else []
    return [*(f"The model was {line}" for line in near_miss), *result.warnings]


@contextmanager
def _solver(url: str | None) -> Iterator[Callable[..., Result]]:
    if url is None:
        yield chancecut.solve
    else:
        with chancecut.Client(url) as client:
            yield client.solve


@contextmanager
def _log(echo: bool, path: str | Path | None) -> Iterator[Callable[[str], None]]:
    with ExitStack() as stack:
        streams = [sys.stdout] if echo else []
        streams += [stack.enter_context(Path(path).open("w", encoding="utf-8"))] if path else []

        def write(line: str) -> None:
            for stream in streams:
                print(line, file=stream, flush=True)

        yield write


def _start(
    solve: Callable[..., Result],
    problem: dict[str, Any],
    options: Mapping[str, Any],
    values: Any,
    write: Callable[[str], None],
) -> dict[str, Any]:
    """The options that pass these values on. Those that are missing are solved for, with the others fixed."""
    variables, missing = problem["variables"], np.isnan(values)
    values = np.where(np.array(variables["type"]) == "integer", np.round(values), values)
    limit = options.get("time_limit", Options().time_limit)
    if not missing.any():
        return {"start": {"x": values}}
    if not isinstance(limit, int | float):  # the solve refuses it
        return {}
    values = np.clip(values, variables["lower"], variables["upper"])
    bounds = {end: np.where(missing, variables[end], values) for end in ("lower", "upper")}
    completed = solve({**problem, "variables": variables | bounds}, time_limit=COMPLETION_SHARE * limit)
    outcome = "was" if completed.solution else "could not be"
    write(f"The start lacks {missing.sum()} values, and {outcome} completed.")
    return {"time_limit": (1 - COMPLETION_SHARE) * limit, "start": completed.solution}


@dataclass
class _Progress:
    """Logs the objective and the bound when they have changed, and not too often."""

    write: Callable[[str], None]
    also: Callable[[Progress], object] | None
    shown: tuple[float | None, float | None] = (None, None)
    due: float = 0.0

    def __call__(self, progress: Progress) -> None:
        if self.also is not None:
            self.also(progress)
        if (progress.objective, progress.bound) != self.shown and progress.seconds >= self.due:
            self.shown, self.due = (progress.objective, progress.bound), progress.seconds + LOG_SECONDS
            objective, bound = ("-" if value is None else f"{value:.8g}" for value in self.shown)
            self.write(f"{progress.seconds:8.1f} s  objective {objective:>14}  bound {bound:>14}")
