import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import chancecut
from benchmarks.case import data_path
from benchmarks.recourse import published, read_network
from chancecut.base.errors import CheckError, InputError
from chancecut.base.monitor import Monitor
from chancecut.files.export import export_model
from chancecut.kinds.two_stage.risk import cost_planes, master, shared_rows
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.test_clock import Clock, solve_by
from tests.chancecut.kinds.two_stage.instances import SHAPES, random_problem
from tests.chancecut.kinds.two_stage.risk.instances import optimum, service_problem

# Depots hold 4 and 7 loads, for a demand of 2, 6 or 11.
DEPOTS = {
    "kind": "two_stage",
    "objective": [10, 16],
    "variables": {"type": "binary"},
    "recourse": {
        "objective": [1],
        "technology": [[4, 7], [0, 0]],
        "constraints": {"matrix": [[-1], [1]], "lower": [0, 5]},
    },
    "scenarios": {"row_lower": {"indices": [1], "values": [[2], [6], [11]]}},
    "probabilities": [0.3, 0.5, 0.2],
    "risk": 0.2,
    "failure_cost": 30,
}
VARIANTS = [(), ("technology",), ("matrix",), ("technology", "matrix")]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("first", ["continuous", "integer", "binary"])
def test_both_methods_agree_with_enumeration(first, costs, seed):
    problem = service_problem(seed, first, costs=costs, random=VARIANTS[seed], count=6)
    expected = optimum(problem)
    for method, name in (("auto", "branch_and_cut"), ("plain", "plain")):
        result = chancecut.solve(problem, method=method, gap=0)
        assert result.statistics["method"] == name
        assert result.status == ("optimal" if expected < np.inf else "infeasible")
        assert result.objective is None or result.objective == pytest.approx(expected, rel=1e-6)


