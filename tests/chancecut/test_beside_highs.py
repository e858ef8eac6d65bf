"""Our entry points in a program that runs HiGHS itself, and separators whose engine fails."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import pytest

import chancecut
from chancecut.base.errors import EngineError
from chancecut.engines.lp import LinearProgram
from chancecut.files.export import export_model
from chancecut.kinds.two_stage.evaluation import Evaluator, Undecided
from chancecut.solving import registry
from chancecut.solving.instance import Instance

DEPOTS = Path(__file__).parents[2] / "examples" / "depots.lp"
LP_FAMILIES = [("ccp", "hull"), ("two_stage", "cglp"), ("packing", "local")]


def example(name):
    return registry.kinds()[name].example


def request(name, family):
    return {"point": registry.kinds()[name].cuts.example_point, "families": [family], "time_limit": 100}


def callers_own_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    x = highs.addVariable(lb=0)
    highs.addConstr(2 * x >= 3)
    highs.minimize(x)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def all_entry_points():
    problem = chancecut.read(DEPOTS)
    result = chancecut.solve(example("ccp"), engine="highs", time_limit=100)
    assert result.status == chancecut.solve(problem).status == "optimal"
    assert chancecut.evaluate(example("ccp"), result.solution)["chance_constraints"]
    assert "ROWS" in export_model(Instance(example("ccp")), "mps")
    for name, family in LP_FAMILIES:
        reply = chancecut.separate(example(name), **request(name, family))
        assert reply["cuts"] and reply["complete"], family


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("caller_first", [True, False])
def test_both_orders_work(threads, caller_first):
    def program():
        registry.warm_up.cache_clear()
        if caller_first:
            callers_own_solve(threads)
        all_entry_points()
        callers_own_solve(threads)

    with ThreadPoolExecutor(1) as fresh_thread:  # HiGHS remembers a count for each thread
        fresh_thread.submit(program).result()


def _raise(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("name", "family", "owner", "method", "failure"),
    [
        *(
            (*pair, LinearProgram, "_run", failure)
            for pair in LP_FAMILIES
            for failure in (lambda _: None, lambda _: "infeasible", _raise(EngineError("refused")))
        ),
        ("two_stage", "benders", Evaluator, "relax", _raise(Undecided("no optimum"))),
        ("two_stage", "integer_optimality", Evaluator, "complete", _raise(Undecided("no optimum"))),
    ],
)
def test_a_separator_that_fails_is_not_complete(monkeypatch, name, family, owner, method, failure):
    separation = Instance(example(name)).separation
    with monkeypatch.context() as patch:
        patch.setattr(owner, method, failure)
        assert not separation.answer(request(name, family))["complete"]
    reply = separation.answer(request(name, family))
    assert reply["complete"] and reply["cuts"]
