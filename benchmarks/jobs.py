"""Times a job through a real service, as its client sees it."""

import contextlib
import json
import time
from dataclasses import dataclass
from typing import Any

import psutil

from benchmarks.serving import Served
from chancecut.engines.watching import watching

BASELINE_ENGINES = ("highs", "scip")
# One method's bound may pass another's objective by this share, through the tolerance on rows.
AGREEMENT = 1e-5


@dataclass(frozen=True)
class Timed:
    result: dict[str, Any]
    seconds: float  # from posting the job to having its result
    megabytes: float  # the largest resident size of the solving process

    @property
    def proved(self) -> bool:
        return self.result["status"] in ("optimal", "infeasible")


def timed_job(service: Served, problem: dict[str, Any], options: dict[str, Any]) -> Timed:
    body, peak = json.dumps({"problem": problem, "options": options}), 0
    # A horse bears its worker's name for a moment after the fork.
    worker = min(service.processes("worker"), key=psutil.Process.create_time)

    def sample_memory() -> bool:
        nonlocal peak
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max([peak, *(process.memory_info().rss for process in [worker, *worker.children()])])
        return False

    with watching(sample_memory, lambda: None):
        started = time.perf_counter()
        headers = {"content-type": "application/json"}
        job = service.client.post("/solve?wait=60", content=body, headers=headers).raise_for_status().json()
        while job["state"] in ("queued", "running"):
            job = service.client.get(f"/jobs/{job['id']}?wait=60").raise_for_status().json()
        seconds = time.perf_counter() - started
    if job["result"] is None:
        raise RuntimeError(job["error"])
    sample_memory()
    return Timed(job["result"], seconds, peak / 1e6)


@dataclass(frozen=True)
class Baseline:
    """The textbook MIP on the faster engine."""

    seconds: float  # the solver's own, or the limit at which both engines were stopped
    engine: str | None  # None if they were
    answers: list[dict[str, Any]]  # the status, objective and bound of each engine

    def settles(self, limit: float) -> bool:
        """Whether this tells how a run under `limit` would end."""
        return self.engine is not None or self.seconds >= limit

    def against(self, ours: Timed, limit: float) -> tuple[float, str | None]:
        """The seconds and the engine, or `limit` and no engine. Raises if the answers contradict ours."""
        for answer in self.answers:
            _require_agreement(ours.result, answer)
        return (self.seconds, self.engine) if self.seconds < limit else (limit, None)


def run_baseline(service: Served, problem: dict[str, Any], limit: float) -> Baseline:
    fastest, answers = None, []
    for engine in BASELINE_ENGINES:
        plain = timed_job(service, problem, {"method": "plain", "engine": engine, "time_limit": limit})
        answers.append({name: plain.result[name] for name in ("status", "objective", "bound")})
        if plain.proved and plain.result["statistics"]["seconds"] < limit:
            limit, fastest = plain.result["statistics"]["seconds"], engine
    return Baseline(limit, fastest, answers)


def baseline(service: Served, problem: dict[str, Any], ours: Timed, limit: float) -> tuple[float, str | None]:
    """The solver's own seconds for the textbook MIP on the faster engine, or `limit` and no engine."""
    return run_baseline(service, problem, limit).against(ours, limit)


def _require_agreement(first: dict[str, Any], second: dict[str, Any]) -> None:
    """Each result encloses the optimum between its objective and its bound, so the two ranges must meet."""
    pairs = ((first, second), (second, first))
    if any(one["status"] == "infeasible" and other["objective"] is not None for one, other in pairs):
        raise AssertionError("one of auto and plain has a solution where the other proves that there is none")
    ranges = [[result["objective"], result["bound"]] for result in (first, second)]
    if any(None in pair for pair in ranges):
        return
    lowest_top, highest_bottom = min(map(max, ranges)), max(map(min, ranges))
    if highest_bottom - lowest_top > AGREEMENT * abs(lowest_top):
        raise AssertionError(f"auto and plain contradict each other: {ranges}")
