"""The switches of a recognised model as independent draws.

A big-M is often computed from all scenarios, and one that is too small limits a plan even where its row is
switched off. So a sample leaves those limits out. Only the final check sees them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers, Sparse
from chancecut.base.errors import InputError
from chancecut.base.linear import LinearPart
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.recognition import Recognition, Requirement, recognize
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.sample import LinearForm, Sample, linear_sample

# Rows count as parallel if a random sum of their scaled entries agrees to this many digits.
DIRECTION_DIGITS = 9


def model_sample(problem: ModelProblem) -> Sample:
    recognition = recognize(problem)
    if recognition is None:
        raise InputError(
            "/options/confidence",
            "No chance constraint was recognised in this model. Leave `confidence` out, or send a `ccp`.",
        )
    linear, requirements = _ordinary_part(problem, recognition), recognition.requirements

    def stated(chosen: Sequence[Integers | slice]) -> Sample:
        constraints = tuple(map(_chance_constraint, requirements, chosen))
        return linear_sample(LinearForm(linear, constraints, recognition.offset))

    return replace(
        stated([slice(None)] * len(requirements)),
        risk_paths=["constraints"] * len(requirements),
        probability_paths=["constraints"] * len(requirements),
        part=lambda chosen: stated(chosen).part(chosen),
        complete=lambda candidate: {"x": recognition.expand(candidate["x"])},
    )


def _chance_constraint(requirement: Requirement, wanted: Integers | slice) -> ChanceConstraint:
    """All scenarios get as many rows as the most among the `wanted` ones, by repeating their own.

    A switch without rows is a draw too, in which every plan holds.
    """
    group, count = requirement.group, len(requirement.group.columns)
    heights = np.bincount(group.owner, minlength=count)
    rows = np.append(np.lexsort((group.sides, group.owner)), len(group.owner))  # the last one is 0 >= 0
    firsts = np.where(heights > 0, heights.cumsum() - heights, len(group.owner))
    # Some tools sort columns by name, which puts z10 before z2. They keep the order of the rows.
    order: Integers = np.argsort(group.sides[rows[firsts]]) if heights.all() else np.arange(count)
    places = np.arange(heights[order][wanted].max(initial=1)) % np.maximum(heights, 1)[:, None]
    table = rows[firsts[:, None] + places][order]
    empty = sparse.csr_array((1, requirement.matrix.shape[1]))
    matrix = sparse.csr_array(sparse.vstack([requirement.matrix, empty]))[table.ravel()]
    matrix.sort_indices()
    return ChanceConstraint(
        matrix,
        np.append(requirement.rhs_on, 0.0)[table],
        group.weights[order] / group.weights.sum(),
        float(np.floor(group.allowance / group.weights.max())) / count,
        random_matrix=True,
        violation_costs=group.costs[order] if group.costs.any() else None,
    )


def _ordinary_part(problem: ModelProblem, recognition: Recognition) -> LinearPart:
    model, columns = recognition.reduction.model, recognition.columns
    linear, switches = model.linear, np.ones(model.linear.size)
    switches[columns] = 0.0
    rows = (
        (abs(linear.matrix) @ switches == 0) & ~model.conditional & ~_limits_left_over(problem, recognition)
    )
    return LinearPart(
        linear.maximize,
        linear.objective[columns],
        linear.lower[columns],
        linear.upper[columns],
        linear.integer[columns],
        None,
        linear.matrix[rows][:, columns],
        linear.row_lower[rows],
        linear.row_upper[rows],
    )


def _limits_left_over(problem: ModelProblem, recognition: Recognition) -> Booleans:
    """A bound on a scenario's shortfall is a big-M too. The presolve makes an ordinary row of it."""
    reduction, height = recognition.reduction, len(problem.indicator)
    removed = ~np.isin(reduction.limit_class[height:], reduction.column_class)
    touched = np.append(abs(problem.linear.matrix) @ removed > 0, removed)
    derived = np.isin(reduction.row_class, reduction.limit_class[touched])
    switched = np.concatenate([_directions(each.matrix) for each in recognition.requirements])
    return derived & np.isin(_directions(reduction.model.linear.matrix[:, recognition.columns]), switched)


def _directions(matrix: Sparse) -> Floats:
    sums = np.abs(matrix @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1]))
    sizes = abs(matrix).sum(axis=1)
    return np.round(sums / np.where(sizes > 0, sizes, 1.0), DIRECTION_DIGITS)
