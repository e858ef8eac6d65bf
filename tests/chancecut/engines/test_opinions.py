import signal
from dataclasses import replace

import numpy as np
import psutil
import pytest

from benchmarks.differential.as_large import as_if_large
from chancecut.base.errors import EngineError
from chancecut.base.linear_model import ModelBuilder
from chancecut.engines import mip, opinions, ranges
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.scaling import cost_scaling
from tests.chancecut.engines.models import drawn_models, model_of


@pytest.fixture(autouse=True)
def large():
    with as_if_large():
        yield


def wide_knapsack():
    """The first and the third item fit, and gain 8. The second row has 1e9 beside 1, whatever its units."""
    limits = {"upper": [1, 1, 1, 5, 1], "integer": [True, True, True, True, False], "row_upper": [6, 0.5]}
    return model_of([-3, -4, -5, 0, 0], [[2, 3, 4, 0, 0], [0, 0, 0, 1e9, -1]], **limits)


def with_engines(monkeypatch, **behaviour):
    """Let an engine's outcome pass through a function. Returns the list of the engines that are asked."""
    asked, call = [], opinions.call

    def changed(engine, *arguments, **keywords):
        asked.append(engine)
        return behaviour.get(engine, lambda outcome: outcome)(call(engine, *arguments, **keywords))

    monkeypatch.setattr(opinions, "call", changed)
    monkeypatch.setattr(mip, "call", changed)
    return asked


def fail(outcome):
    raise EngineError("out of order")


def test_bounds_and_endings_hold_without_the_certified_search():
    proved = []
    for model, optimum in drawn_models("opinions", 150):
        outcome = mip.solve_mip("highs", model, Settings(time_limit=10))
        assert outcome.bound <= optimum or outcome.bound == pytest.approx(optimum, rel=2e-7, abs=1e-9)
        assert outcome.ending != "unbounded" or optimum == -np.inf
        proved.append(outcome.bound == pytest.approx(optimum, rel=1e-5, abs=1e-9))
    assert np.mean(proved) > 0.9


@pytest.mark.parametrize(
    "lie",
    [
        lambda outcome: Outcome("infeasible", bound=np.inf, engine="highs"),
        lambda outcome: replace(outcome, values=np.array([0.0, 0, 1, 0, 0]), bound=-5.0),
        lambda outcome: Outcome("unbounded", engine="highs"),
        fail,
    ],
)
def test_on_wide_data_one_engine_cannot_prove_what_is_false(monkeypatch, lie):
    asked = with_engines(monkeypatch, highs=lie)
    outcome = mip.solve_mip("highs", wide_knapsack(), Settings())
    assert "scip" in asked and outcome.bound <= -8 and outcome.values[:3].round().tolist() == [1, 0, 1]


def test_an_engine_that_serves_alone_is_heard_with_both_settings(monkeypatch):
    asked, call = [], opinions.call

    def noted(engine, scaling, settings, *arguments, **keywords):
        asked.append((engine, settings.careful))
        return call(engine, scaling, settings, *arguments, **keywords)

    monkeypatch.setattr(opinions, "call", noted)
    builder = ModelBuilder()
    x, switch = builder.add_binaries(2, cost=-1.0), builder.add_binaries(1, cost=0.5)
    builder.add_rows([([1e7, 1.0], x)], upper=1e7, unless=switch)
    assert mip.solve_mip("scip", builder.build(), Settings()).bound == pytest.approx(-1.5)
    assert set(asked) == {("scip", False), ("scip", True)}


def test_an_engine_that_fails_on_usual_data_hands_over(monkeypatch):
    asked = with_engines(monkeypatch, highs=fail)
    outcome = mip.solve_mip(
        "highs", model_of([-3, -4], [[2, 3]], upper=1, integer=True, row_upper=4), Settings()
    )
    assert (asked, outcome.ending, outcome.bound) == (["highs", "scip"], "optimal", -4)


