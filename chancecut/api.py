"""Read, solve, separate and evaluate in this process.

A keyword that is None has its default. `**unknown` takes misspelt keywords to the readers, whose `InputError`
names the nearest right one; a type checker accepts nothing there.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Never

from chancecut.base.own_thread import in_own_thread
from chancecut.base.result import Progress, Result
from chancecut.decisions import evaluation
from chancecut.decisions.request import prepare
from chancecut.files.loading import Reading, load_paths
from chancecut.files.references import fill_frames
from chancecut.solving.foreground import separate_in_foreground, solve_in_foreground
from chancecut.solving.instance import Instance


def read(
    *paths: str | Path,
    pick: str | None = None,
    risk: float | None = None,
    sample: int | None = None,
    sample_seed: int | None = None,
) -> dict[str, Any]:
    """Read a problem from files.

    Args:
        paths: A JSON, MPS, LP, SMPS or library file, and then the tables that it refers to.
        pick: The problem to take from a file that holds several.
        risk: Replaces the risk that the file states.
        sample: How many scenarios to draw from the distribution of an SMPS problem, in place of all.
        sample_seed: The seed of that draw; 0 by default.

    Returns:
        The problem, as `solve` takes it. The options of a request body are left out.

    Raises:
        InputError: A file is wrong. What it only leaves in doubt is a warning.

    Example:
        >>> chancecut.read("examples/portfolio/model.json", risk=0.02)["chance_constraints"][0]["risk"]
        0.02
    """
    reading = Reading(pick=pick, risk=risk, sample=sample, sample_seed=sample_seed)
    loaded = in_own_thread(load_paths)(paths, reading)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return loaded.problem


def solve(
    problem: Mapping[str, Any],
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    engine: Literal["auto", "scip", "cp-sat", "highs"] | None = None,
    cuts: Literal["auto", "none"] | list[str] | tuple[str, ...] | None = None,
    start: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    holdout: Literal["random", "last"] | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    **unknown: Never,
) -> Result:
    """Solve a problem. Ctrl-C ends the search and raises `KeyboardInterrupt`.

    Args:
        problem: As for `POST /solve`. NumPy arrays and SciPy matrices may stand for lists, and so may
            DataFrames and Series, which are matched by their labels.
        time_limit: Seconds for the whole solve; 300 by default.
        gap: The relative gap that counts as optimal; 1e-4 by default.
        threads: How many cores the search may use; 1 by default.
        seed: Of the random choices; 0 by default.
        method: "auto", the default; "plain" for the textbook MIP; or another method of the kind.
        engine: The MIP solver, where the method calls one; "auto" by default.
        cuts: "auto", the default; "none"; or a list of the kind's cut families.
        start: A solution to start from, shaped like `Result.solution`.
        confidence: Asks for a plan that keeps its risk on new data. With at least this probability, such as
            0.95, no plan is returned whose true risk is higher. The scenarios must be independent draws.
        holdout: Which scenarios test that plan: "random", the default, or the "last" ones.
        on_progress: Called with a `Progress` several times a second, in the caller's thread.

    Returns:
        The status, the best solution that passed the check, its objective, and a bound on the optimum.
        With `confidence`, a `guarantee` takes the place of the bound.

    Raises:
        InputError: The problem or a keyword is wrong.

    Example:
        The least stock that meets the demand in four scenarios of five:

        >>> demand = {"matrix": [[1]], "sense": ">=", "rhs": [[4], [6], [9], [5], [14]], "risk": 0.2}
        >>> problem = {"kind": "ccp", "objective": [1], "chance_constraints": [demand]}
        >>> result = chancecut.solve(problem, time_limit=10)
        >>> result.status, result.solution["x"]
        ('optimal', [9.0])
    """
    options = {
        "time_limit": time_limit,
        "gap": gap,
        "threads": threads,
        "seed": seed,
        "method": method,
        "engine": engine,
        "cuts": cuts,
        "start": start,
        "confidence": confidence,
        "holdout": holdout,
        **unknown,
    }
    instance, chosen = in_own_thread(prepare)(in_own_thread(Instance)(fill_frames(problem)), options)
    return solve_in_foreground(instance, chosen, on_progress)


def separate(
    problem: Mapping[str, Any],
    point: Mapping[str, Any],
    *,
    families: Sequence[str] | None = None,
    max_cuts: int | None = None,
    min_violation: float | None = None,
    time_limit: float | None = None,
    **unknown: Never,
) -> dict[str, Any]:
    """Find inequalities that every feasible point satisfies and `point` violates.

    Args:
        problem: As for `solve`.
        point: The values of each block of the kind's variables, such as `x` and `z`.
        families: The cut families to try; by default, all that are quick.
        max_cuts: The most cuts to return; 100 by default.
        min_violation: Cuts that are violated by less are left out; 1e-6 by default.
        time_limit: Seconds; 5 by default.

    Returns:
        The reply of `POST /separate`: `cuts`, strongest first, `complete` and `seconds`.

    Raises:
        InputError: The problem, the point or a keyword is wrong, or the kind has no cuts.

    Example:
        >>> demand = {"matrix": [[1]], "sense": ">=", "rhs": [[4], [6], [9], [5], [14]], "risk": 0.2}
        >>> problem = {"kind": "ccp", "objective": [1], "chance_constraints": [demand]}
        >>> reply = chancecut.separate(problem, {"x": [9], "z": [0.2] * 5}, families=["star"])
        >>> reply["cuts"][0]["text"]
        'x[0] + 5 z[4] >= 14'
    """
    problem = fill_frames(problem)
    request = {
        "point": point,
        "families": families,
        "max_cuts": max_cuts,
        "min_violation": min_violation,
        "time_limit": time_limit,
        **unknown,
    }
    return separate_in_foreground(problem, request)


def evaluate(
    problem: Mapping[str, Any],
    solution: Mapping[str, Any],
    *,
    confidence: float | None = None,
    margins: bool | None = None,
    **unknown: Never,
) -> dict[str, Any]:
    """Find how often a solution fails in scenarios that it was not made for.

    Args:
        problem: As for `solve`, with the fresh scenarios.
        solution: The `solution` of a result.
        confidence: Of the interval around the probability of failing; 0.95 by default.
        margins: Whether to return the least slack in every scenario too; not by default.

    Returns:
        The reply of `POST /evaluate`. Each of its `chance_constraints` has the `violation_probability`, its
        `interval`, a `verdict`, and the worst rows and scenarios.

    Raises:
        InputError: The problem, the solution or a keyword is wrong.

    Example:
        >>> demand = {"matrix": [[1]], "sense": ">=", "rhs": [[7], [10], [3], [8]], "risk": 0.2}
        >>> fresh = {"kind": "ccp", "objective": [1], "chance_constraints": [demand]}
        >>> (report,) = chancecut.evaluate(fresh, {"x": [9]})["chance_constraints"]
        >>> report["violation_probability"], report["verdict"]
        (0.25, 'undecided')
    """
    problem = fill_frames(problem)
    request = {"problem": problem, "solution": solution, "confidence": confidence, "margins": margins}
    return in_own_thread(evaluation.evaluate)({**request, **unknown})
