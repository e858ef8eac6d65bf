import json
from itertools import product

import numpy as np
import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.base.monitor import Monitor
from chancecut.kinds.two_stage import compiled, l_shaped, methods, sharing
from chancecut.kinds.two_stage.generators import server_location, stochastic_knapsacks
from chancecut.kinds.two_stage.kind import EXAMPLE
from chancecut.kinds.two_stage.l_shaped import Budget
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.two_stage.instances import SHAPES, random_problem, recourse_cost

L_SHAPED = {"method": "integer_l_shaped"}


def assert_same(result, reference, seed=None):
    assert result.status == reference.status, seed
    if reference.status == "optimal":
        assert result.objective == pytest.approx(reference.objective, abs=2e-5), seed


def test_the_extensive_form_agrees_with_enumeration():
    for seed in range(8):
        problem = random_problem(seed, "all-integer")
        sign = -1 if problem["sense"] == "max" else 1
        points = np.array(list(product([0, 1], repeat=len(problem["objective"]))))
        points = points[points @ problem["constraints"]["matrix"][0] <= 3]
        best = min(sign * problem["objective"] @ x + recourse_cost(problem, x) for x in points)
        result = chancecut.solve(problem, method="plain", gap=0)
        assert result.status == ("infeasible" if best == np.inf else "optimal")
        assert best == np.inf or result.objective == pytest.approx(
            sign * best + problem["constant"], abs=1e-6
        )


@pytest.mark.parametrize("shape", SHAPES)
def test_every_method_agrees_with_the_extensive_form(shape):
    variants = [
        {},
        {"method": "scenario_decomposition"},
        {**L_SHAPED, "cuts": ["cglp"]},
        {**L_SHAPED, "engine": "highs"},
        {**L_SHAPED, "engine": "cp-sat" if shape == "all-integer" else "scip"},
    ]
    decomposed = 0
    for seed in range(15):
        problem = random_problem(seed, shape)
        reference = chancecut.solve(problem, method="plain", gap=0)
        for options in (L_SHAPED, variants[seed % len(variants)]):
            result = chancecut.solve(problem, gap=0, **options)
            assert_same(result, reference, seed)
            decomposed += result.statistics["method"] != "plain"
    assert decomposed >= (0 if shape == "general" else 15)


@pytest.mark.parametrize(
    "problem",
    [server_location(4, 8, 6, 1.5, seed) for seed in range(3)]
    + [stochastic_knapsacks(7, 2, 2, 3, seed) for seed in range(2)],
)
def test_generated_instances_agree_with_the_extensive_form(problem):
    reference = chancecut.solve(problem, method="plain", gap=0)
    assert_same(chancecut.solve(problem, gap=0), reference)
    assert_same(chancecut.solve(problem, gap=0, threads=2, cuts=["cglp"]), reference)


def test_large_scenarios_go_to_the_engine(monkeypatch):
    monkeypatch.setattr(compiled, "MAX_ROWS", 0)
    for seed in range(6):
        problem = random_problem(seed)
        assert_same(
            chancecut.solve(problem, gap=0, **L_SHAPED), chancecut.solve(problem, method="plain", gap=0)
        )


@pytest.mark.parametrize("scale", [1e-7, 1e9])
@pytest.mark.parametrize("options", [{}, {"cuts": ["cglp"]}, {"method": "scenario_decomposition"}])
def test_the_unit_of_the_costs_does_not_matter(scale, options):
    recourse = {**EXAMPLE["recourse"], "objective": scale * np.array(EXAMPLE["recourse"]["objective"])}
    problem = {**EXAMPLE, "objective": scale * np.array(EXAMPLE["objective"]), "recourse": recourse}
    result = chancecut.solve(problem, **options)
    assert (result.status, result.solution["x"]) == ("optimal", [0, 1])
    assert result.objective == pytest.approx(26.6 * scale)


def test_integer_recourse_is_never_relaxed():
    # With x = 0 the demand of 2, 6 or 11 takes 1, 2 or 4 trucks, where the relaxation takes thirds of one.
    problem = {**EXAMPLE, "variables": {"type": "continuous", "upper": 0}}
    for method in ("integer_l_shaped", "scenario_decomposition"):
        result = chancecut.solve(problem, method=method)
        assert result.objective == pytest.approx(15 * (0.3 * 1 + 0.5 * 2 + 0.2 * 4))
        assert result.statistics["method"] == "plain"
        assert "handed over to the extensive form" in result.warnings[0]


def test_auto_hands_weak_relaxations_to_the_extensive_form(monkeypatch):
    monkeypatch.setattr(methods, "INTEGER_BUDGET", Budget(exact=0))
    result = chancecut.solve(EXAMPLE)
    assert (result.status, result.statistics["method"], result.warnings) == ("optimal", "plain", [])


@pytest.mark.parametrize("method", ["plain", "integer_l_shaped", "scenario_decomposition"])
def test_bounds_that_cross_in_one_scenario_are_infeasible(method):
    changes = {"variable_upper": {"indices": [0], "values": [[3], [-1], [3]]}}
    assert chancecut.solve({**EXAMPLE, "scenarios": changes}, method=method).status == "infeasible"


@pytest.mark.parametrize("method", ["plain", "integer_l_shaped", "scenario_decomposition"])
def test_a_recourse_without_rows(method):
    recourse = {"objective": [1], "variables": {"lower": 2, "upper": 5}}
    problem = {"kind": "two_stage", "objective": [-1], "variables": {"type": "binary"}, "recourse": recourse}
    problem["scenarios"] = {"objective": {"values": [[1], [-1]]}}
    assert chancecut.solve(problem, method=method).objective == pytest.approx(-1 + (2 - 5) / 2)


