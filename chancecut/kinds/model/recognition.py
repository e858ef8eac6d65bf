"""Restates a model with big-M or indicator chance constraints as a `ccp` with the same feasible set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers, Sparse, without_residue
from chancecut.base.checking import rows_fall_short
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.base.stacking import as_matrices
from chancecut.engines.certified import CertifiedProgram
from chancecut.engines.tightening import least_activity
from chancecut.kinds.model.presolve import presolve
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.reduction import Reduction
from chancecut.kinds.model.switches import Obstacle, Sides, SwitchGroup, nearest_miss

# Rows that agree to this many digits, once scaled, are one row with a random right-hand side.
DIRECTION_DIGITS = 11
# A row counts as implied if it can fail by no more than this share of its limit.
IMPLIED = 1e-9
# LPs that test for implied rows may read this many matrix entries in all.
IMPLICATION_WORK = 20_000_000
# What one such LP costs besides its entries, counted in entries.
LP_OVERHEAD = 1000
# Filling out scenarios that lack some rows may multiply the number of rows by this, and add this many more.
PADDING = 4
FREE_PADDING = 10_000


@dataclass(frozen=True)
class Requirement:
    """The rows of a switch group, over the other columns: `rhs_on` holds, or `rhs_off` if switched off."""

    group: SwitchGroup
    matrix: Sparse
    rhs_on: Floats
    rhs_off: Floats

    @property
    def scenarios(self) -> Integers:
        """The switches that have rows."""
        return np.unique(self.group.owner)

    @property
    def total_weight(self) -> float:
        return float(self.group.weights[self.scenarios].sum())


@dataclass(frozen=True)
class Recognition:
    reduction: Reduction
    problem: dict[str, Any]  # a `ccp` in wire format, without the offset
    columns: Integers  # the reduced model's column of each of its variables
    requirements: list[Requirement]

    @property
    def kept(self) -> Integers:
        """The file's column of each variable of the `ccp`."""
        return self.reduction.columns[self.columns]

    @property
    def offset(self) -> float:
        """What the file's objective has beyond that of the `ccp`."""
        model = self.reduction.model
        cost = sum(requirement.group.base_cost for requirement in self.requirements)
        return model.offset + (-cost if model.linear.maximize else cost)

    def expand(self, x: Floats) -> Floats:
        """Complete a solution of the `ccp` with the switches, and with what the presolve has removed."""
        full = np.zeros(self.reduction.model.linear.size)
        full[self.columns] = x
        for requirement in self.requirements:
            group = requirement.group
            off = np.zeros(len(group.columns), dtype=bool)
            off[group.owner[rows_fall_short(requirement.matrix, x, requirement.rhs_on)]] = True
            off[np.flatnonzero(~off)[: max(0, group.least_off - off.sum())]] = True
            full[group.columns] = np.where(off, group.off, 1 - group.off)
        return self.reduction.restore(full)

    def describe(self) -> list[dict[str, Any]]:
        return [
            {
                "row": self.reduction.model.row_name(requirement.group.row),
                "scenarios": len(requirement.scenarios),
                "risk": requirement.group.capacity / requirement.total_weight,
                "random": "matrix" if "matrices" in constraint else "rhs",
            }
            for requirement, constraint in zip(
                self.requirements, self.problem["chance_constraints"], strict=True
            )
        ]


def recognize(model: ModelProblem, should_stop: Callable[[], bool] = lambda: False) -> Recognition | None:
    found = recognize_or_explain(model, should_stop)
    return found if isinstance(found, Recognition) else None