def test_integer_recourse_goes_to_the_extensive_form():
    problem = service_problem(3, "integer", costs=True, count=4, recourse="integer")
    result = chancecut.solve(problem, gap=0)
    assert (result.statistics["method"], result.warnings) == ("plain", [])
    assert result.objective == pytest.approx(optimum(problem))
    for method in ("branch_and_cut", "integer_l_shaped", "scenario_decomposition"):
        other = chancecut.solve(problem, method=method, gap=0)
        assert other.objective == pytest.approx(result.objective) and "handed over" in other.warnings[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_free_variables_and_gains_agree_with_solves_of_the_scenarios_kept(shape):
    """Of at most three equally likely scenarios one may go: the best of the problems without a risk."""
    for seed in range(6):
        problem = random_problem(seed, shape)
        count, sign = len(problem.pop("probabilities")), -1 if problem["sense"] == "max" else 1
        outcomes = [chancecut.solve(problem, method="plain", gap=0)]
        for absent in range(count if count > 1 else 0):
            tables = {
                name: {**table, "values": np.delete(table["values"], absent, axis=0)}
                for name, table in problem["scenarios"].items()
            }
            share = (count - 1) / count
            recourse = {**problem["recourse"], "objective": share * problem["recourse"]["objective"]}
            if "objective" in tables:
                tables["objective"]["values"] = share * tables["objective"]["values"]
            rest = {"scenarios": tables, "recourse": recourse, "constant": problem["constant"] + 2 / count}
            outcomes.append(chancecut.solve({**problem, **rest}, method="plain", gap=0))
        ends = {"infeasible": np.inf, "unbounded": -np.inf}
        result = chancecut.solve({**problem, "risk": min(1 / count, 0.5), "failure_cost": 2}, gap=0)
        costs = [ends.get(one.status) or sign * one.objective for one in [result, *outcomes]]
        assert costs[0] == pytest.approx(min(costs[1:]), abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_the_solution_names_the_scenarios_given_up_and_serves_as_a_start(method):
    # The large depot alone: 16 + 0.3 * 2 + 0.5 * 6 + 0.2 * 30. Both would cost 26 + 5.8.
    result = chancecut.solve(DEPOTS, method=method)
    solution = json.loads(json.dumps(result.solution))
    assert result.objective == pytest.approx(25.6)
    assert (solution["violated_scenarios"], solution["violation_probability"]) == ([2], 0.2)
    assert (solution["y"], solution["recourse_objectives"]) == ([[2], [6], None], [2, 6, 30])
    for start in (solution, {"x": [0, 1]}):
        instance = Instance(DEPOTS)
        run = instance.new_run(instance.read_options({"start": start}), None)
        assert instance.kind.offer_start(instance.problem, run, run.options.start) == pytest.approx(25.6)
    assert "weigh more than the risk" in chancecut.solve(DEPOTS, start={"x": [1, 0]}).warnings[0]


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_no_scenario_is_given_up_for_nothing(method):
    free = {**DEPOTS, "recourse": {**DEPOTS["recourse"], "objective": [0]}, "failure_cost": 0, "risk": 0.6}
    assert chancecut.solve(free, method=method).solution["violated_scenarios"] == [2]


def test_a_scenario_whose_bounds_cross_must_be_given_up():
    crossed = {"variable_upper": {"values": [[-1], [20], [20]]}, **DEPOTS["scenarios"]}
    assert chancecut.solve({**DEPOTS, "scenarios": crossed}).status == "infeasible"
    assert chancecut.solve({**DEPOTS, "scenarios": crossed, "risk": 0.3}).solution["violated_scenarios"] == [
        0
    ]


def test_a_first_stage_that_only_the_scenarios_bound_is_decomposed():
    # Promise x, and deliver it from a supply of 2, 6 or 11 in all but the first scenario.
    problem = {
        "kind": "two_stage",
        "sense": "max",
        "objective": [1],
        "recourse": {"objective": [0], "technology": [[-1]], "constraints": {"matrix": [[1]], "lower": 0}},
        "scenarios": {"variable_upper": {"values": [[2], [6], [11]]}},
        "risk": 0.4,
    }
    result = chancecut.solve(problem)
    assert (result.objective, result.statistics["method"]) == (pytest.approx(6), "branch_and_cut")
    assert chancecut.solve(problem, method="plain").objective == pytest.approx(6)


@pytest.mark.parametrize(
    ("given_up", "y", "message"),
    [
        ([0, 1, 1], [2, 0, 0], "more than the risk"),
        ([0, 0, 0], [2, 6, 7], "recourse row"),
        ([0, 0, 1], [2, 5, 0], "recourse row"),
    ],
)
def test_the_check_refuses(given_up, y, message):
    instance = Instance(DEPOTS)
    with pytest.raises(CheckError, match=message):
        instance.kind.check(instance.problem, {"x": [0, 1], "y": np.array(y)[:, None], "given_up": given_up})


@pytest.mark.parametrize(
    ("change", "pointer", "cure"),
    [
        ({"risk": None}, "failure_cost", "without a `risk`"),
        ({"risk": 5}, "risk", "write 0.05"),
        ({"failure_cost": [1, 2]}, "failure_cost", "3"),
    ],
)
def test_bad_fields_are_named(change, pointer, cure):
    with pytest.raises(InputError, match=cure) as error:
        Instance({**DEPOTS, **change})
    assert error.value.pointer == f"/problem/{pointer}"


def test_pools_that_forget_and_a_master_that_drops_cuts_keep_the_optimum(monkeypatch):
    problem = service_problem(1, "integer", costs=True, random=["technology"], count=40)
    expected = chancecut.solve(problem, gap=0)
    for module, name, value in [
        (shared_rows, "MOST_ENTRIES", 0),
        (shared_rows, "MOST_CUTS", 1),
        (cost_planes, "MOST_ENTRIES", 0),
        (master, "IDLE_SOLVES", 1),
        (master, "MANY_IDLE", 1),
    ]:
        monkeypatch.setattr(module, name, value)
    result = chancecut.solve(problem, gap=0)
    assert result.statistics["method"] == "branch_and_cut"
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))


def test_threads_and_other_processes_can_do_the_scenario_work():
    problem = service_problem(2, costs=True, count=30)
    instance, shared = Instance(problem), []
    assistant = instance.kind.assistant(Instance(problem).problem)

    class Elsewhere(Monitor):
        def share(self, items, work, should_stop):
            shared.extend(items)
            return [assistant(json.loads(json.dumps(item))) for item in items]

    expected = pytest.approx(chancecut.solve(problem, gap=0).objective)
    assert instance.solve(instance.read_options({"gap": 0}), Elsewhere()).objective == expected and shared
    assert chancecut.solve(problem, gap=0, threads=2).objective == expected