class Elsewhere(Monitor):
    """Has every item answered, last first, as another process would: from JSON, by its own assistant."""

    def __init__(self, work):
        self.work, self.items = work, 0

    def share(self, items, work, should_stop):
        self.items += len(items)
        return json.loads(json.dumps([self.work(item) for item in json.loads(json.dumps(items))[::-1]]))[::-1]


def test_the_result_does_not_depend_on_who_answers(monkeypatch):
    monkeypatch.setitem(sharing.ITEM_ENTRIES, "relax", 1000)
    instance = Instance(server_location(5, 12, 20, seed=1))
    monitor = Elsewhere(instance.kind.assistant(Instance(server_location(5, 12, 20, seed=1)).problem))
    alone, shared = (instance.solve(instance.read_options({}), each) for each in (None, monitor))
    assert alone.status == "optimal"
    assert (shared.solution, shared.bound) == (alone.solution, alone.bound)
    assert monitor.items > shared.statistics["cuts"]["benders"]


class StopsAtFirstSolution(Monitor):
    found = False

    def on_solution(self, solution):
        self.found = True

    def interruption(self):
        return "stopped" if self.found else None


def test_a_stop_leaves_a_solution_and_a_valid_bound():
    instance = Instance(server_location(8, 20, 10, seed=2))
    options = instance.read_options({})
    stopped, finished = instance.solve(options, StopsAtFirstSolution()), instance.solve(options)
    assert (stopped.status, stopped.limit) == ("feasible", "stopped")
    assert stopped.bound <= finished.objective <= stopped.objective


def test_a_start_needs_only_x():
    instance = Instance(EXAMPLE)
    result = instance.solve(instance.read_options({"start": {"x": [1, 1]}}), StopsAtFirstSolution())
    assert result.objective == pytest.approx(26 + 0.3 * 2 + 0.5 * 6 + 0.2 * 11)
    again = chancecut.solve(EXAMPLE, start=result.solution, time_limit=0)
    assert (again.objective, again.warnings) == (result.objective, [])


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ({"x": [0.5, 1]}, "x[0] is 0.5"),
        ({"x": [0, 1], "y": [[2, 0], [6, 0], [11, 0]]}, "recourse row[2, 0]"),
        ({"x": [0, 1], "y": [[2, 0], [5, 0], [7, 2]]}, "recourse row[1, 1]"),
        ({"x": [0, 1], "y": [[2.5, 0], [6, 0], [7, 2]]}, "not a whole number"),
        ({"x": [0, 1], "y": [[5, -1], [6, 0], [7, 2]]}, "y[0, 1]"),
    ],
)
def test_the_check_refuses_a_wrong_start(start, reason):
    assert reason in chancecut.solve(EXAMPLE, start=start).warnings[0]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"probabilities": [0.5, 0.5]}, "/probabilities"),
        ({"scenarios": {"rhs": {"values": [[1]]}}}, "/scenarios/rhs"),
        ({"scenarios": {"objective": {"values": [[1, 2], [1], [1, 2]]}}}, "/scenarios/objective/values/1"),
        (
            {"scenarios": {"objective": {"indices": [2], "values": [[1]] * 3}}},
            "/scenarios/objective/indices/0",
        ),
        (
            {"scenarios": {"row_upper": {"indices": [1, 1], "values": [[1, 1]] * 3}}},
            "/scenarios/row_upper/indices/1",
        ),
        (
            {"scenarios": {"matrix": {"rows": [0], "columns": [5], "values": [[1]] * 3}}},
            "/scenarios/matrix/columns/0",
        ),
        ({"scenarios": {"matrix": [[1]]}}, "/scenarios/matrix"),
        ({"recourse": {**EXAMPLE["recourse"], "technology": [[4, 7]]}}, "/recourse/technology"),
        ({"recourse": {**EXAMPLE["recourse"], "sense": "max"}}, "/recourse/sense"),
        ({"recourse": None}, "/recourse"),
    ],
)
def test_bad_input_is_pointed_at(change, pointer):
    with pytest.raises(InputError) as caught:
        chancecut.solve({**EXAMPLE, **change})
    assert caught.value.pointer == f"/problem{pointer}"


def test_cp_sat_is_refused_for_unbounded_variables():
    with pytest.raises(InputError, match="CP-SAT needs"):
        chancecut.solve(EXAMPLE, engine="cp-sat")


def test_a_problem_that_expands_past_the_limit_is_refused():
    with pytest.raises(InputError, match="max_entries"):
        Instance(server_location(5, 10, 100), max_entries=5000)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_start_from_a_sample_keeps_the_optimum(shape, monkeypatch):
    monkeypatch.setattr(l_shaped, "MANY_SCENARIOS", 2)
    monkeypatch.setattr(l_shaped, "SAMPLE_SIZE", 1)
    monkeypatch.setattr(l_shaped, "SAMPLE_BUDGET", Budget(relaxed=20, exact=2))
    for seed in range(8):
        problem = random_problem(seed, shape)
        reference = chancecut.solve(problem, method="plain", gap=0)
        assert_same(chancecut.solve(problem, gap=0, **L_SHAPED), reference, seed)


def test_with_many_scenarios_the_first_solution_is_a_good_one():
    objectives = []

    class Recorder(Monitor):
        def on_progress(self, progress):
            objectives.extend([progress.objective] if progress.objective is not None else [])

    instance = Instance(server_location(5, 15, 400, seed=1))
    result = instance.solve(instance.read_options({}), Recorder())
    assert result.status == "optimal"
    assert objectives[0] == pytest.approx(result.objective, rel=0.1)
