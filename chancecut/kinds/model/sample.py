"""The switches of a recognised model as independent draws.

A big-M is often computed from all scenarios, and one that is too small limits a plan even where its row is
switched off. So a part has indicator rows instead. Only the final check sees the big-Ms.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.checking import falls_short
from chancecut.base.errors import InputError
from chancecut.base.linear import LinearPart
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.recognition import Recognition, Requirement, recognize
from chancecut.kinds.model.solve import as_chance_instance
from chancecut.scenarios.sample import LinearForm, Sample, linear_sample
from chancecut.scenarios.trials import Trial


def model_sample(problem: ModelProblem) -> Sample:
    recognition = recognize(problem)
    form = _form(recognition)
    assert recognition is not None
    requirements = [_in_order_of_rows(requirement) for requirement in recognition.requirements]
    groups = [requirement.group for requirement in requirements]
    paths = [f"constraints/matrix/{group.row}" for group in groups]
    return replace(
        linear_sample(form),
        probabilities=[group.weights / group.weights.sum() for group in groups],
        risks=[_risk(requirement) for requirement in requirements],
        risk_paths=paths,
        probability_paths=paths,
        trials=lambda candidate: [_trial(requirement, candidate["x"]) for requirement in requirements],
        part=partial(_part, recognition, requirements),
        complete=lambda candidate: {"x": recognition.expand(candidate["x"])},
    )


def _form(recognition: Recognition | None) -> LinearForm:
    instance = as_chance_instance(recognition) if recognition else None
    if recognition is None or instance is None:
        raise InputError(
            "/options/confidence",
            "No chance constraint was recognised in this model. Leave `confidence` out, or send a `ccp`.",
        )
    return LinearForm(instance.problem.linear, instance.problem.constraints, recognition.source.offset)


def _risk(requirement: Requirement) -> float:
    """A switch without rows is a draw too, in which every plan holds."""
    weights = requirement.group.weights
    return float(np.floor(requirement.group.allowance / weights.max())) / len(weights)


def _in_order_of_rows(requirement: Requirement) -> Requirement:
    """Some tools sort columns by name, which puts z10 before z2. They keep the order of the rows."""
    group = requirement.group
    if len(requirement.scenarios) < len(group.columns):
        return requirement
    firsts = np.full(len(group.columns), np.inf)
    np.minimum.at(firsts, group.owner, group.sides)
    order = np.argsort(firsts)
    moved = replace(group, columns=group.columns[order], off=group.off[order], weights=group.weights[order])
    return replace(requirement, group=replace(moved, owner=np.argsort(order)[group.owner]))


def _trial(requirement: Requirement, x: Floats) -> Trial:
    """Each scenario shows one row: one that fails, or else the one with the least slack."""
    owner, count = requirement.group.owner, len(requirement.group.columns)
    rows = np.stack([requirement.matrix @ x, requirement.rhs_on, abs(requirement.matrix) @ np.abs(x)])
    order = np.lexsort((rows[0] - rows[1], ~falls_short(*rows), owner))
    owners, firsts = np.unique(owner[order], return_index=True)
    shown = np.zeros((3, count, 1))
    shown[:, owners, 0] = rows[:, order[firsts]]
    return Trial(shown[0], shown[1], np.full(count, 1 / count), _risk(requirement), terms=shown[2])


def _part(whole: Recognition, requirements: list[Requirement], chosen: Sequence[Integers]) -> Sample:
    form = _form(recognize(_with_indicators(whole, requirements, chosen)))
    pairs = zip(form.constraints, requirements, strict=True)
    return linear_sample(replace(form, constraints=tuple(replace(c, risk=_risk(r)) for c, r in pairs)))


def _with_indicators(
    whole: Recognition, requirements: list[Requirement], chosen: Sequence[Integers]
) -> ModelProblem:
    """The model with these scenarios alone. The rows that count their switches allow none."""
    source, kept = whole.source.linear, whole.kept
    switches = np.concatenate([requirement.group.columns for requirement in requirements])
    ordinary = (abs(source.matrix[:, switches]).sum(axis=1) == 0) & ~whole.source.conditional
    ordinary[[requirement.group.row for requirement in requirements]] = False
    matrices, lower = [source.matrix[ordinary][:, kept]], [source.row_lower[ordinary]]
    indicator, size = [np.full(ordinary.sum(), -1)], len(kept)
    for requirement, scenarios in zip(requirements, chosen, strict=True):
        rows = np.isin(requirement.group.owner, scenarios)
        matrices.append(requirement.matrix[rows])
        lower.append(requirement.rhs_on[rows])
        indicator.append(size + np.searchsorted(scenarios, requirement.group.owner[rows]))
        size += len(scenarios)
    added, count = size - len(kept), len(chosen)
    budgets = sparse.block_diag([-np.ones((1, len(scenarios))) for scenarios in chosen])
    matrix = sparse.csr_array(sparse.block_diag([sparse.vstack(matrices), budgets]))
    linear = LinearPart(
        source.maximize,
        np.append(source.objective[kept], np.zeros(added)),
        np.append(source.lower[kept], np.zeros(added)),
        np.append(source.upper[kept], np.ones(added)),
        np.append(source.integer[kept], np.ones(added, dtype=bool)),
        None,
        matrix,
        np.concatenate([*lower, np.zeros(count)]),
        np.append(source.row_upper[ordinary], np.full(matrix.shape[0] - ordinary.sum(), np.inf)),
    )
    indicators = np.concatenate([*indicator, np.full(count, -1)])
    return ModelProblem(linear, whole.source.offset, None, indicators, np.zeros_like(indicators))
