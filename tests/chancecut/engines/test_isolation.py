import os
import threading

import psutil
import pytest

from chancecut.base.linear_model import ModelBuilder
from chancecut.engines import calls
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.scaling import cost_scaling


def deaf(engine, model, settings, hooks):
    """Reports its process as a bound, and then heeds nothing."""
    hooks.on_bound(os.getpid())
    threading.Event().wait(60)
    return Outcome("optimal")


def model_of(rows):
    builder = ModelBuilder()
    x = builder.add_binaries(rows + 1, cost=1.0)
    builder.add_rows(entries=[(1.0, x[1:]), (1.0, x[:1].repeat(rows))], lower=1.0)
    return builder.build()


def test_an_engine_that_is_deaf_on_a_large_model_is_ended(monkeypatch):
    monkeypatch.setattr(calls, "_solve", deaf)
    heard = []
    hooks = Hooks(should_stop=lambda: bool(heard), on_bound=heard.append)
    outcome = calls.call("highs", cost_scaling(model_of(calls.MANY_ROWS + 1)), Settings(), hooks)
    assert outcome.ending == "limit"
    assert heard[0] != os.getpid()
    assert not psutil.pid_exists(int(heard[0]))


@pytest.mark.parametrize("engine", ["highs", "scip"])
def test_a_large_model_gets_its_answer_from_another_process(engine, monkeypatch):
    monkeypatch.setattr(calls, "MANY_ROWS", 3)
    outcome = calls.call(engine, cost_scaling(model_of(4)), Settings(), Hooks())
    assert (outcome.ending, outcome.bound, outcome.values[0]) == ("optimal", 1, 1)
