"""A problem's scenarios as independent draws: what the option `confidence` must know of a kind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear import LinearPart
from chancecut.base.run import Candidate
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.trials import Trial, trial_of


@dataclass(frozen=True)
class LinearForm:
    """The problem as a `ccp`, whose candidates are `{"x": ...}`. `offset` is added to its objective."""

    linear: LinearPart
    constraints: tuple[ChanceConstraint, ...]
    offset: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Sequences have one entry per chance constraint. Give either `form` or `restated`.

    The guarantee rests on two things. Nothing in a `part` is computed from a scenario outside it. And whether
    a candidate fails in a scenario of `trials` depends on that scenario alone.
    """

    probabilities: Sequence[Floats]
    risks: Sequence[float]
    # Where the fields `risk` and `probabilities` stand, below the problem, for an error to point at.
    risk_paths: Sequence[str] = ("risk",)
    probability_paths: Sequence[str] = ("probabilities",)
    # How many values a plan chooses. More of them need more scenarios for the fit.
    variable_count: int
    # The work of `trials`, and of the kind's check, in the units of `base.work`.
    work: float
    # Each chance constraint at a candidate. A scenario without rows to show may be one row of 0 or -1 >= 0.
    trials: Callable[[Candidate], list[Trial]]
    # The sample of these scenarios alone.
    part: Callable[[Sequence[Integers]], "Sample"]
    form: LinearForm | None = None
    # The kind's problem at these risks, each below 1, and with each row of `trials` raised by its margin.
    # Its candidates are those of `read_start`. A kind whose rows cannot be raised ignores the margins.
    restated: Callable[[Sequence[float], Sequence[Floats]], Any] | None = None
    # Turns a candidate into one for the check of the problem as it was sent.
    complete: Callable[[Candidate], Candidate] = lambda candidate: candidate

    @property
    def counts(self) -> list[int]:
        return [len(weights) for weights in self.probabilities]


def linear_sample(form: LinearForm) -> Sample:
    constraints = form.constraints

    def part(chosen: Sequence[Integers]) -> Sample:
        pairs = zip(constraints, chosen, strict=True)
        return linear_sample(replace(form, constraints=tuple(_within(*pair) for pair in pairs)))

    paths = [f"chance_constraints/{index}" for index in range(len(constraints))]
    return Sample(
        probabilities=[constraint.probabilities for constraint in constraints],
        risks=[constraint.risk for constraint in constraints],
        risk_paths=[f"{path}/risk" for path in paths],
        probability_paths=[f"{path}/probabilities" for path in paths],
        variable_count=form.linear.size,
        work=form.linear.matrix.nnz + sum(each.matrix.nnz + each.rhs.size for each in constraints),
        trials=lambda candidate: [trial_of(constraint, candidate["x"]) for constraint in constraints],
        part=part,
        form=form,
    )


def _within(constraint: ChanceConstraint, scenarios: Integers) -> ChanceConstraint:
    """Where the matrices of these scenarios are all the same, only the right-hand side is random."""
    count, costs = len(scenarios), constraint.violation_costs
    rows = (scenarios[:, None] * constraint.row_count + np.arange(constraint.row_count)).ravel()
    paid = costs is not None and costs[scenarios].any()
    matrix, random_matrix = constraint.matrix, constraint.random_matrix
    if random_matrix:
        matrix, height = matrix[rows], constraint.row_count
        if constraint.features is None and not (matrix[height:] != matrix[:-height]).nnz:
            matrix, random_matrix = matrix[:height], False
    return replace(
        constraint,
        matrix=matrix,
        random_matrix=random_matrix,
        rhs=constraint.rhs[scenarios],
        probabilities=np.full(count, 1 / count),
        violation_costs=costs[scenarios] * (len(costs) / count) if costs is not None and paid else None,
    )
