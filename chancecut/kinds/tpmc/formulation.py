"""The mixed-integer models of `tpmc`: `x` is shipped on each lane, and `z` is 1 for a rejected market."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Integers, Sparse
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.kinds.tpmc.problem import MarketProblem


def incidence(ends: Integers, count: int) -> Sparse:
    """The matrix that sums, for each of `count` suppliers or markets, the lanes that end there."""
    return sparse.csr_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), shape=(count, len(ends)))


def plain_model(problem: MarketProblem) -> Formulation:
    builder, columns = _textbook(problem)
    return Formulation(builder.build(), columns)


def strong_model(problem: MarketProblem) -> Formulation:
    builder, columns = _textbook(problem)
    add_market_rows(builder, problem, columns["z"])
    return Formulation(builder.build(), columns)


def add_market_rows(builder: ModelBuilder, problem: MarketProblem, z: Integers, unit: float = 1.0) -> None:
    """The demand served fits the total supply, and no more markets are served than the smallest allow."""
    demand = problem.demand * problem.servable
    builder.add_rows([(demand / unit, z)], lower=(demand.sum() - problem.total_supply) / unit)
    builder.add_rows([(np.ones(len(z)), z)], lower=problem.market_count - problem.most_served)


def _textbook(problem: MarketProblem) -> tuple[ModelBuilder, dict[str, Integers]]:
    builder = ModelBuilder()
    supplier, market = np.nonzero(problem.lanes)
    shipped = builder.add_variables(len(supplier), cost=problem.cost[supplier, market])
    z = builder.add_binaries(problem.market_count, cost=problem.revenue)
    builder.add_rows(
        [(incidence(market, problem.market_count), shipped)],
        entries=[(problem.demand, z)],
        lower=problem.demand,
        upper=problem.demand,
    )
    builder.add_rows([(incidence(supplier, problem.supplier_count), shipped)], upper=problem.supply)
    if problem.max_rejected < problem.market_count:
        builder.add_rows([(np.ones(len(z)), z)], upper=problem.max_rejected)
    # All missing lanes share one column, which is fixed at 0.
    x = np.full(problem.cost.shape, builder.size)
    x[supplier, market] = shipped
    if not problem.lanes.all():
        builder.add_variables(1, upper=0)
    return builder, {"x": x, "z": z}
