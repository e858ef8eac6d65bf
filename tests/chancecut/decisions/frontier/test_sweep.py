import numpy as np
import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.base.monitor import Monitor
from chancecut.base.result import Result
from chancecut.decisions.frontier import sweep
from chancecut.decisions.frontier.problem import kinds_with_a_risk
from chancecut.solving import registry
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.model.test_recognition import stock

EXAMPLE = registry.kinds()["frontier"].example
STOCK = EXAMPLE["problem"]  # against the equally likely demands 4, 5, 6, 9 and 14


def frontier(problem, options=None, **levels):
    return chancecut.solve({"kind": "frontier", "problem": problem, **levels}, **(options or {}))


def column(result, name):
    return [point[name] for point in result.solution["points"]]


def test_levels_come_back_in_order_with_their_optima():
    result = frontier(STOCK, risks=[0.4, 0, 1 - 0.8, 0.4])
    assert (result.status, result.objective) == ("optimal", pytest.approx(6))
    assert column(result, "objective") == pytest.approx([14, 9, 6])
    assert column(result, "max_violations") == [0, 1, 2]


@pytest.mark.parametrize("kind", [kind for kind in kinds_with_a_risk() if kind != "model"])
def test_every_point_agrees_with_a_solve_of_its_own(kind):
    problem = registry.kinds()[kind].example
    result = frontier(problem, risks=[0, 0.3, 0.6])
    for point in result.solution["points"]:
        alone = {**problem}
        if kind == "ccp":
            alone["chance_constraints"] = [
                {**c, "risk": point["risk"]} for c in problem["chance_constraints"]
            ]
        else:
            name = {"ckvlp": "max_violations", "tpmc": "max_rejected"}.get(kind, "risk")
            alone[name] = point["risk" if name == "risk" else "max_violations"]
        expected = chancecut.solve(alone, method="plain")
        assert point["status"] == expected.status
        assert (point["objective"] or 0) == pytest.approx(expected.objective or 0, rel=2e-4)


@pytest.mark.parametrize(
    "model", [stock(), stock(limit=(1, 1)), stock(budget=(-2, -2, -2), limit=(-2, None))]
)
def test_a_model_files_budget_row_is_the_risk_parameter(model):
    assert column(frontier(model, max_violations=[0, 1, 2]), "objective") == pytest.approx([9, 6, 4])


def test_one_of_two_constraints_is_varied():
    other = {"matrix": [[1]], "sense": ">=", "rhs": [[7], [1]], "risk": 0}
    problem = {**STOCK, "chance_constraints": [*STOCK["chance_constraints"], other]}
    assert column(frontier(problem, risks=[0, 0.6], constraint=0), "objective") == pytest.approx([14, 7])
    assert column(frontier(problem, risks=[0, 0.6]), "objective") == pytest.approx([14, 5])


def test_infeasible_and_unbounded_levels():
    capped = {**STOCK, "variables": {"upper": 10}}
    assert column(frontier(capped, risks=[0, 0.2]), "status") == ["infeasible", "optimal"]
    assert frontier(capped, risks=[0, 0.1]).status == "infeasible"
    assert frontier({**STOCK, "sense": "max"}, risks=[0, 0.2]).status == "unbounded"


def test_unbounded_levels_after_bounded_ones_are_warned_of():
    rows = {"matrices": [[[1]], [[0]]], "sense": "<=", "rhs": [[3], [3]], "risk": 0}
    result = frontier({**STOCK, "sense": "max", "chance_constraints": [rows]}, risks=[0, 0.5])
    assert column(result, "status") == ["optimal", "unbounded"]
    assert result.objective == pytest.approx(3)
    assert "unbounded from risk 0.5 on" in result.warnings[-1]


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_second_solve_of_a_level_keeps_the_bound_of_the_first(monkeypatch, sense, sign):
    def unfinished(limit, x, bound):
        return Result("feasible", limit=limit, objective=sign * x, bound=sign * bound, solution={"x": [x]})

    solves = iter([unfinished("time", 20, 12), unfinished("stopped", 16, 5)])
    monkeypatch.setattr(sweep, "_solve_level", lambda *arguments: next(solves))
    result = frontier({**STOCK, "sense": sense, "objective": [sign]}, risks=[0])
    point = result.solution["points"][0]
    assert (point["objective"], point["bound"], point["gap"]) == (sign * 16, sign * 12, 0.25)


def test_a_stop_keeps_the_finished_points_and_claims_no_bound():
    class StopAfterOne(Monitor):
        seen = False

        def on_solution(self, solution):
            self.seen = True

        def interruption(self):
            return "stopped" if self.seen else None

    instance = Instance(EXAMPLE)
    result = instance.solve(instance.read_options({}), StopAfterOne())
    assert (result.status, result.limit, result.bound) == ("feasible", "stopped", None)
    assert column(result, "status") == ["optimal", "unknown", "unknown"]
    resumed = chancecut.solve(EXAMPLE, start=result.solution)
    assert (column(resumed, "objective"), resumed.warnings) == (pytest.approx([14, 9, 6]), [])


def test_a_time_limit_is_shared_and_reported():
    hard = registry.kinds()["ckvlp"].generators["ckvlp-portfolio"](rows=400)
    result = frontier(hard, {"time_limit": 1, "method": "plain"}, max_violations=[0, 40, 60])
    assert (result.limit, result.bound) == ("time", None)
    assert result.status in ("feasible", "unknown")


def test_a_start_is_checked():
    result = chancecut.solve(EXAMPLE, start={"points": [{"risk": 0, "solution": {"x": [1]}}]})
    assert "The start was ignored" in result.warnings[0]
    assert result.objective == pytest.approx(6)


@pytest.mark.parametrize(
    ("problem", "levels", "pointer", "message"),
    [
        (STOCK, {"risks": [0.1, 5]}, "/problem/risks/1", "Write 5% as 0.05"),
        (STOCK, {}, "/problem/risks", "either"),
        (STOCK, {"max_violations": [5]}, "/problem/max_violations/0", "at most 4"),
        (STOCK, {"risks": np.linspace(0, 0.5, 201)}, "/problem/risks", "At most 200"),
        (STOCK, {"risks": [0], "constraint": 1}, "/problem/constraint", "at most 0"),
        ({**STOCK, "objective": "x"}, {"risks": [0]}, "/problem/problem/objective", "Expected a list"),
        (EXAMPLE, {"risks": [0]}, "/problem/problem/kind", '"ccp"'),
        (stock(cost=-1), {"risks": [0]}, "/problem/problem", "no chance constraint"),
        (stock(budget=(1, 2, 3)), {"max_violations": [0]}, "/problem/max_violations", "equally likely"),
    ],
)
def test_bad_input(problem, levels, pointer, message):
    with pytest.raises(InputError, match=message) as caught:
        frontier(problem, **levels)
    assert caught.value.pointer == pointer
