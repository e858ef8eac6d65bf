"""The extensive form with a risk: the binary `z[s]` gives scenario `s` up.

Such a scenario rests at `y = 0`, where it costs nothing. So a row needs only the big-M that its first-stage
terms ask for, and a recourse variable is tied to `z` only where it would not rest by itself. Where no bound
gives a big-M, an indicator takes its place.
"""

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers, Sparse, without_residue
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.engines.tightening import least_activity, propagated
from chancecut.kinds.two_stage.problem import LOOSE, TwoStageProblem
from chancecut.scenarios.budget import scaled_weights

# A big-M this many times its row's coefficients is beyond any engine.
HOPELESS_BIG_M = 1e9
# A smaller big-M, relative to its row, is raised to this, so that no engine reads it as zero.
SMALLEST_BIG_M = 1e-7
# A bound that the rows imply is widened by this share, so that it is never the one that binds.
MARGIN = 1e-3


def add_stages_with_risk(builder: ModelBuilder, problem: TwoStageProblem) -> dict[str, Integers]:
    """Returns the columns of `x`, `y` and `z`, and of `kept`, which is `1 - z`, if indicators need it."""
    scenarios = np.arange(problem.scenario_count)
    builder.offset = problem.sign * problem.constant
    x = problem.first.add_to(builder)
    z = add_switches(builder, problem)
    optional = (problem.probabilities <= problem.budget)[:, None]
    lower, upper = problem.lower.table(scenarios), problem.upper.table(scenarios)
    costs = problem.probabilities[:, None] * problem.costs(scenarios)
    y = builder.add_variables(
        costs.shape,
        lower=np.where(optional, np.minimum(lower, 0.0), lower),
        upper=np.where(optional, np.maximum(upper, 0.0), upper),
        cost=costs,
        integer=problem.integer,
    )
    _add_rows(builder, problem, x, y, z)
    return {"x": x, "y": y, "z": z, **_tie_recourse(builder, problem, y, z, (lower, upper), costs)}


def add_switches(builder: ModelBuilder, problem: TwoStageProblem, cost_unit: float = 1.0) -> Integers:
    """Add `z` with the failure costs, and the row that limits its weight."""
    weights, capacity = scaled_weights(problem.probabilities, problem.budget)
    fitting = weights <= capacity
    costs = fitting * problem.probabilities * problem.failure_costs / cost_unit
    z = builder.add_binaries(len(weights), upper=fitting.astype(float), cost=costs)
    builder.add_rows([(fitting * weights, z)], upper=capacity)
    return z


def _add_rows(builder: ModelBuilder, problem: TwoStageProblem, x: Integers, y: Integers, z: Integers) -> None:
    """Each side of a row is written `activity + M z >= limit`."""
    scenarios = np.arange(problem.scenario_count)
    technology = problem.technology.stacked(scenarios, diagonal=False)
    matrix = problem.matrix.stacked(scenarios, diagonal=True)
    lower, upper = problem.row_lower.table(scenarios).ravel(), problem.row_upper.table(scenarios).ravel()
    switch = np.repeat(z, problem.row_count)
    optional = np.repeat(problem.probabilities <= problem.budget, problem.row_count)
    sizes = np.maximum(*(abs(part).max(axis=1).toarray().ravel() for part in (technology, matrix)))
    below, above = (
        np.where(optional, _big_m(side * technology, side * limit, problem.box, sizes), 0.0)
        for side, limit in ((1, lower), (-1, upper))
    )
    # An equation without first-stage terms stays one row, which is what presolve and the simplex like best.
    whole = (
        (lower == upper)
        & (np.diff(technology.indptr) == 0)
        & optional
        & (sizes * HOPELESS_BIG_M > abs(lower))
    )
    below[whole] = lower[whole]
    whole |= (below == 0) & (above == 0)
    builder.add_rows(
        [(technology[whole], x), (matrix[whole], y)],
        entries=[(below[whole], switch[whole])],
        lower=lower[whole],
        upper=upper[whole],
    )
    for side, limit, big_m in ((1, lower, below), (-1, -upper, above)):
        finite, endless = (~whole & np.isfinite(limit) & part for part in (big_m < np.inf, big_m == np.inf))
        builder.add_rows(
            [(side * technology[finite], x), (side * matrix[finite], y)],
            entries=[(big_m[finite], switch[finite])],
            lower=limit[finite],
        )
        builder.add_rows(
            [(side * technology[endless], x), (side * matrix[endless], y)],
            lower=limit[endless],
            unless=switch[endless],
        )


