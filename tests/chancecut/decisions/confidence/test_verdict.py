import numpy as np

from chancecut.decisions.confidence.split import Split
from chancecut.decisions.confidence.verdict import judge
from chancecut.solving.instance import Instance


def test_the_sequence_ends_at_the_first_failure_of_any_constraint():
    rows = [{"matrix": [row], "sense": ">=", "rhs": [99, 1, 2, 3], "risk": 0.5} for row in np.eye(2)]
    instance = Instance({"kind": "ccp", "objective": [1, 1], "chance_constraints": rows})
    split = Split([np.array([0])] * 2, [np.arange(1, 4)] * 2, [1, 1], [])
    candidates = [{"x": np.array(x)} for x in ([3, 3], [2, 3], [3, 1], [2, 2])]
    verdict = judge(candidates, instance.kind.sample(instance.problem), split)
    assert verdict.violated.tolist() == [[0, 0], [1, 0], [0, 2], [1, 1]]
    assert verdict.passed == 2
