import numpy as np
import pytest

from chancecut.api import solve
from chancecut.kinds.lot_sizing import shortage
from tests.chancecut.kinds.lot_sizing.reference import lot_sizing_minimum, random_lot_sizing

PROBLEM = {"kind": "lot_sizing", "capacity": 10, "setup_time": 2, "setup_cost": 1, "holding_cost": 1}


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_an_overload_is_reported_with_its_period_and_times(method):
    result = solve(PROBLEM | {"demand": [[5, 30, 0]]}, method=method)
    assert result.status == "infeasible"
    assert result.warnings[0].startswith(
        "Period 1 is the first whose demand cannot be met: by then "
        "the time needed is at least 37, and the capacity 20."
    )


def test_repeated_setups_can_bring_the_shortage_forward():
    # Two periods make at most 16 units, though 17 and one setup would fit into their 20.
    assert solve(PROBLEM | {"demand": [[1, 16, 0, 50]]}).statistics["first_unmet_period"] == 1


def test_a_range_is_given_where_the_first_period_cannot_be_told(monkeypatch):
    monkeypatch.setattr(shortage, "LARGEST_CELLS", 0)
    (warning,) = solve(PROBLEM | {"demand": [[1, 16, 0, 50]]}).warnings
    assert warning.startswith("The demand up to period 3 cannot be met")
    assert "as early as period 1" in warning


def test_the_period_agrees_with_the_reference():
    def up_to(problem, count):
        return problem | {
            name: value[..., :count]
            for name, value in problem.items()
            if np.ndim(value) == 2 or name == "capacity"
        }

    periods = set()
    for seed in range(40):
        problem = random_lot_sizing(seed)
        problem["capacity"] = np.round(0.7 * problem["capacity"])
        result = solve(problem)
        if result.status == "infeasible":
            period = result.statistics["first_unmet_period"]
            assert lot_sizing_minimum(up_to(problem, period + 1)) is None
            assert period == 0 or lot_sizing_minimum(up_to(problem, period)) is not None
            periods.add(period)
    assert len(periods) >= 3
