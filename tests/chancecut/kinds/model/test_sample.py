"""A model's switches as draws."""

import numpy as np

from chancecut.solving.instance import Instance


def sample_of(rows, switches):
    """Each row is the column of its switch, that of its stock, and a demand. One switch may be off."""
    matrix = np.zeros((len(rows) + 1, 2 + switches))
    for line, (switch, stock, _) in zip(matrix, rows, strict=False):
        line[[stock, 2 + switch]] = 1, 100
    matrix[-1, 2:] = -1
    instance = Instance(
        {
            "kind": "model",
            "objective": [1, 1] + [0] * switches,
            "variables": {"type": ["continuous"] * 2 + ["binary"] * switches},
            "constraints": {"matrix": matrix, "lower": [*(demand for *_, demand in rows), -1]},
        }
    )
    return instance.kind.sample(instance.problem)


def test_scenarios_are_in_the_order_of_their_rows_and_a_part_has_only_its_own():
    sample = sample_of([(2, 0, 4), (0, 0, 6), (1, 0, 5), (1, 1, 9)], 3)
    assert sample.trials({"x": np.array([5.0, 0.0])})[0].violated.tolist() == [False, True, True]
    (part,) = sample.part([np.array([0, 1])]).form.constraints
    assert (part.random_matrix, part.matrix.toarray().tolist()) == (False, [[1, 0]])
    assert part.rhs.tolist() == [[4], [6]]


def test_a_switch_without_rows_is_a_draw_in_which_every_plan_holds():
    sample = sample_of([(0, 0, 4), (2, 0, 6), (3, 1, 5)], 4)
    assert sample.risks == [0.25]
    assert sample.trials({"x": np.zeros(2)})[0].violated.tolist() == [True, False, True, True]
