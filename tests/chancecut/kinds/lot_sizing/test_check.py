import pytest

from chancecut.base.errors import CheckError
from chancecut.solving.instance import Instance

COMMON = {"capacity": 10, "setup_time": 2, "setup_cost": 7}
LOT_SIZING = Instance(
    {"kind": "lot_sizing", "demand": [[3, 4]], "holding_cost": 2, "initial_stock": 1, **COMMON}
)
SINGLE_PERIOD = Instance(
    {"kind": "single_period", "demand": [3, 4], "unit_cost": 1, "stock_cost": 5, **COMMON}
)


def check(instance, **candidate):
    return instance.kind.check(instance.problem, candidate)


def test_surplus_is_feasible_and_pays_for_its_stock():
    checked = check(LOT_SIZING, production=[[8, 0]], setups=[[1, 0]])
    assert (checked.objective, checked.solution["stock"].tolist()) == (7 + 2 * (6 + 2), [[6, 2]])


@pytest.mark.parametrize(
    ("production", "setups", "words"),
    [
        ([1, 5], [1, 1], "delivery"),
        ([2, 3.999], [1, 1], "delivery"),
        ([9, 0], [1, 0], "time used"),
        ([2, 4], [1, 0], "without a setup"),
        ([2, 4], [1, 0.5], "whole"),
        ([8, -1], [1, 1], "production"),
    ],
)
def test_a_wrong_plan_is_refused(production, setups, words):
    with pytest.raises(CheckError, match=words):
        check(LOT_SIZING, production=[production], setups=[setups])


@pytest.mark.parametrize(
    ("production", "stock", "words"),
    [([3, 3], [0, 0], "supply"), ([3, 4], [0, 0], "time used"), ([4, 0], [-1, 4], "stock")],
)
def test_a_wrong_period_is_refused(production, stock, words):
    with pytest.raises(CheckError, match=words):
        check(SINGLE_PERIOD, production=production, setups=[1, 1], stock=stock)
