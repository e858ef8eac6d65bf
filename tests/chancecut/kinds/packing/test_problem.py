import pytest

from chancecut.api import solve
from chancecut.base.errors import CheckError, InputError
from chancecut.kinds.packing.check import check_packing
from chancecut.kinds.packing.kind import EXAMPLE
from chancecut.solving.instance import Instance


def normal(covariance, **changes):
    count = len(covariance)
    weights = {"mean": [1] * count, "covariance": covariance}
    return {
        "kind": "packing",
        "profit": [1] * count,
        "normal": weights,
        "capacity": [3],
        "risk": 0.2,
    } | changes


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        (EXAMPLE | {"weights": [[[1, 2, -3, 4]]]}, "weights/0/0/2", "at least 0"),
        (EXAMPLE | {"weights": [[[1, 2, 3, 4]], [[1, 2, 3]]]}, "weights/1/0", "Expected 4 entries"),
        (EXAMPLE | {"capacity": [1, 2]}, "capacity", "Expected 5 entries"),
        (EXAMPLE | {"weights": None}, "weights", "Give either"),
        (normal([[1]], weights=[[[1]]]), "normal", "Give either"),
        (normal([[1]], probabilities=[1]), "probabilities", "no scenarios"),
        (normal([[1]], normal={"mean": [-1], "covariance": [[1]]}), "normal/mean/0", "at least 0"),
        (normal([[1, 0], [0, -1]]), "normal/covariance/1/1", "not positive semidefinite"),
        (normal([[1, 0.5], [0.4, 1]]), "normal/covariance/0/1", "symmetric"),
        (normal([[1, 2], [2, 1]]), "normal/covariance/0/1", "not positive semidefinite"),
        (
            normal([[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]]),
            "normal/covariance/2/2",
            "items 0 to 2",
        ),
    ],
)
def test_errors_name_the_entry(problem, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        Instance(problem)
    assert caught.value.pointer == f"/problem/{pointer}"


@pytest.mark.parametrize("x", [[1, 1, 1, 0], [0.5, 0, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 2]])
def test_the_check_rejects(x):
    with pytest.raises(CheckError):
        check_packing(Instance(EXAMPLE).problem, {"x": x})


def test_the_check_of_normal_weights():
    # Two items have mean 2 and deviation 1, so 3 is one deviation away; three items overflow half the time.
    problem = Instance(normal([[0.5, 0, 0], [0, 0.5, 0], [0, 0, 0.5]])).problem
    assert check_packing(problem, {"x": [1, 1, 0]}).solution["violation_probability"] == pytest.approx(
        0.1586553
    )
    with pytest.raises(CheckError):
        check_packing(problem, {"x": [1, 1, 1]})


@pytest.mark.parametrize(("risk", "taken"), [(1 - 0.9, 2), (0.0999, 1)])
def test_a_tenth_of_ten_scenarios_is_one_and_sums_may_be_noisy(risk, taken):
    weights = [[[0.1, 0.2]]] * 9 + [[[0.2, 0.2]]]
    assert (
        solve(EXAMPLE | {"profit": [1, 1], "weights": weights, "capacity": 0.3, "risk": risk}).objective
        == taken
    )
