"""Sets of suppliers and markets that trade mostly with each other. The cover and knapsack cuts start here."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.deadline import Deadline
from chancecut.base.tolerances import RESIDUE
from chancecut.cuts.cut import Point
from chancecut.engines.minimum_cut import Network
from chancecut.kinds.tpmc.problem import MarketProblem

# A `z` this close to 0 or 1 is not fractional.
WHOLE = 1e-6
# Regions are grown around at most this many markets, the most fractional ones.
MAX_SEEDS = 16
# With at most this many suppliers, every set of them is tried.
FEW_SUPPLIERS = 3
# What a region pays for a unit bought outside it; it pays the rest of 1 for a unit of its supply that leaves.
IMPORT_PRICES = (0.02, 0.2, 0.5, 0.8, 0.98)


@dataclass(frozen=True)
class Region:
    suppliers: Booleans
    markets: Booleans
    capacity: float  # the supply of the suppliers, and a margin for rounding
    residue: float  # by how much rounding may move the right-hand side in one update of coefficients
    inside: Floats  # what each market of the problem gets from the suppliers
    outside: Floats  # and what it gets from the others


def find_regions(problem: MarketProblem, point: Point, deadline: Deadline) -> list[Region]:
    x = point["x"]
    received = x.sum(axis=0)
    residue = 0.0 if problem.whole else RESIDUE * float(problem.demand.sum()) * problem.market_count
    regions: dict[bytes, Region] = {}
    for suppliers, markets in _candidates(problem, np.maximum(x, 0), np.clip(point["z"], 0, 1)):
        suppliers = suppliers & problem.lanes[:, markets].any(axis=1)
        key = suppliers.tobytes() + markets.tobytes()
        if markets.any() and key not in regions:
            inside = suppliers @ x
            capacity = float(problem.supply @ suppliers) * (1 + problem.noise)
            regions[key] = Region(suppliers, markets, capacity, residue, inside, received - inside)
        if deadline.passed():
            break
    return list(regions.values())


def _candidates(problem: MarketProblem, x: Floats, z: Floats) -> Iterator[tuple[Booleans, Booleans]]:
    everyone = np.ones(problem.supplier_count, dtype=bool)
    yield everyone, np.ones(problem.market_count, dtype=bool)
    yield everyone, z < 1 - WHOLE
    overdrawn = x.sum(axis=1) > problem.supply * (1 + WHOLE)
    few = problem.supplier_count <= FEW_SUPPLIERS
    for suppliers in np.array(list(product((False, True), repeat=len(x)))[1:] if few else [overdrawn]):
        yield suppliers, suppliers @ x > WHOLE
        yield suppliers, np.ones(problem.market_count, dtype=bool)
    gain = problem.demand * z * (1 - z)
    fractional = np.flatnonzero(np.minimum(z, 1 - z) > WHOLE)
    if not len(fractional):
        return
    graph = _TradeGraph(problem, x)
    for price in IMPORT_PRICES:
        yield graph.cheapest_region(price, -gain)
    for market in fractional[np.argsort(-gain[fractional], kind="stable")[:MAX_SEEDS]]:
        # With these fees the cut is the most violated (15) in which only this market's coefficient is
        # reduced.
        yield graph.cheapest_region(z[market], z[market] * problem.demand * z, market)
        for price in (z[market], IMPORT_PRICES[0], IMPORT_PRICES[-1]):
            yield graph.cheapest_region(price, np.zeros(len(z)), market)
        sellers = x[:, market] > WHOLE
        yield sellers, sellers @ x > WHOLE
        if sellers.sum() <= MAX_SEEDS:
            for supplier in np.flatnonzero(sellers):
                yield np.arange(len(x)) == supplier, x[supplier] > WHOLE


class _TradeGraph:
    """The shipments of a point as a network: the suppliers, the markets, a source and a sink."""

    def __init__(self, problem: MarketProblem, x: Floats) -> None:
        suppliers, markets = x.shape
        supplier, market = np.nonzero(x)
        self._shipped = x[supplier, market]
        self._unused = np.maximum(0, problem.supply - x.sum(axis=1))
        self._source, self._sink = suppliers + markets, suppliers + markets + 1
        self._tails = np.concatenate(
            [suppliers + market, supplier, np.arange(self._source), np.full(markets, self._source)]
        )
        self._heads = np.concatenate(
            [supplier, suppliers + market, np.full(self._source, self._sink), suppliers + np.arange(markets)]
        )

    def cheapest_region(
        self, price: float, fees: Floats, seed: int | None = None
    ) -> tuple[Booleans, Booleans]:
        """Minimise the markets' `fees`, `price` per unit imported and `1 - price` per unit of supply lost."""
        capacities = np.concatenate(
            [
                price * self._shipped,
                (1 - price) * self._shipped,
                (1 - price) * self._unused,
                np.maximum(0, fees),
                np.maximum(0, -fees),
            ]
        )
        suppliers = len(self._unused)
        source = self._source if seed is None else suppliers + seed
        side = Network(self._sink + 1, self._tails, self._heads, capacities).source_side(source, self._sink)
        return side[:suppliers], side[suppliers : self._source]
