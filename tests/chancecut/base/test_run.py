"""What a run believes, and who takes over when a method fails."""

import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import chancecut
from benchmarks.differential.as_large import as_if_large
from chancecut.base.arrays import without_residue
from chancecut.base.errors import EngineError
from chancecut.solving.instance import Instance


def stock(unit=1.0, **fields):
    """Cover three of the demands 4, 6, 9 and 12."""
    rhs = [[demand * unit] for demand in (4, 6, 9, 12)]
    constraint = {"matrix": [[1]], "sense": ">=", "rhs": rhs, "risk": 0.25}
    return {"kind": "ccp", "objective": [1], "chance_constraints": [constraint], **fields}


def solve_with(problem, options=None, **methods):
    instance = Instance(problem)
    instance.kind = replace(instance.kind, methods={**instance.kind.methods, **methods})
    return instance.solve(instance.read_options(options or {}))


def offer(run, x):
    return run.offer({"x": np.array([float(x)])})


def bound_then_solution(problem, run):
    run.prove_bound(12)
    offer(run, 10)


def solution_then_bound(problem, run):
    offer(run, 10)
    run.prove_bound(12)
    assert run.interrupted() and not run.proved


def infeasible_then_solution(problem, run):
    run.prove_exhausted()
    offer(run, 10)


def engine_failure(problem, run):
    raise EngineError("out of order")


def stall(problem, run):
    while not run.should_stop():
        time.sleep(0.01)


@pytest.mark.parametrize(
    "method",
    [
        bound_then_solution,
        solution_then_bound,
        infeasible_then_solution,
        engine_failure,
        stall,
        lambda *_: None,
    ],
)
def test_the_fallback_takes_over_from_a_method_that_goes_wrong(method):
    result = solve_with(stock(), {"time_limit": 60}, auto=method)
    assert (result.status, result.objective, result.statistics["method"]) == ("optimal", 9, "plain")
    assert result.warnings == []


def test_a_method_that_only_seemed_to_stall_gets_its_turn_again():
    turns = []

    def slow(problem, run):
        turns.append(run.options.method)
        if len(turns) < 3:
            stall(problem, run)
        else:
            offer(run, 9)
            run.prove_exhausted()

    assert solve_with(stock(), {"time_limit": 60}, auto=slow, plain=slow).status == "optimal"
    assert turns == ["auto", "plain", "auto"]


def test_a_method_whose_bound_rises_has_not_stalled():
    def steady(problem, run):
        for step in range(1, 31):
            time.sleep(0.05)
            assert not run.interrupted()
            run.prove_bound(9 * step / 30)
        offer(run, 9)

    assert solve_with(stock(), {"time_limit": 60}, auto=steady).statistics["method"] == "auto"


def test_a_contradiction_that_stays_leaves_no_bound_and_names_the_numbers():
    problem = stock(variables={"upper": 1e12})
    result = solve_with(problem, auto=solution_then_bound, plain=solution_then_bound)
    assert (result.status, result.limit, result.objective, result.bound) == ("feasible", None, 10, None)
    (warning,) = result.warnings
    assert (
        "from 1 at /problem/chance_constraints/0/matrix/0/0 to 1e+12 at /problem/variables/upper" in warning
    )


def test_data_too_wide_for_a_proof_give_a_solution_and_name_the_entries():
    # The last variable has no bound, and weighs next to nothing.
    problem = {
        "kind": "model",
        "sense": "max",
        "objective": [3, 4, 5, 1e-15],
        "variables": {"type": "integer", "upper": [1, 1, 1, None]},
        "constraints": {"matrix": [[2, 3, 4, 1e-14]], "upper": 6},
    }
    with as_if_large():
        result = chancecut.solve(problem)
    assert (result.status, result.limit) == ("feasible", None)
    assert "1e-15 at /problem/objective/3" in result.warnings[-1]


