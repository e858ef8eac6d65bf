"""The split, and the binomial test that it is made for."""

import re

import numpy as np
import pytest
from scipy.stats import binom

from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.decisions.confidence import split as module
from chancecut.decisions.confidence.binomial import allowed_violations
from chancecut.solving.instance import Instance


def split(counts, labels=None, risk=0.1, confidence=0.9, **options):
    rows = [{"matrix": [[1]], "sense": ">=", "rhs": [1] * count, "risk": risk} for count in counts]
    instance = Instance({"kind": "ccp", "objective": [1], "chance_constraints": rows})
    sample = instance.kind.sample(instance.problem)
    return module.split(sample, labels or {}, Options(confidence=confidence, **options))


@pytest.mark.parametrize(("risk", "confidence"), [(0.05, 0.95), (0.5, 0.2), (0.003, 0.999), (0.97, 0.9)])
def test_the_allowed_violations_are_the_most_that_the_binomial_law_permits(risk, confidence):
    tested = np.arange(1, 3000)
    allowed = allowed_violations(tested, risk, confidence)
    assert (binom.cdf(allowed, tested, risk) <= 1 - confidence + 1e-12).all()
    assert (binom.cdf(allowed + 1, tested, risk) > 1 - confidence - 1e-12).all()


@pytest.mark.parametrize("count", [100, 250, 1000, 10_000, 200_000])
def test_one_held_out_scenario_fewer_would_allow_one_violation_fewer(count):
    tested = module.testing_count(count, 0.05, 0.95, 10)
    assert np.diff(allowed_violations(np.array([tested - 1, tested]), 0.05, 0.95)) == 1
    assert 0.4 * count <= tested <= 0.81 * count


@pytest.mark.parametrize("risk", [0.003, 0.01, 0.05, 0.2, 0.5])
@pytest.mark.parametrize("confidence", [0.5, 0.75, 0.95, 0.999])
def test_the_count_that_would_do_does(risk, confidence):
    with pytest.raises(InputError) as raised:
        split([2], risk=risk, confidence=confidence)
    enough = int(re.search(r"(\d+) would do", raised.value.detail)[1])
    assert split([enough], risk=risk, confidence=confidence).allowed[0] >= 0


@pytest.mark.parametrize("holdout", ["random", "last"])
@pytest.mark.parametrize("counts", [(300, 300), (100, 400, 250)])
def test_no_position_is_fitted_under_one_constraint_and_tested_under_another(counts, holdout):
    found = split(counts, holdout=holdout)
    assert not set(np.concatenate(found.fitting)) & set(np.concatenate(found.held_out))
    for count, fitting, held_out in zip(counts, found.fitting, found.held_out, strict=True):
        assert sorted([*fitting, *held_out]) == list(range(count))
        assert (fitting.max() < held_out.min()) == (holdout == "last")
    assert len(found.warnings) == (len(set(counts)) > 1)


def test_scenarios_of_one_name_are_one_draw():
    weeks = np.array([f"week {index}" for index in range(300)])
    labels = {"scenarios": weeks[:99:-1].tolist(), "scenarios_1": weeks.tolist()}
    found = split((200, 300), labels)
    assert set(weeks[:99:-1][found.held_out[0]]) == set(weeks[found.held_out[1]]) - set(weeks[:100])
    assert found.warnings == []
