import numpy as np

from chancecut.base.fields import Fields
from chancecut.kinds.packing import cliques
from chancecut.kinds.packing.cliques import find_cliques
from chancecut.kinds.packing.problem import read_packing
from chancecut.kinds.packing.scenarios import Scenarios


def scenarios_of(rows):
    problem = {"profit": np.ones(len(rows[0])), "weights": [rows], "capacity": 10, "risk": 0}
    return Scenarios.of(read_packing(Fields(problem)))


def test_only_items_over_half_of_the_capacity_cost_work(monkeypatch):
    monkeypatch.setattr(cliques, "CONFLICT_WORK", 3**2 * (1 + cliques.PAIR_WORK))
    scenarios = scenarios_of([[5, 5, 5, 5, 5], [6, 1, 6, 6, 5], [6, 6, 1, 1, 1]])
    # The first row has no such items, and the second uses up the work.
    assert find_cliques(scenarios, lambda: False).members.tolist() == [[1, 0, 1, 1, 0]]


def test_a_stop_ends_the_search_for_cliques():
    answers = iter([False, True])
    found = find_cliques(scenarios_of([[6, 6, 0], [0, 6, 6]]), lambda: next(answers))
    assert (found.members.tolist(), found.certainty) == ([[1, 1, 0]], 0.5)