@pytest.mark.parametrize("method", ["auto", "plain", "extended"])
@pytest.mark.parametrize("cost", [1, 1e-7])
def test_tiny_rows_get_their_exact_optimum_and_a_warning(method, cost):
    result = chancecut.solve(stock(1e-8, objective=[cost]), method=method, start={"x": [0]})
    assert (result.status, result.objective / cost) == ("optimal", pytest.approx(9e-8, rel=1e-6, abs=0))
    assert "/problem/chance_constraints/0/rhs, in row 0, is only 1.2e-07 in size" in result.warnings[0]


def test_one_small_scenario_is_no_reason_to_warn():
    problem = stock()
    problem["chance_constraints"][0]["rhs"][0] = [1e-9]
    assert chancecut.solve(problem).warnings == []


def test_a_solution_that_dodges_a_penalty_within_the_row_tolerance_gives_way():
    # The demand passes the stock by 5e-7, which the check forgives and the penalty does not.
    constraint = {"matrix": [[1, 1]], "sense": ">=", "rhs": [[1.0000005]], "risk": 0}
    problem = {
        "kind": "ccp",
        "objective": [1, 1e9],
        "variables": {"upper": [1, None]},
        "chance_constraints": [constraint],
    }
    result = chancecut.solve(problem, start={"x": [1, 0]})
    assert (result.status, result.objective) == ("optimal", pytest.approx(501))


def test_a_point_whose_objective_is_lost_in_rounding_fails_the_check():
    problem = {"kind": "model", "objective": [1e9, -1e9], "constraints": {"matrix": [[1, -1]], "lower": 1e-9}}
    result = chancecut.solve(problem | {"variables": {"upper": 1e12}}, start={"x": [1e12, 1e12]})
    assert "lost in rounding" in result.warnings[-1] and result.objective == pytest.approx(1)


def test_hard_prices_that_cancel_hide_no_ray():
    # With the first and the last row given up, x0 grows for ever. The twin equations get opposite prices.
    problem = {
        "kind": "ckvlp",
        "objective": [0, 0, 0, 1],
        "variables": {"lower": [0, None, 0, None]},
        "constraints": {
            "matrix": [[0, 0, 4.28, 0], [0, 0, 4.28, 0], [-6.72, -6.82, 0, -1]],
            "lower": [25.93, 25.93, 0],
            "upper": [25.93, 25.93, 0],
        },
        "matrix": [[-3.08, -1.02, -6.26, 0], [0, -6.67, -4.34, 0], [-6.67, -0.38, -5.52, 0]],
        "rhs": [-28.17, -19.29, -16.6],
        "max_violations": 2,
    }
    assert chancecut.solve(problem, engine="scip").status == "unbounded"


def test_terms_that_cancel_leave_no_violation():
    row = {"matrix": [[78037214567.9, 26774418123.43, -104811632691.33]], "lower": 0, "upper": 0}
    assert abs(np.sum(row["matrix"])) > 1e-6
    problem = {
        "kind": "model",
        "sense": "max",
        "objective": [1, 1, 1],
        "variables": {"type": "binary"},
        "constraints": row,
    }
    assert chancecut.solve(problem).objective == 3
    senses = {"matrix": row["matrix"] * 2, "sense": [">=", "<="], "rhs": [[0, 0]], "risk": 0}
    fresh = {"kind": "ccp", "objective": [1, 1, 1], "chance_constraints": [senses]}
    assert chancecut.evaluate(fresh, {"x": [1, 1, 1]})["chance_constraints"][0]["violated"] == 0


@pytest.mark.parametrize(
    ("total", "terms", "clean"),
    [(1.1 + 2.2 - 3.3, 3.3, 0), (0.3 - 1e9 + 1e9, 1e9, 0.3), (1e-20, 1e-20, 1e-20)],
)
def test_a_residue_is_rounded_away(total, terms, clean):
    assert without_residue(total, terms) == pytest.approx(clean, rel=1e-15, abs=0)


def test_the_search_hands_over_where_its_simplex_fails():
    problem = json.loads((Path(__file__).parents[2] / "inputs/numbers/search_stalls.json").read_text())[
        "problem"
    ]
    (constraint,) = problem["chance_constraints"]
    for name in ("rhs", "matrices"):
        constraint[name] *= 30
    constraint["probabilities"] = np.tile(constraint["probabilities"], 30) / 30
    result = chancecut.solve(problem, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.125))
