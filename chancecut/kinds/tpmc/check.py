"""The independent check of a `tpmc` solution.

A candidate has `rejected`, a flag per market, and one `supplier`, `market` and `amount` per shipment.
"""

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.checking import Checked, require_between
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate
from chancecut.kinds.tpmc.problem import MarketProblem


def as_candidate(rejected: Booleans, shipments: Floats) -> Candidate:
    """Return the candidate of a table of shipments, suppliers by markets."""
    supplier, market = np.nonzero(shipments > 0)
    return {
        "rejected": rejected,
        "supplier": supplier,
        "market": market,
        "amount": shipments[supplier, market],
    }


def check_shipments(problem: MarketProblem, candidate: Candidate) -> Checked:
    rejected, supplier, market, amount = (
        candidate[name] for name in ("rejected", "supplier", "market", "amount")
    )
    if rejected.sum() > problem.max_rejected:
        raise CheckError(f"{rejected.sum()} markets are rejected, more than {problem.max_rejected}")
    unit_cost = problem.cost[supplier, market]
    for index in np.flatnonzero(np.isinf(unit_cost))[:1]:
        raise CheckError(f"supplier {supplier[index]} has no lane to market {market[index]}")
    require_between("amount", amount, lower=0)
    shipped = np.bincount(supplier, amount, problem.supplier_count)
    require_between("shipped by supplier", shipped, upper=problem.supply)
    due = np.where(rejected, 0, problem.demand)
    require_between("received by market", np.bincount(market, amount, problem.market_count), due, due)

    shipping_cost, lost_revenue = float(unit_cost @ amount), float(problem.revenue[rejected].sum())
    solution = {
        "rejected": np.flatnonzero(rejected),
        "shipments": [
            {"supplier": origin, "market": destination, "amount": size}
            for origin, destination, size in zip(
                supplier.tolist(), market.tolist(), amount.tolist(), strict=True
            )
        ],
        "shipping_cost": shipping_cost,
        "lost_revenue": lost_revenue,
    }
    return Checked(shipping_cost + lost_revenue, solution)
