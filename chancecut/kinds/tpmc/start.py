"""Reads `options.start` of `tpmc`."""

import numpy as np

from chancecut.base.fields import Fields
from chancecut.base.run import Candidate
from chancecut.kinds.tpmc.check import as_candidate
from chancecut.kinds.tpmc.flow import Shipper
from chancecut.kinds.tpmc.problem import MarketProblem


def read_start(problem: MarketProblem, fields: Fields) -> Candidate:
    """A start lists the `rejected` markets. Without `shipments` it gets the cheapest."""
    listed = fields.raw("rejected")
    count = len(listed) if isinstance(listed, list | tuple) or np.ndim(listed) == 1 else None
    rejected = np.zeros(problem.market_count, dtype=bool)
    rejected[fields.integers("rejected", {"rejected markets": count}, maximum=problem.market_count - 1)] = (
        True
    )
    if not fields.has("shipments"):
        shipper = Shipper(problem)
        shipper.serve(np.flatnonzero(~rejected))
        return {**shipper.candidate(), "rejected": rejected}
    shipments = np.zeros(problem.cost.shape)
    for entry in fields.children("shipments"):
        supplier = entry.integers("supplier", {}, maximum=problem.supplier_count - 1)
        market = entry.integers("market", {}, maximum=problem.market_count - 1)
        shipments[supplier, market] += entry.number("amount", minimum=0)
    return as_candidate(rejected, shipments)
