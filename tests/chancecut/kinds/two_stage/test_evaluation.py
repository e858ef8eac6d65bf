"""Which scenarios get a proof. The work is played by a table, so that every scenario starts with a gap."""

import numpy as np
import pytest

from chancecut.kinds.two_stage.evaluation import Evaluator
from chancecut.kinds.two_stage.generators import server_location
from chancecut.solving.instance import Instance

COUNT = 30


def complete(seed, slack, cutoff=np.inf):
    """The bound, the true expected cost, that of the recourse found, and the scenarios that were proved."""
    random = np.random.default_rng(seed)
    weights = random.dirichlet(np.ones(COUNT))
    problem = Instance({**server_location(2, 2, COUNT), "probabilities": weights}).problem
    costs = random.uniform(100, 200, COUNT)
    below, above = random.exponential(3, (2, COUNT))
    proved = []

    def work(tasks, scenarios):
        exact = tasks[0].effort == "exact"
        proved.extend(scenarios if exact else [])
        lower, upper = (costs, costs) if exact else (costs - below, costs + above)
        return [np.column_stack([lower, upper, upper])[scenarios]]  # the recourse is its own cost

    completion = Evaluator(problem, work).complete(np.ones(2), "exact", slack, cutoff)
    return completion.bound, weights @ costs, weights @ completion.y[:, 0], proved


@pytest.mark.parametrize("seed", range(10))
def test_proofs_go_on_until_the_expected_gap_fits_the_slack(seed):
    counts = []
    for slack in (0, 0.5, 3, 100):
        bound, cost, found, proved = complete(seed, slack)

        assert bound - 1e-9 <= cost <= found + 1e-9
        assert found - bound <= slack + 1e-9
        assert len(set(proved)) == len(proved)
        counts.append(len(proved))
    assert COUNT == counts[0] > counts[1] > counts[2] > counts[3] == 0


def test_a_point_whose_bound_reaches_the_cutoff_gets_no_proof():
    bound, _, _, proved = complete(0, slack=0, cutoff=90)

    assert bound >= 90
    assert not proved