def _big_m(technology: Sparse, limits: Floats, box: tuple[Floats, Floats], sizes: Floats) -> Floats:
    """By how much `technology x >= limits` can fail. It is infinite where that needs an indicator."""
    least = least_activity(technology, *box)
    needed = np.isfinite(limits) & (least < limits)
    limits, least = np.where(needed, limits, 0.0), np.where(needed, least, 0.0)
    big_m = without_residue(limits - least, np.maximum(np.abs(limits), np.abs(least)))
    big_m = np.where(needed, np.maximum(big_m, SMALLEST_BIG_M * np.abs(limits)), 0.0)
    most = np.minimum(HOPELESS_BIG_M * np.maximum(sizes, np.abs(limits)), tolerances.LARGEST_NUMBER)
    return np.where(big_m > most, np.inf, big_m)


def _tie_recourse(
    builder: ModelBuilder,
    problem: TwoStageProblem,
    y: Integers,
    z: Integers,
    bounds: tuple[Floats, Floats],
    costs: Floats,
) -> dict[str, Integers]:
    """`y <= upper (1 - z)` where that bound excludes zero or a rise gains, and likewise from below."""
    optional = (problem.probabilities <= problem.budget)[:, None]
    scenario = np.broadcast_to(np.arange(len(z))[:, None], y.shape)
    columns: dict[str, Integers] = {}
    stated = (-bounds[0], bounds[1])
    gains = [optional & (side * costs < 0) & (limit > 0) for side, limit in zip((-1, 1), stated, strict=True)]
    implied = _implied_bounds(problem, bounds) if np.any(gains) else bounds
    for side, limit, gaining, tighter in zip((-1, 1), stated, gains, implied, strict=True):
        tighter = np.maximum(side * tighter, 0.0) * (1 + MARGIN)
        tighter = np.where(problem.integer, np.floor(tighter), tighter)
        tighter = np.maximum(tighter, MARGIN * problem.units.recourse * ~problem.integer)
        limit = np.where(gaining & (limit > LOOSE * tighter), tighter, limit)
        most = np.minimum(HOPELESS_BIG_M * problem.units.recourse, tolerances.LARGEST_NUMBER)
        endless: Booleans = gaining & (limit > most)
        tied = (gaining & ~endless) | (optional & (limit < 0))
        builder.add_rows(entries=[(side, y[tied]), (limit[tied], z[scenario[tied]])], upper=limit[tied])
        if endless.any():
            if "kept" not in columns:
                columns["kept"] = builder.add_binaries(len(z))
                builder.add_rows(entries=[(1.0, z), (1.0, columns["kept"])], lower=1.0, upper=1.0)
            builder.add_rows(
                entries=[(side, y[endless])], upper=0.0, unless=columns["kept"][scenario[endless]]
            )
    return columns


def _implied_bounds(problem: TwoStageProblem, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """On the recourse of scenarios that are kept. Each has its own `x`, so that none binds another."""
    scenarios = np.arange(problem.scenario_count)
    parts = [part.stacked(scenarios, diagonal=True) for part in (problem.matrix, problem.technology)]
    limits = (side.table(scenarios).ravel() for side in (problem.row_lower, problem.row_upper))
    lower, upper = (
        np.append(end, np.tile(box, len(scenarios))) for end, box in zip(bounds, problem.box, strict=True)
    )
    lower, upper = propagated(Rows(sparse.hstack(parts, format="csr"), *limits), (lower, upper))
    shape = bounds[0].shape
    return lower[: bounds[0].size].reshape(shape), upper[: bounds[0].size].reshape(shape)
