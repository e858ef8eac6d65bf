"""Which lines count as a mean of the scenarios."""

import numpy as np
import pytest

from chancecut.decisions.confidence.means import with_own_means
from chancecut.scenarios import factors
from chancecut.solving.instance import Instance

RETURNS = np.random.default_rng(0).normal(0.002, 0.02, (200, 8))
MEAN, OWN = RETURNS.mean(axis=0), RETURNS[:80].mean(axis=0)


def fitted(objective, rows):
    constraint = {"sense": "<=", "rhs": 0.02, "risk": 0.1} | rows
    instance = Instance({"kind": "ccp", "objective": objective, "chance_constraints": [constraint]})
    sample = instance.kind.sample(instance.problem)
    form = with_own_means(sample.part([np.arange(80)]).form, sample.form)
    return form and form.linear.objective


@pytest.mark.parametrize(
    ("objective", "expected"),
    [(MEAN, OWN), (-52 * MEAN, -52 * OWN), (1 + MEAN, 1 + OWN), (MEAN.round(6), OWN)],
)
def test_a_mean_is_replaced_up_to_scale_shift_and_rounding(objective, expected):
    assert fitted(objective, {"matrices": -RETURNS}) == pytest.approx(expected, abs=2e-6)


def test_a_mean_is_found_among_factors_that_are_not_expanded(monkeypatch):
    monkeypatch.setattr(factors, "worth_expanding", lambda *entries: False)
    terms = {"factors": range(8), "rows": [0] * 8, "columns": range(8), "values": [-1] * 8}
    rows = {"matrix": np.zeros((1, 8)), "samples": RETURNS, "matrix_terms": terms}
    assert fitted(MEAN, rows) == pytest.approx(OWN)


@pytest.mark.parametrize("objective", [np.full(8, 0.002), np.arange(8.0), MEAN + 1e-4 * np.arange(8)])
def test_any_other_objective_stays(objective):
    assert fitted(objective, {"matrices": -RETURNS}) is None


def test_a_mean_is_replaced_where_only_held_out_scenarios_differ():
    returns = np.where(np.arange(200)[:, None] < 80, 0.01, RETURNS)
    assert fitted(returns.mean(axis=0), {"matrices": -returns}) == pytest.approx(np.full(8, 0.01))
