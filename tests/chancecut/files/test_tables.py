import datetime
import gzip
import io
import json

import numpy as np
import openpyxl
import pytest

from chancecut.base.errors import InputError
from chancecut.files.loading import Reading, load_files

PLAIN = "week,Oil,Café\nw1,0.5,-1.25\nw2,1200.5,0.03\n"
VALUES = [[0.5, -1.25], [1200.5, 0.03]]


def read(content, reading=None, **settings):
    model = {"kind": "ckvlp", "matrix": {"table": "t.csv", **settings}, "max_violations": 0}
    content = content.encode() if isinstance(content, str) else content
    return load_files({"m.json": json.dumps(model).encode(), "t.csv": content}, reading)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        PLAIN.encode("cp1252"),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace("\n", "\r\n") + "\x1a",
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\n,,,,\n"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace("é", "e\u0301"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "Weekly returns,,\nSource: made up\n\n" + PLAIN + "\nAs of last Friday\n",
        "# a comment, with a comma\n" + PLAIN,
        PLAIN + "Total,1201,-1.22\n",
        PLAIN.replace("w2", "week,Oil,Café\nw2"),
        PLAIN.replace("week,", ""),
        PLAIN.replace("week", ""),
        "Oil,Café,week,remarks\n0.5,-1.25,w1,\n1200.5,0.03,w2,checked\n",
        PLAIN.replace("0.03", "\uff10\uff0e\uff10\uff13"),
        workbook(Notes=[["Read me"]], Data=[["week", "Oil", "Café"], ["w1", *VALUES[0]], ["w2", *VALUES[1]]]),
        "week;Oil;Café\nw1;0,5;-1,25\nw2;1.200,5;0,03\n",
        'week,Oil,Café\nw1,"0,5","-1,25"\nw2,"1 200,5","3 %"\n',
        'week,Oil,Café\nw1,50%,(1.25)\nw2,"$1,200.50",3E-2\n',
        "week,Oil,Café\nw1,+.5,\u22121.25\nw2,1'200.5,0.03\n",
        workbook(Data=[["Returns"], [], ["week", "Oil", "Café"], ["w1", *VALUES[0]], ["w2", *VALUES[1]]]),
    ],
)
def test_every_way_to_save_a_table_gives_the_same_numbers_and_names(content):
    problem = read(content).problem
    assert problem["matrix"].tolist() == VALUES
    assert problem["variables"]["names"] == ["Oil", "Café"]
    assert problem["labels"] == {"scenarios": ["w1", "w2"]}


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("1,2\n3,4\n", {}, [[1, 2], [3, 4]]),
        ("a,1,5\nb,3,4\n", {}, [[1, 5], [3, 4]]),
        ("scenario,2023,2024\n1,5,6\n2,7,8\n", {}, [[5, 6], [7, 8]]),
        (",a,b\n0,5,6\n1,7,8\n", {}, [[5, 6], [7, 8]]),
        ("a,b,c\n1,5,6\n", {"label_columns": 1}, [[5, 6]]),
        ("10,20\n1,2\n", {"header": True}, [[1, 2]]),
        ("demand\n1,5\n2\n", {}, [[1.5], [2]]),
        ("demand\n1\n2\n", {}, [[1], [2]]),
        ("a;b\n1,234;5\n", {"decimal": ","}, [[1.234, 5]]),
        ("a;b\n1,234;5\n", {"decimal": "."}, [[1234, 5]]),
        ("a,b,note\n1,2,fine\n", {"columns": ["B", "a"]}, [[2, 1]]),
        ("a,b\n1,2\n3,4\n5,6\n", {"last": 2, "scale": 10}, [[30, 40], [50, 60]]),
        ("a,b\n1,2\n3,4\n", {"transpose": True}, [[1, 3], [2, 4]]),
        ("a,b\n1,8\n9,9\n2,4\n9,9\n3,5\n", {"prices": True, "every": 2}, [[1, -0.5], [0.5, 0.25]]),
        ("date,a\n2024-02-01,3\n2024-01-01,2\n", {"prices": True}, [[0.5]]),
        ("a,b\n,8\n2,4\n3,5\n", {"prices": True, "last": 1}, [[0.5, 0.25]]),
    ],
)
def test_layouts_and_settings(content, settings, expected):
    assert read(content, **settings).problem["matrix"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,\n", "Line 3, column 'b' has no number"),
        ("a,b\n1,2\n3,NaN\n", "Line 3, column 'b' has no number"),
        ("a,b\n1,2\n3o,4\n5,6\n", "Line 3, column 'a': '3o' is not a number"),
        ("a,b\n1,2\n3,1_0\n", "'1_0' is not a number"),
        ("a,b\n1,2\n3,1e999\n", "is not a number"),
        ("a,b\n1,2\n3,4,5\n", "Line 3 has 3 cells"),
        ("a;b\n1,234;5\n", "Set `decimal`"),
        ("a;b\n1.234;5\n", "Set `decimal`"),
        ("a;b\n1,5;2.5\n", "decimal mark"),
        ("3,about 4,5\n6,7,8\n", "Line 1, column 2: 'about 4'"),
        ("3o,4.5,5\n6,7,8\n9,1,2\n", "Line 1, column 1: '3o'"),
        ("a,a\n1,2\n", "Two columns are headed 'a'"),
        ("a,probability\n1,0.3\n2,0.7\n", "probabilities differ"),
        ("", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"\x1f\x8b broken", "gzip file is damaged"),
        (workbook(One=[[1, 2]], Two=[[3, 4]]), "Set `sheet`.*One, Two"),
    ],
)
def test_faults_name_their_place_and_cure(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_workbook_dates_are_labels_and_numbers_keep_all_digits():
    rows = [["when", "a"], [datetime.datetime(2024, 1, 5), 1.234], [datetime.date(2024, 1, 12), 1 / 3]]
    problem = read(workbook(Notes=[["hello"]], Data=rows), sheet="Data").problem
    assert problem["labels"]["scenarios"] == ["2024-01-05", "2024-01-12"]
    assert np.allclose(problem["matrix"].ravel(), [1.234, 1 / 3], rtol=1e-15)


def test_guesses_are_reported():
    assert "Windows-1252" in read(PLAIN.encode("cp1252")).warnings[0]
    assert "'Total' and was left out" in read(PLAIN + "Total,1,2\n").warnings[0]
    assert "If these are prices" in read("a,b\n" + "31,47\n" * 12, prices=False).warnings[0]
    assert "Line 1 was taken for a title" in read("Returns,weekly\na,b\n1,2\n").warnings[0]
    assert read(PLAIN).warnings == []


def test_limits_hold_before_the_table_is_built():
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(gzip.compress(b"1,2\n" * 10_000), Reading(max_bytes=1000))
    with pytest.raises(InputError, match="limit of 100 numbers"):
        read("1,2\n" * 10_000, Reading(max_entries=100))


def test_a_row_that_equals_a_header_of_numbers_is_kept():
    assert read("0,1\n1,1\n0,1\n", header=True).problem["matrix"].tolist() == [[1, 1], [0, 1]]
