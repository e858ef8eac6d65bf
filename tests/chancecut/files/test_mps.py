import re

import numpy as np
import pytest

from chancecut.base.errors import InputError
from chancecut.files.loading import load_files
from chancecut.files.model_files import read_model

INF = np.inf
MPS = """NAME plan
ROWS
 N  gain
 L  cap
COLUMNS
    M1        'MARKER'                 'INTORG'
    k         gain      3              cap       1
    M2        'MARKER'                 'INTEND'
    x         gain      2              cap       1
RHS
    rhs       cap       7.5
BOUNDS
 UP bnd       x         4
ENDATA
"""


def read(text):
    return read_model(text, "mps")


def numbers(model):
    parts = (model.objective, model.lower, model.upper, model.integer, model.row_lower, model.row_upper)
    return [part.tolist() for part in parts], model.matrix.toarray().tolist(), model.offset


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"(?m)^", "  ", MPS),
        re.sub(r"(?m)^ +", "", MPS),
        re.sub(" +", "\t", MPS),
        MPS.replace("\n", "\r"),
        MPS.replace("7.5", "0.75D1"),
        MPS.replace("rhs ", "    ").replace("bnd", "   "),
        MPS.replace("BOUNDS", "    rhs cap 7.5\nRANGES\nBOUNDS\n UP bnd x 4"),
        MPS.replace("ENDATA", "SOS\nENDATA"),
        MPS.replace(" L  cap", " L  cap\n N  note").replace("RHS", "    x note 9\nRHS\n rhs note 1"),
        MPS.replace("ROWS", "OBJNAME gain\nROWS\n N  note").replace("RHS", "    x note 9\nRHS"),
        MPS.replace("x         4", "x         4  $ at most four"),
        MPS.replace("k     ", "name  ").replace("x     ", "RHS   ").replace("cap", "ROWS"),
        MPS.replace("x     ", "x 1 b ").replace("cap   ", "my cap").replace("L  cap", "L  my cap"),
        MPS.replace("x     ", "x   1 "),
    ],
)
def test_every_way_to_write_a_model_gives_the_same_numbers(text):
    assert numbers(read(text)) == ([[3, 2], [0, 0], [1, 4], [True, False], [-INF], [7.5]], [[1, 1]], 0)


@pytest.mark.parametrize(
    ("opening", "maximize"),
    [
        ("*SENSE:Maximize\n", True),
        ("*SENSE:Minimize\n", False),
        ("OBJSENSE\n MAX\n", True),
        ("*SENSE:Maximize\nOBJSENSE MIN\n", False),
        ("* maximize nothing\n", False),
    ],
)
def test_the_sense(opening, maximize):
    assert read(opening + MPS).maximize == maximize


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ("LO b k 0", 0, INF),
        ("LI b k 2", 2, INF),
        ("PL b k", 0, INF),
        ("MI b k -1e30", -INF, INF),
        ("UI b k 1e+30", 0, INF),
        ("FR b k; UP b k 3", -INF, 3),
        ("FX b k 1; BV b k", 1, 1),
        ("BV b k; UP b k 0", 0, 0),
        ("UP b k 5; BV b k 1.", 0, 1),
        ("MI k; BV k", 0, 1),
    ],
)
def test_the_bounds_of_an_integer_column(bounds, lower, upper):
    model = read(MPS.replace("ENDATA", " " + bounds.replace(";", "\n") + "\nENDATA"))
    assert (model.lower[0], model.upper[0], model.warnings) == (lower, upper, [])


@pytest.mark.parametrize(
    ("sense", "width", "sides"), [("L", -2, (5.5, 7.5)), ("G", 2, (7.5, 9.5)), ("E", -2, (5.5, 7.5))]
)
def test_ranges(sense, width, sides):
    model = read(MPS.replace("L  cap", f"{sense}  cap").replace("BOUNDS", f"RANGES\n r cap {width}\nBOUNDS"))
    assert (*model.row_lower, *model.row_upper) == sides


def test_a_bound_on_a_column_that_has_no_entries_is_reported():
    model = read(MPS.replace("bnd       x", "bnd       y"))
    assert model.names == ["k", "x", "y"]
    assert "Line 13: y has a bound and is in no row" in model.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("BOUNDS", " other cap 8\nBOUNDS", "Line 12: RHS gives the row 'cap' both 7.5 and 8. Keep one."),
        ("ENDATA", " UP bnd x 5\nENDATA", "Line 14: 'x' has the bound 4 on this side already"),
        ("gain      2  ", "gian      2  ", "Line 9: the ROWS section has no row 'gian'"),
        ("gain      2  ", "gain         ", "Line 9: expected a column, and one or two pairs"),
        ("gain      2   ", "gain      2e20", "In the objective, x has the coefficient 2e+20"),
        ("x         gain      2", "x gian 2", "Line 9: the ROWS section has no row 'gian'"),
        (" L  cap", " L  cap\n G  cap", "Line 5: the row 'cap' came before"),
        (" N  gain", " N  gain 2 1 1e-06 0", "Line 3: this uses several objectives"),
        ("ROWS", "OBJNAME\n cap\nROWS", "OBJNAME names 'cap', which is no N row"),
        ("BOUNDS", "BONDS", "Line 12: 'BONDS' is not a section"),
        ("ENDATA", "SCENARIOS 2\n NAME 0\nENDATA", "Line 14: this uses several models"),
        ("ENDATA", "INDICATORS\n FF cap k 1\nENDATA", "Line 15: this uses indicator constraints in both"),
        ("ENDATA", "ENDATA\nNAME q\nQMATRIX\n x x 1\nENDATA", "Line 16: this uses a quadratic objective"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load_files({"plan.mps": MPS.replace(old, new).encode()})
    assert caught.value.detail.startswith("plan.mps: ")


def test_no_damaged_word_crashes_the_reader():
    text, refused = MPS.replace("ENDATA", "INDICATORS\n IF cap k 1\nENDATA"), 0
    for word in re.finditer(r"\S+", text):
        for damage in ("", "?", "inf", "RHS", "$", f"{word[0]}\n"):
            try:
                read(text[: word.start()] + damage + text[word.end() :])
            except InputError:
                refused += 1
    assert refused > 150
