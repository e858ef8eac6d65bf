"""What the certificates prove."""

import numpy as np
import pytest

from chancecut import solve
from chancecut.kinds.probability_bounds import solve as solving
from chancecut.kinds.probability_bounds.check import Certificate, proved_bound, refutes
from chancecut.kinds.probability_bounds.program import ImpossibleError
from chancecut.solving.instance import Instance


def exclusive(marginal):
    pairwise = np.diag(marginal)
    return {"kind": "probability_bounds", "at_least": 1, "marginal": marginal, "pairwise": pairwise}


@pytest.mark.parametrize(("marginal", "impossible"), [([0.34, 0.56, 0.1], False), ([0.34, 0.56, 0.11], True)])
def test_a_residue_refutes_no_distribution(marginal, impossible):
    # The first three sum to 1.0000000000000002 in floating point.
    weights = Certificate([np.ones(3), -np.ones(3)], by_event=False)
    assert refutes(Instance(exclusive(marginal)).problem, weights, [np.zeros(3)] * 2) == impossible


def test_an_engine_alone_cannot_call_data_impossible(monkeypatch):
    def fail(*arguments):
        raise ImpossibleError(Certificate([np.ones(3), -np.ones(3)], by_event=False))

    monkeypatch.setattr(solving, "_bounds", fail)
    result = solve(exclusive([0.2, 0.3, 0.1]))
    assert result.status == "unknown" and "Rounding errors" in result.warnings[0]


def test_noise_in_a_certificate_does_not_drown_rare_events():
    problem = Instance({"kind": "probability_bounds", "at_least": 1, "marginal": [2e-12, 3e-12]}).problem
    noisy = Certificate([np.array([0.0, 1 + 1e-10])], by_event=False)
    assert proved_bound(problem, 1, noisy, [np.zeros(2)]) == pytest.approx(3e-12, rel=1e-6, abs=0)