@pytest.mark.parametrize(("first", "costs"), [("continuous", True), ("binary", False)])
def test_a_racing_clock_changes_nothing(first, costs, monkeypatch):
    problem, still = {**service_problem(4, first, costs=costs, count=60), "risk": 0.3}, Clock()
    expected = solve_by(still, problem, {}, monkeypatch)
    assert solve_by(Clock(span=still.readings), problem, {}, monkeypatch) == expected


def test_the_frontier_sets_the_risk():
    # With 0.7, the small depot serves the demand of 2 alone: 10 + 0.6 + 0.7 * 15.
    problem = {"kind": "frontier", "problem": {**DEPOTS, "failure_cost": 15}, "risks": [0, 0.2, 0.7]}
    points = chancecut.solve(problem).solution["points"]
    assert [point["objective"] for point in points] == pytest.approx([31.8, 22.6, 21.1])


@pytest.mark.parametrize(("recourse", "violated"), [("continuous", 2), ("integer", 3)])
def test_the_evaluation_counts_the_scenarios_without_a_recourse(recourse, violated):
    demands = {"indices": [1], "values": [[2], [6.5], [7], [9], [12]]}
    fresh = {
        **DEPOTS,
        "recourse": {**DEPOTS["recourse"], "variables": {"type": recourse}},
        "scenarios": {"row_lower": demands, "row_upper": demands},
        "probabilities": None,
    }
    (report,) = chancecut.evaluate(fresh, {"x": [0, 1]})["chance_constraints"]
    assert (report["scenarios"], report["violated"], report["risk"]) == (5, violated, 0.2)
    assert report["worst_scenarios"][0]["scenario"] == 4


@pytest.mark.parametrize(("first", "costs"), [("continuous", False), ("integer", True)])
def test_a_plan_with_confidence_keeps_its_risk_on_fresh_scenarios(first, costs):
    problem = {**service_problem(2, first, costs=costs, count=4300), "probabilities": None, "risk": 0.1}

    def of(scenarios):
        table = problem["scenarios"]["row_lower"]
        demands = {**table, "values": table["values"][scenarios]}
        return {**problem, "scenarios": {"row_lower": demands}, "failure_cost": 200 * costs}

    result = chancecut.solve(of(slice(300)), confidence=0.95)
    (record,) = result.guarantee["chance_constraints"]
    assert result.status == "feasible" and record["upper"] <= 0.1
    assert len(result.solution["y"]) == 300 and 0 < result.solution["violation_probability"] <= 0.1
    (report,) = chancecut.evaluate(of(slice(300, None)), result.solution)["chance_constraints"]
    assert report["violation_probability"] <= 0.1


def test_confidence_and_the_evaluation_ask_for_a_risk():
    problem = {**DEPOTS, "risk": None, "failure_cost": None}
    with pytest.raises(InputError, match="Give the problem one"):
        chancecut.solve(problem, confidence=0.9)
    with pytest.raises(InputError, match="no chance constraint"):
        chancecut.evaluate(problem, {"x": [1, 1]})


def test_the_exported_model_has_the_optimum(tmp_path):
    for plain in (False, True):
        path = tmp_path / f"{plain}.mps"
        path.write_text(export_model(Instance(DEPOTS), "mps", plain=plain))
        assert chancecut.solve(chancecut.read(path)).objective == pytest.approx(25.6)


def test_the_example_sizes_a_system_within_its_risk(capsys):
    runpy.run_path(str(Path(chancecut.__file__).parents[1] / "examples" / "generation_and_storage.py"))[
        "main"
    ]()
    lines = capsys.readouterr().out.splitlines()
    values = [float(line.split()[-1].rstrip("%")) for line in lines if line.startswith(" ")]
    assert [line.split(":")[0] for line in lines[::6]] == ["optimal", "feasible"]
    assert min(values) > 0 and values[3] <= 5 and max(values[8:]) <= 5


def test_a_network_has_its_published_optimum():
    if not data_path("ccndp").exists():
        pytest.skip("The ccndp instances are absent")
    result = chancecut.solve(read_network("r04-8-32"), gap=0)
    assert (result.status, result.objective) == ("optimal", published()["r04-8-32"][0])
