import pytest

from chancecut.base.errors import InputError
from chancecut.kinds.lot_sizing.files import read_trigeiro
from chancecut.solving.instance import Instance

LINES = ["2 2", "1", "90", "1.0 2.0 10. 200.", "0.5\t3.0\t20.\t400.", "", "5 6", "7 8", "a legend"]


def test_a_small_file():
    assert read_trigeiro("\r\n".join(LINES)) == {
        "kind": "lot_sizing",
        "demand": [[5, 7], [6, 8]],
        "capacity": 90,
        "unit_time": [1, 0.5],
        "holding_cost": [2, 3],
        "setup_time": [10, 20],
        "setup_cost": [200, 400],
    }


def test_items_after_the_fifteenth_have_a_table_of_their_own():
    lines = ["17 2", "1", "90", *["1 1 1 1"] * 17, "1 " * 15, "2 " * 15, "3 4", "5 6"]
    assert read_trigeiro("\n".join(lines))["demand"] == [[1, 2]] * 15 + [[3, 5], [4, 6]]


@pytest.mark.parametrize(
    ("number", "line", "words"),
    [
        (1, "2 1.5", "must be whole"),
        (2, "3", "one machine"),
        (3, "nan", "the capacity"),
        (4, "1 2 3", "4 on this line, got 3"),
        (7, "5 -6", "at least 0"),
        (8, "7 x", "period 1"),
        (9, "9 10", "More numbers"),
    ],
)
def test_an_error_names_the_line(number, line, words):
    with pytest.raises(InputError, match=f"^Line {number}: .*{words}"):
        read_trigeiro("\n".join([*LINES[: number - 1], line, *LINES[number:]]))


@pytest.mark.parametrize("text", ["", "\n".join(LINES[:7]), "1e15 1e15\n1\n5"])
def test_a_file_that_ends_early(text):
    with pytest.raises(InputError, match="The file ends here"):
        read_trigeiro(text)


def test_the_whole_series_is_read(data):
    paths = (data / "trigeiro").glob("*.DAT")
    shapes = {Instance(read_trigeiro(path.read_text())).problem.demand.shape for path in paths}
    assert shapes == {(items, periods) for items in (6, 12, 24) for periods in (15, 30)}