def test_a_start_refutes_an_engine_on_usual_data_too(monkeypatch):
    with_engines(monkeypatch, highs=lambda outcome: Outcome("infeasible", bound=np.inf))
    model = model_of([-3, -4], [[2, 3]], upper=1, integer=True, row_upper=4)
    assert mip.solve_mip("highs", model, Settings(start=np.array([1.0, 0]))).bound == -4


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_other_units_and_loose_limits_need_no_second_opinion(monkeypatch, unit):
    asked = with_engines(monkeypatch)
    # Each lot of 4 costs 3, and single units cost 1 each. Two lots and two units meet the demand of 10.
    limits = {"upper": [1e14, 1e9], "row_lower": 10 * unit, "integer": [False, True]}
    outcome = mip.solve_mip("highs", model_of([1, 3 * unit], [[1, 4 * unit]], **limits), Settings())
    assert outcome.bound == pytest.approx(8 * unit) and set(asked) == {"highs"}


def test_an_objective_that_is_tiny_beside_the_costs_is_solved_to_the_gap():
    # Four of the second item cover the row, at a cost of 0.00304.
    matrix = [[0.00125, 0.00076, -1, 1], [0.00601, 0.00734, 0, 0]]
    limits = {"upper": [12, 15, np.inf, np.inf], "integer": [True, True, False, False]}
    model = model_of([0, 0, 1, 1e4], matrix, row_lower=[0, 0.02872], row_upper=[0, np.inf], **limits)
    scaling = cost_scaling(model, np.array([2, 3, 0.00478, 0]))
    assert scaling.cost_factor * 0.00478 > 0.5
    assert mip.solve_mip("highs", model, Settings()).bound == pytest.approx(0.00304, rel=1e-7)


def test_a_loose_bound_that_binds_beside_a_penalty_gives_no_false_bound():
    limits = {
        "lower": [0, -1e9, 0, 0],
        "upper": [18, 6, np.inf, np.inf],
        "integer": [True, False, False, False],
    }
    model = model_of([4e-7, 2e-7, 0, 1e7], [[5, 7, 6, 0], [2, 0, 5, 1]], row_lower=[11, 14], **limits)
    assert mip.solve_mip("highs", model, Settings()).bound <= -200 + 1e-6


def test_a_crash_of_an_engine_is_survived():
    crashed = []

    def crash_once(values):
        if not crashed:
            crashed.extend(
                child for child in psutil.Process().children() if "isolation" in str(child.cmdline())
            )
            for child in crashed:
                child.send_signal(signal.SIGKILL)

    outcome = mip.solve_mip("highs", wide_knapsack(), Settings(), Hooks(on_solution=crash_once))
    assert crashed and (outcome.ending, outcome.bound) == ("optimal", pytest.approx(-8))


def test_an_error_in_a_hook_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        mip.solve_mip("highs", wide_knapsack(), Settings(), Hooks(on_solution=lambda values: 1 / 0))
    assert mip.solve_mip("highs", wide_knapsack(), Settings()).ending == "optimal"


@pytest.mark.parametrize("speck", [1e-32, 1e-20, 1e-14, 1e-9])
def test_a_negligible_entry_does_not_hide_the_gain_of_its_row(speck):
    """Scaling takes the speck for the size of the last variable, whose cost is then lost on the engines."""
    model = model_of(
        [0, 0, -0.32, -0.68],
        [[0.12, -0.46, 1, 0], [-speck, 0, 0, 1]],
        lower=[0, 0, -np.inf, -np.inf],
        upper=[1, 1, np.inf, np.inf],
        integer=[True, True, False, False],
        row_upper=[5e-4, 50],
    )
    outcome = mip.solve_mip("highs", model, Settings(careful=True))
    assert outcome.bound <= -0.68 * 50 - 0.32 * 0.46


def test_an_integer_entry_that_is_lost_beside_its_limit_is_not_of_usual_range():
    def model(entry):
        limit = 3e5 - 40 * entry
        return model_of(
            [0, 1],
            [[-entry, -1]],
            lower=[40, -np.inf],
            upper=[41, np.inf],
            integer=[True, False],
            row_lower=[limit],
            row_upper=[limit],
        )

    assert ranges.has_usual_rows(model(5.22e-3))
    assert not ranges.has_usual_rows(model(5.22e-6))
