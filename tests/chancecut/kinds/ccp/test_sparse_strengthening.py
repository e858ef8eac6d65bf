import numpy as np
import pytest

import chancecut
from benchmarks.differential.kinds.ccp import factors_unexpanded
from chancecut.base.deadline import Deadline
from chancecut.kinds.ccp import dense
from chancecut.kinds.ccp.sparse_strengthening import strengthen_by_sparse_programs
from chancecut.kinds.ckvlp.generators import portfolio
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.ccp.oracle import enumerated, random_ccp, random_factor_ccp, with_failure_costs
from tests.chancecut.kinds.ccp.test_solve import assert_answer


@pytest.mark.parametrize(
    "make", [random_ccp, random_factor_ccp, lambda seed: with_failure_costs(random_ccp(seed), seed)]
)
def test_problems_beyond_the_dense_simplex_agree_with_enumeration(make, monkeypatch):
    monkeypatch.setattr(dense, "MOST_VARIABLES", 0)
    for seed in range(40):
        with factors_unexpanded():
            assert_answer(chancecut.solve(make(seed), gap=0), *enumerated(make(seed)))


def test_big_m_values_shrink_and_the_bound_rises_only_with_work():
    wire = portfolio(variables=10, rows=40, violations=3)
    problem, best = Instance(wire).problem.as_chance, chancecut.solve(wire, gap=0)
    least, bounds = [np.zeros(40)], []
    strengthen_by_sparse_programs(problem, least, best.objective, Deadline(np.inf), 0.0, bounds.append)
    assert (least[0].max(), bounds) == (0, [])
    strengthen_by_sparse_programs(problem, least, best.objective, Deadline(np.inf), 10.0, bounds.append)
    assert least[0].max() > 0.8 * problem.constraints[0].rhs.max()
    assert (problem.constraints[0].activity(np.array(best.solution["x"])).ravel() >= least[0] - 1e-9).all()
    assert 0.9 * best.objective < bounds[-1] <= best.objective
