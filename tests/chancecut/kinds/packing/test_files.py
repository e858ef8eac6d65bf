import pytest

from chancecut.api import solve
from chancecut.base.errors import InputError
from chancecut.kinds.packing.files import read_ccmknap, read_mknap1, read_mknap2


def test_mknap1_has_the_published_optima(data):
    problems = read_mknap1((data / "orlib" / "mknap1.txt").read_text())
    optima = [solve(problem, gap=0).objective for problem in problems.values()]
    assert list(problems) == list("1234567")
    assert optima == pytest.approx([3800, 8706.1, 4015, 6120, 12400, 10618, 16537])


@pytest.mark.parametrize("comment", ["#", ""])
def test_mknap2_has_the_published_optima_whether_or_not_its_prose_is_marked(data, comment):
    problems = read_mknap2((data / "orlib" / "mknap2.txt").read_text().replace("#", comment))
    assert len(problems) == 48
    assert [solve(problems[name], gap=0).objective for name in ("WEISH26", "PB2")] == [9584, 3186]


def test_ccmknap_is_read_scenario_by_scenario():
    problem = read_ccmknap("2,2,2,99\n5,6\n1,2\n3,4\n5,6\n7,8\n9,10\n", 0.5)
    assert problem == {
        "kind": "packing",
        "profit": [5, 6],
        "weights": [[[1, 2], [3, 4]], [[5, 6], [7, 8]]],
        "capacity": [9, 10],
        "risk": 0.5,
    }


def test_ccmknap_with_negative_weights_becomes_a_ccp():
    assert read_ccmknap("1,1,1\n5\n-1\n2\n", 0.1)["kind"] == "ccp"


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_mknap1, "", "Line 1: The file ends in the number of problems"),
        (read_mknap1, "1\n2 1 0\n3 4\n1 x\n5", "Line 4: Expected a number in the weights, got 'x'"),
        (read_mknap1, "1\n2 1 0\n3 nan\n1 1\n5", "Line 3: Expected a number in the profits"),
        (read_mknap1, "1\n2.5 1 0", "Line 2: Expected a whole number from 1 as the number of items"),
        (read_mknap1, "1\n1 1 0\n3\n1\n5\n6", "Line 6: There are more numbers"),
        (read_mknap2, "1 1e18\n3 4", "Line 2: The file ends in the profits, after 2 of"),
    ],
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
