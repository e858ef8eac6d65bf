from itertools import product

import numpy as np
import pytest

import chancecut
from benchmarks.case import data_path
from benchmarks.two_stage import read_public
from chancecut.kinds.two_stage import methods, tenders
from tests.chancecut.kinds.two_stage.instances import random_problem


def acquisition(seed, count):
    """Buy capacity at a fixed and a unit cost in two periods; then choose among three tasks a period."""
    draw = np.random.default_rng(seed)
    sizes = draw.integers(20, 90, (count, 6)) / 100
    return {
        "kind": "two_stage",
        "objective": [*draw.integers(5, 15, 2), *draw.integers(2, 12, 2)],
        "variables": {"type": ["continuous"] * 2 + ["binary"] * 2},
        "constraints": {"matrix": [[1, 0, -1, 0], [0, 1, 0, -1]], "upper": 0},
        "recourse": {
            "objective": -draw.integers(4, 20, 6),
            "variables": {"type": "binary"},
            "technology": [[-1, 0, 0, 0], [-1, -1, 0, 0]],
            "constraints": {"matrix": np.kron(np.eye(2), np.ones(3)), "upper": 0},
        },
        "scenarios": {"matrix": {"rows": [0, 0, 0, 1, 1, 1], "columns": np.arange(6), "values": sizes}},
    }


def optimum(problem):
    """The sizes are whole hundredths, and so are the best capacities."""
    subsets, levels = np.array(list(product([0, 1], repeat=3))), np.arange(201)
    sizes = (100 * problem["scenarios"]["matrix"]["values"]).round()
    early, late = (
        np.where(
            (sizes[:, part] @ subsets.T)[None] <= levels[:, None, None],
            subsets @ problem["recourse"]["objective"][part],
            0,
        )
        .min(axis=2)
        .mean(axis=1)
        for part in (slice(3), slice(3, 6))
    )
    first, second = np.meshgrid(levels[:101], levels[:101])
    paid = np.tensordot(problem["objective"], [first / 100, second / 100, first > 0, second > 0], 1)
    return (paid + early[first] + late[first + second]).min()


@pytest.mark.parametrize("seed", range(4))
def test_auto_branches_on_tenders_and_agrees_with_enumeration(seed):
    problem = acquisition(seed, 30)
    result = chancecut.solve(problem, gap=0)
    assert (result.status, result.statistics["method"]) == ("optimal", "tender_branching")
    assert result.objective == pytest.approx(optimum(problem), rel=1e-6)


def test_equations_free_variables_and_missing_recourse_agree_with_the_extensive_form():
    served = 0
    for seed in range(25):
        problem = random_problem(seed, "general")
        problem["recourse"]["variables"]["type"] = "integer"
        problem["scenarios"].pop("technology", None)
        result, expected = (chancecut.solve(problem, method=name) for name in ("tender_branching", "plain"))
        served += result.statistics["method"] == "tender_branching"
        assert result.status == expected.status
        assert (result.objective or 0) == pytest.approx(expected.objective or 0, rel=2e-4, abs=1e-5)
    assert served >= 15


def test_parts_may_forget_their_solutions(monkeypatch):
    monkeypatch.setattr(tenders, "MOST_ENTRIES", 0)
    problem = acquisition(0, 30)
    assert chancecut.solve(problem).objective == pytest.approx(optimum(problem), rel=1e-4)


def test_a_tree_that_uses_up_its_work_hands_over(monkeypatch):
    monkeypatch.setattr(methods, "TENDER_SHARE", 1e-5)
    monkeypatch.setattr(methods, "TENDER_SCENARIOS", 5)
    problem = acquisition(0, 5)
    result = chancecut.solve(problem)
    assert (result.status, result.statistics["method"], result.warnings) == ("optimal", "plain", [])
    assert result.objective == pytest.approx(optimum(problem), rel=1e-4)


def test_continuous_recourse_in_linked_rows_is_handed_over():
    problem = acquisition(0, 3)
    problem["recourse"]["variables"] = {"type": ["integer"] * 5 + ["continuous"], "upper": 1}
    assert "to be integer in the rows" in chancecut.solve(problem, method="tender_branching").warnings[0]


def test_a_public_instance_has_its_published_optimum():
    if not data_path("dcap").exists():
        pytest.skip("The DCAP instances are absent")
    result = chancecut.solve(read_public("dcap/dcap233_200"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1834.57, rel=1e-4))
