import numpy as np
import pytest

from chancecut import solve
from chancecut.base.errors import InputError
from chancecut.base.monitor import Monitor
from chancecut.kinds.k_best import faces
from chancecut.kinds.k_best.generators import best_knapsacks
from chancecut.kinds.k_best.kind import EXAMPLE
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.k_best.small import points_of, small_program, some_points


def objectives(result):
    return [entry["objective"] for entry in result.solution["solutions"]]


@pytest.mark.parametrize(
    ("options", "seeds"),
    [
        ({}, range(200)),
        ({"method": "faces"}, range(50)),
        ({"method": "plain"}, range(20)),
        ({"engine": "scip"}, range(15)),
        ({"engine": "cp-sat"}, range(15)),
    ],
)
def test_agrees_with_enumeration(options, seeds):
    for seed in seeds:
        random = np.random.default_rng(seed)
        program = small_program(random, random.integers(1, 6))
        forbidden, count, maximize = some_points(random, program), int(random.integers(1, 10)), seed % 2 == 1
        problem = {
            "kind": "k_best",
            "sense": "max" if maximize else "min",
            "count": count,
            "forbidden": forbidden,
        }
        result = solve(problem | program, **options)
        points = points_of(program, forbidden)
        assert result.status == ("optimal" if points else "infeasible"), seed
        if points:
            expected = sorted(np.dot(points, program["objective"]), reverse=maximize)[:count]
            assert objectives(result) == pytest.approx(expected, rel=1e-9, abs=1e-9), seed
            listed = {tuple(entry["x"]) for entry in result.solution["solutions"]}
            assert len(listed) == len(expected) == result.solution["ranked"]
            assert listed <= set(map(tuple, points))


def test_the_engine_takes_over_from_a_tree_that_grows_too_large(monkeypatch):
    problem = best_knapsacks(items=14, count=6)
    expected = solve(problem)
    monkeypatch.setattr(faces, "NODES_PER_POINT", 3)
    result = solve(problem)
    assert (expected.statistics["method"], result.statistics["method"]) == ("tree", "faces")
    assert objectives(result) == objectives(expected)


def test_a_stop_keeps_the_points_so_far():
    class StopAtSeveral(Monitor):
        limit = None

        def on_solution(self, solution):
            self.limit = "stopped" if len(solution["solutions"]) >= 8 else None

        def interruption(self):
            return self.limit

    problem = best_knapsacks(items=14, count=30)
    instance = Instance(problem)
    result = instance.solve(instance.read_options({}), StopAtSeveral())
    ranked = result.solution["ranked"]
    assert (result.status, result.limit) == ("feasible", "stopped")
    assert 0 < ranked < 30
    assert objectives(result)[:ranked] == objectives(solve(problem))[:ranked]


def test_a_start_is_kept_and_improved():
    start = {"solutions": [{"x": [0, 0, 0, 1]}]}
    assert objectives(solve(EXAMPLE, start=start, time_limit=0)) == [4]
    # With items 0 and 1 forbidden together, the best are {1, 2, 3}, {0, 2} and {0, 3}.
    assert objectives(solve(EXAMPLE, start=start)) == [16, 15, 14]
    assert "forbidden" in solve(EXAMPLE, start={"solutions": [{"x": [1, 1, 0, 0]}]}).warnings[0]


def test_type_follows_from_upper():
    problem = {"kind": "k_best", "sense": "max", "objective": [1], "count": 9}
    assert objectives(solve(problem)) == [1, 0]
    assert objectives(solve(problem | {"variables": {"upper": 3}})) == [3, 2, 1, 0]


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"variables": {"type": "continuous"}}, "variables/type", "continuous"),
        ({"variables": {"type": "integer"}}, "variables/upper", "needs a bound"),
        ({"variables": {"lower": None, "upper": 4}}, "variables/lower", "needs a bound"),
        ({"variables": {"uper": 4}}, "variables/uper", "Did you mean"),
        ({"count": 0}, "count", "at least 1"),
        ({"count": 10**6}, "count", "at most 10000"),
        ({"forbidden": [[1, 0]]}, "forbidden/0", "4 entries"),
        ({"forbidden": [[1, 0, 0.5, 0]]}, "forbidden/0/2", "whole"),
    ],
)
def test_bad_input(change, pointer, words):
    with pytest.raises(InputError) as error:
        solve(EXAMPLE | change)
    assert error.value.pointer == f"/problem/{pointer}"
    assert words in error.value.detail
