import threading
from dataclasses import replace

import pytest

from chancecut.base.options import Options
from chancecut.kinds.ckvlp.kind import EXAMPLE
from chancecut.solving import foreground
from chancecut.solving.instance import Instance


def solved_by(method):
    instance = Instance(EXAMPLE)
    instance.kind = replace(instance.kind, methods={"plain": method})
    return foreground.solve_in_foreground(instance, Options(method="plain", time_limit=0.05))


def test_a_solver_that_is_deaf_to_the_limit_is_left_behind_with_its_solution(monkeypatch):
    monkeypatch.setattr(foreground, "GRACE_SECONDS", 0.5)
    released = threading.Event()

    def deaf(problem, run):
        run.offer({"x": problem.linear.cost})
        run.prove_bound(1.0)
        released.wait(60)

    try:
        result = solved_by(deaf)
    finally:
        released.set()
    assert (result.status, result.limit, result.objective, result.bound) == ("feasible", "time", 2, 1)
    assert "did not halt in time" in result.warnings[0]


def test_a_solver_that_heeds_the_limit_ends_for_time_and_without_a_warning():
    def patient(problem, run):
        while not run.should_stop():
            threading.Event().wait(0.3)

    result = solved_by(patient)
    assert (result.status, result.limit, result.warnings) == ("unknown", "time", [])


def test_the_error_of_a_solver_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solved_by(lambda problem, run: 1 / 0)
