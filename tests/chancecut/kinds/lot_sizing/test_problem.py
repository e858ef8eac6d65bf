import pytest

from chancecut.api import solve
from chancecut.base.errors import InputError
from chancecut.kinds.lot_sizing.kind import EXAMPLE as LOT_SIZING_EXAMPLE
from chancecut.kinds.single_period.kind import EXAMPLE as SINGLE_PERIOD_EXAMPLE


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        (LOT_SIZING_EXAMPLE | {"demand": [[1, 2], [3, -4], [5, 6]]}, "demand/1/1", "at least 0"),
        (LOT_SIZING_EXAMPLE | {"demand": [[1, 2], [3], [5, 6]]}, "demand/1", "Expected 2 entries"),
        (LOT_SIZING_EXAMPLE | {"setup_time": [1, 2, 3, 4]}, "setup_time", "one for each of the items"),
        (LOT_SIZING_EXAMPLE | {"capacity": [1, 2, 3]}, "capacity", "one for each of the periods"),
        (LOT_SIZING_EXAMPLE | {"holding_cost": [1, -1, 1]}, "holding_cost/1", "at least 0"),
        (SINGLE_PERIOD_EXAMPLE | {"demand": [5, -4, 5, 10]}, "demand/1", "at least 0"),
        (SINGLE_PERIOD_EXAMPLE | {"stock_cost": None}, "stock_cost", "is required"),
    ],
)
def test_an_error_names_the_entry(problem, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        solve(problem)
    assert caught.value.pointer == f"/problem/{pointer}"


@pytest.mark.parametrize("problem", [LOT_SIZING_EXAMPLE, SINGLE_PERIOD_EXAMPLE])
def test_cp_sat_is_refused(problem):
    with pytest.raises(InputError, match="continuous"):
        solve(problem, engine="cp-sat")


def test_a_list_is_per_item_even_with_as_many_periods():
    # Item 0 holds 3 units for a period at 1 each; item 1 would pay 300 for that, and sets up twice.
    problem = {"kind": "lot_sizing", "demand": [[3, 3], [3, 3]], "capacity": 99, "setup_time": 0}
    result = solve(problem | {"setup_cost": 10, "holding_cost": [1, 100]})
    assert result.solution == {
        "production": [[6, 0], [3, 3]],
        "setups": [[1, 0], [1, 1]],
        "stock": [[3, 0], [0, 0]],
    }
    assert result.objective == 33