def recognize_or_explain(
    source: ModelProblem, should_stop: Callable[[], bool] = lambda: False
) -> Recognition | Obstacle | None:
    """None if nothing in the model looks like a chance constraint."""
    presolved = presolve(source, should_stop)
    model, sides, groups = presolved.reduction.model, presolved.sides, presolved.groups
    if not groups:
        return nearest_miss(model, sides)
    linear = model.linear
    ordinary = np.ones(len(model.indicator), dtype=bool)
    for group in groups:
        ordinary[sides.origin[group.sides]] = ordinary[group.row] = False
    ordinary[np.setdiff1d(np.arange(len(ordinary)), sides.origin)] = False  # rows without a finite side
    kept = np.setdiff1d(np.arange(linear.size), [column for group in groups for column in group.columns])
    if not len(kept):
        return None
    for row in np.flatnonzero(ordinary & model.conditional)[:1]:
        reason = f"the row {model.row_name(row)} has an indicator of no scenario. Give that row a big-M."
        return Obstacle(model.row_name(groups[0].row), reason)

    rows = Rows(linear.matrix[:, kept], linear.row_lower, linear.row_upper).subset(ordinary)
    lower, upper, integer = linear.lower[kept], linear.upper[kept], linear.integer[kept]
    no_rows = rows.subset(slice(0))
    base = LinearModel(np.zeros(len(kept)), lower, upper, integer, rows, no_rows, np.zeros(0, dtype=int))
    requirements = [_requirement(model, sides, group, kept) for group in groups]
    constraints, parts = [], [rows]
    for requirement in requirements:
        stated = _random_rhs(requirement, base) or _random_matrix(requirement)
        if stated is None:
            reason = "a few of its scenarios have far more rows than the others."
            return Obstacle(model.row_name(requirement.group.row), reason)
        constraint, floors = stated
        costs = _failure_cost(requirement, linear.maximize)
        constraints.append({"sense": ">=", **constraint, **_budget(requirement), **costs})
        parts.append(floors.subset(~_implied(floors, base, should_stop)))

    rows = Rows.stack(parts, len(kept))
    variables = {"lower": lower, "upper": upper, "type": np.where(integer, "integer", "continuous").tolist()}
    problem = {
        "kind": "ccp",
        "sense": "max" if linear.maximize else "min",
        "objective": linear.objective[kept],
        "variables": variables | {"names": source.linear.names and list(map(model.column_name, kept))},
        "chance_constraints": constraints,
    }
    if len(rows):
        problem["constraints"] = {"matrix": rows.matrix, "lower": rows.lower, "upper": rows.upper}
    return Recognition(presolved.reduction, problem, kept, requirements)


def _requirement(model: ModelProblem, sides: Sides, group: SwitchGroup, kept: Integers) -> Requirement:
    rows = sides.rows.subset(group.sides)
    big_m = rows.matrix[:, group.columns].sum(axis=1)
    off = group.off[group.owner]
    moved = without_residue(rows.lower - big_m, np.maximum(np.abs(rows.lower), np.abs(big_m)))
    rhs_off = np.where(
        model.conditional[sides.origin[group.sides]], -np.inf, np.where(off, moved, rows.lower)
    )
    return Requirement(
        group, rows.matrix[:, kept], np.where((off == 1) | (big_m == 0), rows.lower, moved), rhs_off
    )


def _budget(requirement: Requirement) -> dict[str, Any]:
    weights, allowance = requirement.group.weights[requirement.scenarios], requirement.group.allowance
    if np.ptp(weights) == 0:
        return {"risk": np.floor(allowance / weights[0]) / len(weights)}
    # A `ccp` forgives a little weight of its own, which would be on top of the allowance.
    noise = len(weights) * np.finfo(float).eps
    risk = max(0.0, allowance / weights.sum() - tolerances.RISK + noise)
    return {"probabilities": weights / weights.sum(), "risk": risk}


def _failure_cost(requirement: Requirement, maximize: bool) -> dict[str, Any]:
    """A `ccp` weights that field by the probabilities."""
    group, scenarios = requirement.group, requirement.scenarios
    costs = group.costs[scenarios] * (requirement.total_weight / group.weights[scenarios])
    return {"failure_cost": -costs if maximize else costs} if costs.any() else {}


