"""The methods of `probability_bounds`. The objective is the distance between the two bounds."""

from collections.abc import Iterator

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.run import Run
from chancecut.kinds.probability_bounds.aggregated import AggregatedProgram
from chancecut.kinds.probability_bounds.check import proved_bound, refutes
from chancecut.kinds.probability_bounds.contradictions import find_contradiction
from chancecut.kinds.probability_bounds.exact import ExactProgram
from chancecut.kinds.probability_bounds.problem import EventProblem
from chancecut.kinds.probability_bounds.program import Bound, ImpossibleError, Program, probability_unit

# Computed probabilities may be off by the first share. Those summed from a rounded table of outcomes show
# more digits than are right, and may be off by the second.
RELATIVE_ERRORS = (1e-9, 5e-5)
# A certificate bears its program's optimum out if it falls short by no more than this many probability units.
CERTIFICATE_SLACK = 1e-6
SIGNS = (1, -1)


def solve_bounds(problem: EventProblem, run: Run) -> None:
    """Take the data as exact; if no distribution has them, allow for their rounding."""
    run.describe(method=problem.model, engine="highs")
    hint = find_contradiction(problem, problem.radii(RELATIVE_ERRORS[-1]))
    refuted = True
    for radii in _allowances(problem) if hint is None else ():
        try:
            _report(problem, run, radii, _bounds(problem, run, radii))
        except ImpossibleError as error:
            refuted = error.certificate is not None and refutes(problem, error.certificate, radii)
            continue
        return
    if not refuted:
        return
    run.warn(
        hint
        or "No distribution has these probabilities, even allowing for rounding. Check that `pairwise` and "
        "`joint` give the probability that all their events occur, not a correlation or a conditional one."
    )
    run.prove_exhausted()


def _allowances(problem: EventProblem) -> Iterator[list[Floats]]:
    exact: list[Floats] = [np.zeros(len(level.sets)) for level in problem.levels]
    if (
        find_contradiction(problem, [RELATIVE_ERRORS[0] * level.probabilities for level in problem.levels])
        is None
    ):
        yield exact
    for relative in RELATIVE_ERRORS:
        yield problem.radii(relative)


def _bounds(problem: EventProblem, run: Run, radii: list[Floats]) -> list[Bound]:
    """The fully aggregated model goes first: it is quick, and stands in if the time runs out."""
    rough = _both(
        AggregatedProgram(problem, "fully_aggregated", radii, run, all_at_once=True), problem, radii
    )
    if problem.model == "fully_aggregated":
        return rough
    plain = run.options.method == "plain"
    program: Program
    if problem.model == "exact":
        program = ExactProgram(problem, radii, run, all_at_once=plain)
    else:
        program = AggregatedProgram(problem, problem.model, radii, run, all_at_once=plain)
    return [
        fine
        if fine.final or fine.value >= other.value
        else Bound(other.value, other.certificate, final=False)
        for fine, other in zip(_both(program, problem, radii), rough, strict=True)
    ]


def _both(program: Program, problem: EventProblem, radii: list[Floats]) -> list[Bound]:
    """Return the program's two bounds, each held down to what its certificate proves."""
    bounds = []
    for sign in SIGNS:
        bound = program.minimise(sign)
        proved = proved_bound(problem, sign, bound.certificate, radii)
        final = bound.final and proved >= bound.value - CERTIFICATE_SLACK * probability_unit(problem)
        bounds.append(Bound(min(bound.value, proved), bound.certificate, final))
    return bounds


def _report(problem: EventProblem, run: Run, radii: list[Floats], bounds: list[Bound]) -> None:
    lower, upper = (
        float(np.clip(sign * bound.value, 0, 1)) for sign, bound in zip(SIGNS, bounds, strict=True)
    )
    if (allowed := max(radius.max() for radius in radii)) > 0:
        run.warn(
            "No distribution has exactly these probabilities, so they were taken as rounded. The bounds hold "
            f"for every distribution within that rounding, which is at most {allowed:.1g}."
        )
    candidate = {"lower": min(lower, upper), "upper": max(lower, upper), "radii": radii}
    offered = run.offer(candidate | {"certificates": [bound.certificate for bound in bounds]})
    if offered is not None and all(bound.final for bound in bounds):
        run.prove_exhausted()
