"""Solves the levels of a frontier from the lowest risk up, each from the best solution so far."""

from contextlib import suppress
from dataclasses import replace

from chancecut.base.arrays import as_json
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.result import Progress, Result
from chancecut.base.run import Candidate, Run
from chancecut.base.subsolve import Subsolve
from chancecut.decisions.frontier.problem import FrontierProblem

# A level that ran out of its share gets this many times as long on its next solve, if that much is left.
RETRY_FACTOR = 1.5


def sweep(problem: FrontierProblem, run: Run) -> None:
    """Each level gets an equal share of the time left. What quick levels save goes to the unfinished ones."""
    results = [Result("unknown")] * len(problem.risks)
    for level, point in enumerate(run.best.solution["points"] if run.best else []):
        results[level] = Result(
            point["status"], objective=point["objective"], solution=as_json(point["solution"])
        )
    waiting = list(range(len(results)))
    while waiting and not run.interrupted():
        level = waiting.pop(0)
        spent = results[level].statistics.get("seconds", 0.0)
        share = max(run.remaining / (len(waiting) + 1), min(RETRY_FACTOR * spent, run.remaining))
        result = _solve_level(problem, run, results, level, share)
        results[level] = _with_best_bound(result, results[level], run)
        run.offer({"results": results}, replace=True)
        waiting = waiting or [level for level, result in enumerate(results) if result.limit == "time"]
    _conclude(problem, run, results)


def _solve_level(
    problem: FrontierProblem, run: Run, results: list[Result], level: int, seconds: float
) -> Result:
    run.log(f"risk {problem.risks[level]:g}")
    instance = problem.instance(level)
    start: Candidate | None = None
    solved = [result for result in results[: level + 1] if result.solution is not None]
    if solved:
        best = min(solved, key=lambda result: run.objective_of(result.objective or 0.0))
        with suppress(InputError):  # its numbers may be larger than a request can hold
            start = instance.kind.read_start(instance.problem, Fields(best.solution or {}))

    def pass_on(progress: Progress) -> None:
        """Only the last level's bound holds for the whole frontier."""
        if level < len(results) - 1:
            progress = replace(progress, bound=None, gap=None)
        run.monitor.on_progress(replace(progress, seconds=run.seconds))

    result = instance.solve(replace(run.options, time_limit=seconds, start=start), Subsolve(run, pass_on))
    run.describe(method=result.statistics["method"], engine=result.statistics["engine"])
    run.count_nodes(result.statistics["nodes"])
    for family, count in result.statistics["cuts"].items():
        run.count_cuts(family, count)
    for warning in result.warnings:
        run.warn(warning)
    return result


def _with_best_bound(result: Result, earlier: Result, run: Run) -> Result:
    """A second solve that runs out of time may have proved less than the first."""
    if result.limit is None or earlier.bound is None:
        return result
    if result.bound is not None and run.objective_of(result.bound) >= run.objective_of(earlier.bound):
        return result
    if result.objective is None:
        return replace(result, bound=earlier.bound)
    distance = max(0.0, run.objective_of(result.objective - earlier.bound))
    gap = distance and distance / (abs(result.objective) or abs(earlier.bound))
    return replace(result, bound=result.objective - run.objective_of(distance), gap=gap)


def _conclude(problem: FrontierProblem, run: Run, results: list[Result]) -> None:
    """The frontier is optimal once every level is settled; until then it has no bound of its own."""
    unbounded = [
        risk for risk, result in zip(problem.risks, results, strict=True) if result.status == "unbounded"
    ]
    if unbounded and run.best is not None:
        run.warn(
            f"The problem is unbounded from risk {unbounded[0]:g} on. The objective and the bound are those "
            "of the lower levels. Bound the variables, or leave those risks out."
        )
    if any(result.status in ("feasible", "unknown") for result in results):
        return
    bounds = [run.objective_of(result.bound) for result in results if result.bound is not None]
    if run.best is not None:
        run.prove_bound(bounds[-1])
    elif unbounded:
        run.prove_unbounded()
    else:
        run.prove_exhausted()
