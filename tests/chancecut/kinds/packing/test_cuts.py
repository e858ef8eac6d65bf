from collections import Counter

import numpy as np
import pytest

from benchmarks.cases.packing import GAP_CASES
from benchmarks.root_gap import closed_shares
from chancecut.api import separate
from chancecut.base.deadline import Deadline
from chancecut.kinds.packing import big_m
from chancecut.kinds.packing.big_m import LoadBounds
from chancecut.kinds.packing.cuts import CUTS
from chancecut.kinds.packing.kind import EXAMPLE
from chancecut.kinds.packing.lifting import lift
from chancecut.kinds.packing.scenarios import Scenarios
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.packing.instances import awkward, awkward_normal, feasible_points


@pytest.mark.parametrize(
    "make", [lambda seed: awkward(seed, 13), awkward_normal], ids=["scenarios", "normal"]
)
def test_cuts_hold_for_every_feasible_point(make):
    found = Counter()
    for seed in range(60):
        problem, random = make(seed), np.random.default_rng(seed)
        separation, feasible = Instance(problem).separation, feasible_points(problem)
        size = len(problem["profit"])
        for x in (random.random(size), random.uniform(-0.5, 1.5, size), random.integers(0, 3, size) / 2):
            for name, family in CUTS.families.items():
                for cut in family.separate(separation.state, {"x": x}, Deadline(60)):
                    indices, values = cut.terms.get("x", ([], []))
                    assert (feasible[:, indices] @ values >= cut.rhs - 1e-7).all(), (seed, name)
                    found[name] += cut.violation({"x": x}) > 1e-6
    assert all(found[name] >= 20 for name in CUTS.families), found


def test_every_family_cuts_off_the_example_point():
    for name in CUTS.families:
        assert separate(EXAMPLE, CUTS.example_point, families=[name])["cuts"], name


def test_lifting_repeats_the_example_of_the_paper():
    weights = [[[20, 30, 40, 1]], [[30, 30, 20, 1]], [[10, 40, 30, 1]]]
    problem = Instance({"kind": "packing", "profit": [1] * 4, "weights": weights, "capacity": 52, "risk": 0})
    cover, nothing = np.array([1, 1, 0, 0]), np.zeros(0, dtype=int)
    (cut,) = lift(Scenarios.of(problem.problem), cover, 1, nothing, np.array([1, 1, 0.5, 0.1]), Deadline(60))
    assert cut.to_json(0, {"x": (4,)})["text"] == "-x[0] - x[1] - x[2] >= -1"


@pytest.mark.parametrize("work", [0, 5000, big_m.SORTING_WORK])
def test_load_bounds_hold_for_all_feasible_loads_whatever_work_is_allowed(work, monkeypatch):
    monkeypatch.setattr(big_m, "SORTING_WORK", work)
    lowered = 0
    for seed in range(60):
        problem = awkward(seed)
        scenarios = Scenarios.of(Instance(problem).problem)
        loads = LoadBounds(scenarios).tighten(lambda: False)
        assert (scenarios.load(feasible_points(problem)) <= loads + 1e-9).all()
        lowered += (loads < scenarios.weights.sum(axis=0)).any()
    assert lowered > 30


@pytest.mark.parametrize("case", GAP_CASES, ids=lambda case: case.name)
def test_default_families_close_half_of_the_root_gap(case):
    shares = [closed_shares(case, seed, 60, singly=False) for seed in range(2)]
    assert np.mean([share["default"] for share in shares if share]) >= 0.5