def _random_rhs(requirement: Requirement, base: LinearModel) -> tuple[dict[str, Any], Rows] | None:
    """State the rows by one matrix, if all scenarios use the same few up to their scale."""
    matrix = requirement.matrix.sorted_indices()
    scenario = np.searchsorted(requirement.scenarios, requirement.group.owner)
    scenario_count = int(scenario.max()) + 1
    scale = abs(matrix).max(axis=1).toarray().ravel()
    scale[scale == 0] = 1
    mantissa, exponent = np.frexp(matrix.data / np.repeat(scale, np.diff(matrix.indptr)))
    digits = np.ldexp(np.round(mantissa, DIRECTION_DIGITS), exponent)
    seen: dict[tuple[bytes, bytes], int] = {}
    direction = np.empty(len(scale), dtype=int)
    for row, (start, end) in enumerate(zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)):
        key = (matrix.indices[start:end].tobytes(), digits[start:end].tobytes())
        direction[row] = seen.setdefault(key, len(seen))
        if len(seen) * scenario_count > PADDING * len(scale) or 2 * len(seen) > len(scale):
            return None

    # The largest of a direction's rows stands for it, since its tolerance is the strictest.
    chosen = np.empty(len(seen), dtype=int)
    chosen[direction[np.argsort(scale)]] = np.argsort(scale)
    factor = scale[chosen][direction] / scale
    rhs = np.full((scenario_count, len(seen)), -np.inf)
    np.maximum.at(rhs, (scenario, direction), requirement.rhs_on * factor)
    floor = np.full(len(seen), -np.inf)
    np.maximum.at(floor, direction, requirement.rhs_off * factor)

    # A scenario that lacks a row gets a right-hand side that holds anyway.
    present = rhs > -np.inf
    some_must_hold = requirement.group.weights[requirement.scenarios] @ present > requirement.group.allowance
    least = np.where(some_must_hold, np.where(present, rhs, np.inf).min(axis=0), -np.inf)
    rhs = np.where(
        present,
        rhs,
        np.maximum.reduce([least, floor, least_activity(matrix[chosen], base.lower, base.upper)]),
    )
    if not (np.abs(rhs) <= tolerances.LARGEST_NUMBER).all():
        return None
    floor[floor < -tolerances.LARGEST_NUMBER] = -np.inf
    return {"matrix": matrix[chosen], "rhs": rhs}, Rows(matrix[chosen], floor, np.full(len(floor), np.inf))


def _random_matrix(requirement: Requirement) -> tuple[dict[str, Any], Rows] | None:
    """State the rows by a matrix per scenario, filled out with 0 >= 0."""
    scenario = np.searchsorted(requirement.scenarios, requirement.group.owner)
    counts = np.bincount(scenario)
    height, width = int(counts.max()), requirement.matrix.shape[1]
    if height * len(counts) > PADDING * len(scenario) + FREE_PADDING:
        return None
    order = np.lexsort((requirement.group.sides, scenario))
    place = np.empty(len(order), dtype=int)
    place[order] = (
        scenario[order] * height + np.arange(len(order)) - (np.cumsum(counts) - counts)[scenario[order]]
    )
    entries = sparse.coo_array(requirement.matrix)
    stacked = sparse.csr_array(
        (entries.data, (place[entries.row], entries.col)), (height * len(counts), width)
    )
    rhs = np.zeros(stacked.shape[0])
    rhs[place] = requirement.rhs_on
    floors = Rows(requirement.matrix, requirement.rhs_off, np.full(len(order), np.inf))
    return {"matrices": as_matrices(stacked, height), "rhs": rhs.reshape(-1, height)}, floors


def _implied(floors: Rows, base: LinearModel, should_stop: Callable[[], bool]) -> Booleans:
    """Which of the switched-off rows the bounds and the ordinary rows imply: there, M was large enough."""
    needed = floors.lower - IMPLIED * np.abs(floors.lower)
    implied = least_activity(floors.matrix, base.lower, base.upper) >= needed
    doubtful = np.flatnonzero(~implied)[
        : IMPLICATION_WORK // (base.rows.matrix.nnz + base.size + LP_OVERHEAD)
    ]
    if len(doubtful) and len(base.rows):
        program = CertifiedProgram(base)
        for row in doubtful:
            if should_stop():
                break
            program.set_cost(floors.matrix[[row]].toarray().ravel())
            implied[row] = program.solve(should_stop=should_stop).bound >= needed[row]
    return implied
