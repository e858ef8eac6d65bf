"""The forms of a chance constraint: samples of factors, plain shapes, and failure costs."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import chancecut
from benchmarks.differential.kinds.ccp import factors_unexpanded
from chancecut.files.export import export_model
from chancecut.files.model_files import read_model
from chancecut.solving.instance import Instance
from tests.chancecut.exact import minimise
from tests.chancecut.kinds.ccp.oracle import (
    choices,
    enumerated,
    least,
    random_ccp,
    random_factor_ccp,
    with_failure_costs,
    written_out,
)
from tests.chancecut.kinds.ccp.test_cuts import dense
from tests.chancecut.kinds.ccp.test_solve import assert_answer, one_row


@pytest.fixture
def unexpanded():
    with factors_unexpanded():
        yield


def constraint_of(problem):
    return Instance(problem).problem.constraints[0]


def as_matrices(problem):
    return {**problem, "chance_constraints": [written_out(part) for part in problem["chance_constraints"]]}


def sampled(variables=2, scenarios=3, **changes):
    """One row, `(1 + f) sum(x) >= 2`."""
    zeros = [0] * variables
    terms = {"factors": zeros, "rows": zeros, "columns": list(range(variables)), "values": [1] * variables}
    constraint = {"matrix": [[1] * variables], "sense": ">=", "rhs": 2, "risk": 0.4, "matrix_terms": terms}
    constraint["samples"] = np.linspace(0, 2, scenarios)[:, None]
    return {"kind": "ccp", "objective": [1] * variables, "chance_constraints": [{**constraint, **changes}]}


def assert_same_rows(problem):
    ours, theirs = constraint_of(problem), constraint_of(as_matrices(problem))
    everything, x = np.arange(ours.rhs.size), np.arange(len(problem["objective"])) - 0.7
    assert ours.rhs == pytest.approx(theirs.rhs)
    assert ours.rows(everything).toarray() == pytest.approx(theirs.matrix.toarray())
    assert ours.activity(x) == pytest.approx(theirs.activity(x))


def test_samples_give_the_rows_that_they_stand_for():
    for seed in range(30):
        assert_same_rows(random_factor_ccp(seed))
        with factors_unexpanded():
            assert_same_rows(random_factor_ccp(seed))


def test_only_a_small_factor_form_is_written_out():
    assert constraint_of(sampled()).features is None
    large = constraint_of(sampled(variables=500, scenarios=1000))
    assert (large.features.shape, large.matrix.shape) == ((2, 500), (1000, 2))
    assert not constraint_of(sampled(matrix_terms=None, rhs_terms=[[1]])).random_matrix


@pytest.mark.usefixtures("unexpanded")
@pytest.mark.parametrize("options", [{}, {"method": "plain"}, {"engine": "scip"}, {"cuts": ["coefficient"]}])
def test_factor_forms_agree_with_enumeration(options):
    for seed in range(40):
        problem = random_factor_ccp(seed)
        assert_answer(chancecut.solve(problem, gap=0, **options), *enumerated(problem))


@pytest.mark.usefixtures("unexpanded")
def test_cuts_of_a_factor_form_are_over_the_variables_and_hold():
    families = set()
    for seed in range(20):
        problem, random = random_factor_ccp(seed), np.random.default_rng(seed)
        separation = Instance(problem).separation
        (size,), (scenarios,) = separation.shapes.values()
        point = {"x": random.uniform(-0.5, 1.5, size), "z": random.uniform(0, 0.4, scenarios)}
        cuts = separation.answer({"point": point})["cuts"]
        for cut in {cut["family"]: cut for cut in reversed(cuts)}.values():
            on_x, on_z = dense(cut, "x", size), dense(cut, "z", scenarios)
            lowest = min(least(problem, on_x, rows) + on_z @ z for z, rows in choices(problem, maximal=False))
            assert lowest >= cut["rhs"] - 1e-6 * max(1, abs(cut["rhs"])), (seed, cut["text"])
            families.add(cut["family"])
    assert families >= {"coefficient", "star", "projection"}


@pytest.mark.usefixtures("unexpanded")
def test_a_factor_form_is_evaluated_scenario_by_scenario():
    # The activities are 0.8, 1.6 and 2.4.
    (report,) = chancecut.evaluate(sampled(), {"x": [0.4, 0.4]})["chance_constraints"]
    assert [worst["shortfall"] for worst in report["worst_scenarios"]] == pytest.approx([1.2, 0.4])


@pytest.mark.usefixtures("unexpanded")
@pytest.mark.parametrize("plain", [False, True])
def test_an_export_has_the_optimum_of_a_factor_form_with_a_failure_cost(plain):
    # With f = 0 given up, sum(x) = 1 will do in place of 2, and 1.5 / 3 is paid.
    text = export_model(Instance(sampled(failure_cost=1.5)), "mps", plain=plain)
    model = read_model(text, "mps")
    rows = [LinearConstraint(model.matrix, model.row_lower, model.row_upper)]
    found = minimise(model.objective, rows, Bounds(model.lower, model.upper), model.integer)
    assert found.fun == pytest.approx(1.5)


@pytest.mark.parametrize(
    "options", [{}, {"method": "plain"}, {"engine": "scip"}, {"cuts": ["star", "coefficient"]}]
)
def test_failure_costs_agree_with_enumeration(options):
    for seed in range(40):
        problem = with_failure_costs(random_ccp(seed), seed)
        assert_answer(chancecut.solve(problem, gap=0, **options), *enumerated(problem))


@pytest.mark.parametrize(("cost", "optimum", "violated"), [(0, 2, [2, 3]), (8, 5, [3]), (100, 10, [])])
def test_a_scenario_is_given_up_only_where_that_pays(cost, optimum, violated):
    result = chancecut.solve(one_row([1, 2, 3, 10], 0.5, failure_cost=cost))
    assert (result.objective, result.solution["violated_scenarios"]) == (optimum, [violated])


def test_a_knapsack_pays_its_failure_cost():
    # Both items overflow in one of two scenarios, and 5 - 6 / 2 is less than the better item alone.
    limit = {"matrices": [[1, 1], [2, 2]], "sense": "<=", "rhs": 3, "risk": 0.5, "failure_cost": -6}
    problem = {"kind": "ccp", "sense": "max", "objective": [2, 3], "variables": {"type": "binary"}}
    assert chancecut.solve({**problem, "chance_constraints": [limit]}).objective == 3


@pytest.mark.parametrize(
    "fields",
    [
        {"matrices": [[1], [0.5], [0.25]], "rhs": 1},
        {"matrices": np.array([[1], [0.5], [0.25]]), "rhs": [1]},
        {"matrices": sparse.csr_array([[1], [0.5], [0.25]]), "rhs": [1, 1, 1]},
        {"matrices": [[[1]], [[1]], [[1]]], "rhs": [1, 2, 4]},
        {"matrix": [[1]], "rhs": [1, 2, 4]},
        {"matrix": [[1]], "rhs": 1, "samples": [[0], [1], [3]], "rhs_terms": sparse.csr_array([[1]])},
    ],
)
def test_one_row_needs_no_axis_of_its_own(fields):
    constraint = {"sense": ">=", "risk": 0.34, **fields}
    result = chancecut.solve({"kind": "ccp", "objective": [1], "chance_constraints": [constraint]})
    assert_answer(result, "optimal", 2)


@pytest.mark.parametrize("capacity", [3, [3], [3, 3], [[3], [3]]])
def test_one_row_of_packing_needs_no_axis_of_its_own(capacity):
    problem = {"kind": "packing", "profit": [2, 3], "weights": [[1, 1], [2, 2]], "capacity": capacity}
    assert [chancecut.solve({**problem, "risk": risk}).objective for risk in (0, 0.5)] == [3, 5]


def terms(**changes):
    return {
        "matrix_terms": {"factors": [0, 0], "rows": [0, 0], "columns": [0, 1], "values": [1, 1], **changes}
    }


@pytest.mark.parametrize(
    ("changes", "path", "words"),
    [
        ({"samples": None}, "matrix_terms", "needs `samples`"),
        ({"matrix_terms": None}, "samples", "Add `matrix_terms` or `rhs_terms`"),
        ({"matrix": None, "matrices": [[1, 1]]}, "samples", "go with one `matrix`"),
        ({"rhs": [[1], [2], [3]]}, "rhs", "each of the 1 rows"),
        ({"rhs_terms": [[1, 2]]}, "rhs_terms/0", "each of the factors"),
        (terms(factors=[0, 1]), "matrix_terms/factors/1", "at most 0"),
        (terms(columns=[1, 1]), "matrix_terms/values/1", "Give each once"),
        (terms(rows=[0]), "matrix_terms/rows", "Expected 2 entries"),
        (terms(values=[1e14, 1]), "samples", "Use larger units"),
        ({"failure_cost": -1}, "failure_cost", "give 0 or more"),
        ({"failure_cost": [0, -1, 2]}, "failure_cost/1", "would reward a violation"),
        ({"failure_cost": 1, "risk": 1 - 1e-10}, "risk", "Lower the risk"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(changes, path, words):
    with pytest.raises(chancecut.InputError) as caught:
        chancecut.solve(sampled(**changes))
    assert caught.value.pointer == f"/problem/chance_constraints/0/{path}"
    assert words in caught.value.detail


def test_samples_count_against_the_limit_on_entries():
    problem = sampled(scenarios=100, matrix=np.ones((50, 2)))
    with pytest.raises(chancecut.InputError, match="expands to 5,000 numbers"):
        Instance(problem, max_entries=1000)


def test_samples_and_their_terms_come_from_tables_and_meet_by_name(tmp_path):
    (tmp_path / "samples.csv").write_text("day,heat,wind\nmon,1,0\ntue,2,1\nwed,9,0\n")
    (tmp_path / "terms.csv").write_text("row,wind,heat\nload,-1,2\n")
    constraint = {"matrix": [[1]], "sense": ">=", "rhs": 10, "risk": 0.34}
    constraint |= {"samples": {"table": "samples.csv"}, "rhs_terms": {"table": "terms.csv"}}
    path = tmp_path / "problem.json"
    path.write_text(json.dumps({"kind": "ccp", "objective": [1], "chance_constraints": [constraint]}))
    # The loads are 12, 13 and 28.
    result = chancecut.solve(chancecut.read(path))
    assert (result.objective, result.solution["labelled"]["violated_scenarios"]) == (13, [["wed"]])
