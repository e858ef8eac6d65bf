from itertools import product

import numpy as np
import pytest

from chancecut.kinds.tpmc import knapsack as knapsacks
from chancecut.kinds.tpmc.knapsack import Knapsack, SupplyRow
from chancecut.kinds.tpmc.problem import MarketProblem


def test_agrees_with_enumeration():
    for seed in range(200):
        random = np.random.default_rng(seed)
        weights = random.integers(0, 9, random.integers(1, 7))
        loss = random.integers(-3, 10, len(weights)).astype(float)
        knapsack = Knapsack(weights, int(random.integers(0, weights.sum() + 1)))
        choices = np.array(list(product((False, True), repeat=len(weights))))
        totals = np.where(choices @ weights >= knapsack.excess, choices @ loss, np.inf)
        total, chosen = knapsack.solve(loss)
        assert total == totals.min() == chosen @ loss
        assert chosen @ weights >= knapsack.excess
        for found, rejected in zip(knapsack.solve_each_way(loss), (False, True), strict=True):
            assert found == pytest.approx([totals[column == rejected].min() for column in choices.T])


def one_supplier(supply, demand):
    count = len(demand)
    return MarketProblem(np.array([supply], float), demand, np.zeros(count), np.zeros((1, count)), count)


@pytest.mark.parametrize("cells", [20, 2000])
def test_a_rounded_row_with_a_window_gives_true_bounds_and_a_choice_that_fits(cells, monkeypatch):
    monkeypatch.setattr(knapsacks, "MAX_CELLS", cells)
    monkeypatch.setattr(knapsacks, "MAX_EXACT_CELLS", 0)
    monkeypatch.setattr(knapsacks, "WINDOW", 3)
    choices = np.array(list(product((False, True), repeat=8)))
    for seed in range(300):
        random = np.random.default_rng(seed)
        tenths = random.integers(0, 30, 8)
        supply, divisor = random.integers(tenths.max(), tenths.sum() + 9), random.choice([1, 10])
        loss = tenths * random.integers(0, 3) + random.integers(-3, 10, 8) * float(seed % 5 > 0)
        totals = np.where(~choices @ tenths <= supply, choices @ loss, np.inf)
        row = SupplyRow(one_supplier(supply / divisor, tenths / divisor))
        bound, rejected = row.solve(loss)
        assert bound <= totals.min() + 1e-9
        assert ~rejected @ tenths <= supply
        for found, side in zip(row.solve_each_way(loss), (False, True), strict=True):
            assert (found <= [totals[column == side].min() + 1e-9 for column in choices.T]).all()


def test_rounding_costs_less_than_the_default_gap_among_thousands_of_markets():
    random = np.random.default_rng(0)
    demand = random.uniform(5, 200, 3000)
    loss, supply = demand * random.uniform(40, 60, 3000), 0.7 * demand.sum()
    bound, rejected = SupplyRow(one_supplier(supply, demand)).solve(loss)
    assert ~rejected @ demand <= supply
    assert bound <= loss @ rejected <= bound * (1 + 1e-4)
