"""CHANCE beside second-stage variables, where it means the `risk` of a two-stage problem.

SMPS lets the chance row fail while the other rows still hold, and are paid for. That is the same as giving
the scenario up if there is one chance row, and the recourse can meet the other rows at its cheapest point,
whatever the first stage does. The cost of that point is the failure cost.
"""

from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.engines.tightening import least_activity
from chancecut.files.smps.periods import Stages
from chancecut.files.smps.stoch import ChanceRow
from chancecut.kinds.two_stage.problem import TwoStageProblem, read_two_stage


def with_risk(
    wire: dict[str, Any], stages: Stages, chance_rows: list[ChanceRow], max_entries: int
) -> dict[str, Any]:
    """`wire` is the two-stage problem in which the chance rows always hold."""

    def refusal(entry: ChanceRow, case: str) -> InputError:
        return entry.line.unsupported(
            f"chance constraints (CHANCE) together with second-stage variables, {case}",
            'Put all columns in the first period, or state a "two_stage" problem with a `risk`.',
        )

    binding = [entry for entry in chance_rows if entry.probability < 1]
    if not binding:
        return wire
    entry = max(binding, key=lambda entry: entry.probability)
    if len({other.row for other in binding}) > 1:
        raise refusal(binding[-1], "on several rows that may fail apart")
    if any(other.row == entry.row and other.probability == 1 for other in chance_rows):
        return wire
    if not stages.late_rows[entry.row] or entry.probability == 0:
        raise refusal(entry, "on a row of the first period or with a probability of 0")
    problem = read_two_stage(Fields(wire, max_entries=max_entries))
    costs = _resting_costs(problem, int(stages.late_rows[: entry.row].sum()))
    if costs is None:
        raise refusal(entry, "where a scenario that misses the row must still work to meet the others")
    failure = {"failure_cost": problem.sign * costs} if costs.any() else {}
    return {**wire, "risk": 1 - entry.probability, **failure}


def _resting_costs(problem: TwoStageProblem, chance_row: int) -> Floats | None:
    """Per scenario the cost of the cheapest point, or None unless that always meets the other rows.

    A continuous variable that is free of cost, and stands in just one of them, may take any value it needs.
    """
    scenarios, others = np.arange(problem.scenario_count), np.delete(np.arange(problem.row_count), chance_row)
    costs, lower, upper = (
        table(scenarios) for table in (problem.costs, problem.lower.table, problem.upper.table)
    )
    rest = np.where(costs > 0, lower, np.where(costs < 0, upper, np.clip(0.0, lower, upper)))
    if not np.isfinite(rest).all() or problem.crossing.any():
        return None
    matrix, technology = problem.matrix.with_rows(others), problem.technology.with_rows(others)
    alone = np.bincount(matrix.places[1], minlength=problem.recourse_size) == 1
    slack = (costs == 0) & alone & ~problem.integer
    box = np.where(slack, lower, rest).ravel(), np.where(slack, upper, rest).ravel()
    recourse, first = matrix.stacked(scenarios, diagonal=True), technology.stacked(scenarios, diagonal=False)
    for side, limit in ((1, problem.row_lower), (-1, problem.row_upper)):
        most = -least_activity(sparse.csr_array(-side * recourse), *box)
        limits = side * limit.table(scenarios)[:, others].ravel()
        worst = least_activity(sparse.csr_array(side * first), *problem.box)
        open_rows = (most < np.inf) & (limits > -np.inf)
        if (most[open_rows] + worst[open_rows] < limits[open_rows]).any():
            return None
    return (costs * rest).sum(axis=1)
