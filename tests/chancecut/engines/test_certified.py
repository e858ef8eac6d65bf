from collections import Counter

import numpy as np
import pytest

from chancecut.base.linear_model import ModelBuilder
from chancecut.engines import rational
from chancecut.engines.branching import solve_certified
from chancecut.engines.certificates import Certificates
from chancecut.engines.certified import CertifiedProgram
from chancecut.engines.interface import Hooks, Settings
from tests.chancecut.engines.models import drawn_models, model_of


def ending_of(optimum):
    return {np.inf: "infeasible", -np.inf: "unbounded"}.get(optimum, "optimal")


def test_no_multipliers_prove_more_than_the_optimum():
    random, finite = np.random.default_rng(0), 0
    for model, optimum in drawn_models("multipliers", 150, relaxed=True):
        certificates, best = Certificates(model), CertifiedProgram(model).solve().row_duals
        for noise in (0, 1e-12, 1e-6, 1) if np.isfinite(optimum) else ():
            duals = random.normal(size=len(model.rows))
            duals = duals if best is None else best * (1 + noise * duals)
            bound = certificates.bound(duals, np.clip(0, model.lower, model.upper))
            assert bound <= optimum + 1e-9 * abs(optimum)
            assert not certificates.refutes(duals)
            finite += np.isfinite(bound)
    assert finite > 100


def test_a_small_cost_towards_a_missing_bound_gives_no_bound():
    # Beside a penalty, x0 gains 1e-9 a unit for ever.
    certificates = Certificates(model_of([-1e-9, 1e9], [[1, 1]], row_lower=1))
    assert certificates.bound(np.zeros(1), np.array([1.0, 0])) == -np.inf
    assert certificates.is_ray(np.array([1.0, 0]))
    assert not certificates.is_ray(np.array([1.0, -1e-30]))


def test_a_row_blocks_a_ray_however_small_its_entry():
    assert not Certificates(model_of([-1, 0], [[1e-12, 1]], row_upper=1)).is_ray(np.array([1.0, 0]))


@pytest.mark.parametrize("solver", ["certified", "rational"])
def test_linear_programs_agree_with_the_oracle(solver):
    endings = Counter()
    for model, optimum in drawn_models(solver, 200, relaxed=True):
        if solver == "certified":
            solution = CertifiedProgram(model).solve()
            assert solution.settled and solution.bound == pytest.approx(optimum, rel=1e-8, abs=1e-10)
        else:
            solution = rational.RationalProgram(Certificates(model)).solve(lambda: False)
        assert solution.ending == ending_of(optimum)
        assert solution.objective == pytest.approx(optimum, rel=1e-8, abs=1e-10)
        endings[solution.ending] += 1
    assert len(endings) == 3


def test_without_exact_arithmetic_bounds_hold_and_nearly_all_programs_are_settled(monkeypatch):
    monkeypatch.setattr(rational, "MOST_ENTRIES", 0)
    settled = []
    for model, optimum in drawn_models("floats", 200, relaxed=True):
        solution = CertifiedProgram(model).solve()
        assert solution.bound <= optimum or solution.bound == pytest.approx(optimum, rel=1e-12)
        assert solution.ending != "unbounded" or np.isinf(optimum)
        settled.append(solution.settled)
    assert np.mean(settled) > 0.9


def test_a_computed_budget_that_is_met_exactly_costs_no_penalty():
    # 0.1 + 0.2 is a little more than 0.3, and that little would cost 0.05.
    model = model_of([0, 1e15], [[1, 1]], upper=[0.3, np.inf], row_lower=0.1 + 0.2)
    assert rational.RationalProgram(Certificates(model)).solve(lambda: False).objective == 0


def test_exact_arithmetic_gives_up_on_too_much_work():
    matrix = np.random.default_rng(0).uniform(1, 2, (69, 70))
    model = model_of(-np.ones(70), matrix + 50 * np.eye(69, 70), row_upper=1)
    assert rational.fits_rational(model)
    assert rational.RationalProgram(Certificates(model)).solve(lambda: False).ending == "limit"


def test_the_certified_search_agrees_with_the_oracle():
    branched = 0
    for model, optimum in drawn_models("search", 300):
        outcome = solve_certified(model, Settings(node_limit=500), Hooks())
        if outcome.ending != "limit":
            assert outcome.ending == ending_of(optimum)
            assert outcome.bound == pytest.approx(optimum, rel=1e-7, abs=1e-10)
            branched += outcome.nodes > 1
        assert outcome.bound <= optimum or outcome.bound == pytest.approx(optimum, rel=1e-9, abs=1e-10)
    assert branched > 20


@pytest.mark.parametrize("indicator", [False, True])
def test_the_certified_search_splits_a_switch_before_twin_integers(indicator):
    # Up to 3 units need no switch. With it, at a cost of 1e4, 1000 units gain only 5000.
    builder = ModelBuilder()
    x = builder.add_variables(2, cost=-5.0, upper=1000, integer=True)
    switch = builder.add_binaries(1, cost=1e4)
    builder.add_rows([([1.0, 1.0], x)], upper=1000.5)
    if indicator:
        builder.add_rows([([1.0, 1.0], x)], upper=3.5, unless=switch)
    else:
        builder.add_rows([([1.0, 1.0], x), ([-1e12], switch)], upper=3.5)
    outcome = solve_certified(builder.build(), Settings(node_limit=50), Hooks())
    assert (outcome.ending, outcome.bound) == ("optimal", pytest.approx(-15))
