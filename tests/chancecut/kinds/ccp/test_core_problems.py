import numpy as np
import pytest

import chancecut
from chancecut.engines.closures import Closures
from chancecut.kinds.ccp import core_problems
from chancecut.kinds.ccp.formulation import rounded_up
from chancecut.kinds.ccp.generators import random_transportation
from chancecut.kinds.ccp.practice_generators import depots, reservoir, staffing
from chancecut.kinds.ccp.rhs_generators import mixing_lot_sizing, random_demand_rows
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.ccp.oracle import enumerated, random_ccp, with_failure_costs
from tests.chancecut.kinds.ccp.test_solve import assert_answer


@pytest.fixture(params=[0, 1000], ids=["with cuts", "without"])
def fixings(monkeypatch, request):
    """Sends even the smallest problems through core problems, and lists how many columns each has fixed."""
    monkeypatch.setattr(core_problems, "FEWEST_LEVELS", 1)
    monkeypatch.setattr(core_problems, "LARGEST_TRIAL", 1.0)
    monkeypatch.setattr(core_problems, "BRANCHING_NODES", request.param)
    monkeypatch.setattr(core_problems, "WEAK_GAP", 0.0)
    counts, core = [], Closures.restricted

    def counting(*arguments):
        model = core(*arguments)
        counts.append((model.lower == model.upper).sum())
        return model

    monkeypatch.setattr(Closures, "restricted", counting)
    return counts


def test_awkward_problems_agree_with_enumeration(fixings):
    for seed in range(100):
        problem = random_ccp(seed, random_matrix=False)
        problem = with_failure_costs(problem, seed) if seed % 3 == 0 else problem
        assert_answer(chancecut.solve(problem, gap=0), *enumerated(problem))
    assert any(fixings)


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: random_transportation(
            suppliers=3, customers=6, scenarios=24, risk=0.25, equal=seed % 2 == 0, seed=seed
        ),
        lambda seed: random_demand_rows(8, 6, 24, 0.25, seed % 2 == 0, seed),
        lambda seed: mixing_lot_sizing(4, 16, 0.25, seed),
        lambda seed: depots(sites=5, customers=8, scenarios=16, risk=0.25, seed=seed),
        lambda seed: staffing(periods=18, scenarios=20, risk=0.2, seed=seed),
        lambda seed: reservoir(periods=6, scenarios=24, risk=0.25, seed=seed),
    ],
)
def test_larger_problems_agree_with_the_plain_model_at_any_scale_of_cost(make, fixings):
    for seed in range(6):
        problem, scale = make(seed), (1, 1e-4, 1e7)[seed % 3]
        optimum = chancecut.solve(problem, method="plain", gap=0).objective
        result = chancecut.solve({**problem, "objective": scale * np.asarray(problem["objective"])}, gap=0)
        assert result.status == "optimal"
        assert result.objective / scale == pytest.approx(optimum, rel=1e-6)
    assert any(fixings)


def test_a_row_of_whole_multiples_has_its_limits_rounded_up():
    limits = [[0.5, 0.5, 0.5], [4 + 1e-9, 4.2, 4.2], [-5, 7, 7]]
    constraint = {"matrix": [[4, -6, 0], [1.5, 0, 0], [1, 0, 1]], "sense": ">=", "rhs": limits, "risk": 0}
    problem = Instance({"kind": "ccp", "objective": [1] * 3, "chance_constraints": [constraint]}).problem
    rounded = rounded_up(problem.constraints[0], np.array([True, True, False]))
    assert rounded.tolist() == [[2, 0.5, 0.5], [4, 4.2, 4.2], [-4, 7, 7]]
