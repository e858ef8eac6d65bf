import numpy as np
import pytest

from chancecut.api import solve
from chancecut.kinds.single_period.generators import single_period_items
from chancecut.kinds.single_period.kind import EXAMPLE
from tests.chancecut.kinds.lot_sizing.reference import random_single_period, single_period_vertices


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 120),
        ({"method": "plain"}, 15),
        ({"engine": "scip"}, 15),
        ({"cuts": "none"}, 15),
        ({"engine": "scip", "cuts": ["path", "cover", "lifted_reverse_cover"]}, 15),
    ],
)
def test_optima_agree_with_enumeration(options, count):
    for seed in range(count):
        problem = random_single_period(seed)
        costs = np.ravel([problem[name] for name in ("unit_cost", "setup_cost", "stock_cost")])
        optimum = (single_period_vertices(problem) @ costs).min()
        result = solve(problem, gap=0, **options)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6)), seed


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_stock_that_earns_money_is_unbounded(method):
    assert solve(EXAMPLE | {"stock_cost": [1, -1, 1, 1]}, method=method).status == "unbounded"


def test_many_items_need_no_engine():
    result = solve(single_period_items(items=20_000))
    assert (result.status, result.statistics["engine"]) == ("optimal", None)
