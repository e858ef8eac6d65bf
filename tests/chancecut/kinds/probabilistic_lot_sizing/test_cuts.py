from collections import Counter

import numpy as np

from chancecut import separate, solve
from chancecut.base.deadline import Deadline
from chancecut.kinds.probabilistic_lot_sizing.cuts import CUTS
from chancecut.kinds.probabilistic_lot_sizing.kind import EXAMPLE
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.probabilistic_lot_sizing.instances import awkward_problem, feasible_choices
from tests.chancecut.scenarios.mixing.instances import dense


def least_activity(prices, lots, needed):
    """The least `prices . x` that meets `needed`: each unit comes from the cheapest period that has room."""
    left, total = lots.copy(), 0.0
    for period, wanted in enumerate(np.diff(needed, prepend=0)):
        for source in np.argsort(prices[: period + 1]):
            taken = min(wanted, left[source])
            left[source], wanted, total = left[source] - taken, wanted - taken, total + taken * prices[source]
    return total


def test_cuts_hold_at_every_feasible_point_and_each_family_finds_some():
    random, found = np.random.default_rng(0), Counter()
    for _ in range(150):
        problem = Instance(awkward_problem(random, 4, 5)).problem
        rows, choices = CUTS.prepare(problem), list(feasible_choices(problem))
        count, periods = problem.demand.shape
        point = {
            "x": problem.demand.max(axis=0) * random.random(periods),
            "y": random.random(periods) ** 2,
            "z": random.random(count),
        }
        for name, family in CUTS.families.items():
            for cut in family.separate(rows, point, Deadline(np.inf)):
                found[name] += bool(choices) and cut.violation(point) > 1e-6
                on_x, on_y, on_z = (dense(cut, block, len(values)) for block, values in point.items())
                assert (on_x >= 0).all()
                for y, z, needed in choices:
                    least = least_activity(on_x, np.where(y, problem.capacity, 0), needed)
                    assert least + on_y @ y + on_z @ z >= cut.rhs - 1e-7
    assert set(+found) == set(CUTS.families)


def test_path_rounds_the_number_of_lots():
    # 250 units take three lots of 100, the last of 50.
    problem = EXAMPLE | {"demand": [[0, 0, 250]], "risk": 0}
    point = {"x": [100, 100, 50], "y": [1, 1, 0.5], "z": [0]}
    (cut,) = separate(problem, point, families=["path"])["cuts"]
    assert cut["text"] == "50 y[0] + 50 y[1] + 50 y[2] >= 150"


def test_the_example_point_has_cuts_and_an_optimum_has_none():
    assert separate(EXAMPLE, CUTS.example_point)["cuts"]
    best = solve(EXAMPLE).solution
    point = {"x": best["production"], "y": best["setups"], "z": [0, 0, 0, 1, 0]}
    assert separate(EXAMPLE, point, families=list(CUTS.families))["cuts"] == []
