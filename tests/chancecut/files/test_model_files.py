import numpy as np
import pytest

from chancecut.base.errors import InputError
from chancecut.files.model_files import Indicator, read_model

MPS = """NAME small
{sense}ROWS
 N obj
 G r1
 L r2
{rows}COLUMNS
 MARKER 'MARKER' 'INTORG'
 k obj 1 r1 1
 MARKER 'MARKER' 'INTEND'
 x obj 1 r1 2
 x r2 1
{columns}RHS extra
 rhs r1 3 r2 4
{rhs}BOUNDS
{bounds}{end}ENDATA
"""


def mps(**parts):
    return MPS.format(**dict.fromkeys(("sense", "rows", "columns", "rhs", "bounds", "end"), "") | parts)


@pytest.mark.parametrize(
    "sense", ["OBJSENSE\n MAXIMIZE\n", "OBJSENSE\nMAXIMIZE\n", "OBJSENSE MAXIMIZE\n", "objsense\n\tmax\n"]
)
def test_every_spelling_of_maximise_is_read(sense):
    assert read_model(mps(sense=sense), "mps").maximize
    assert not read_model(mps(sense=sense.upper().replace("MAX", "MIN")), "mps").maximize


def test_mps_offset_lazy_rows_and_indicators():
    text = mps(
        rows="LAZYCONS\n L r3\n", columns=" x r3 5\n", rhs=" rhs obj 5\n", end="INDICATORS\n IF r2 k 0\n"
    )
    model = read_model(text.replace("\n", "\r\n"), "mps")
    assert (model.names, model.row_names, model.offset) == (["k", "x"], ["r1", "r2", "r3"], -5)
    assert model.matrix.toarray().tolist() == [[1, 2], [0, 1], [0, 5]]
    assert model.indicators == [Indicator(row=1, variable=0, value=0)]


def test_a_negative_upper_bound_alone_frees_the_lower_one():
    model = read_model(mps(bounds=" UP b x -1\n"), "mps")
    assert model.lower[1] == -np.inf
    assert "negative upper bound" in model.warnings[0]
    assert read_model(mps(bounds=" LO b x 0\n UP b x -1\n"), "mps").lower[1] == 0


def test_lp_with_brackets_accents_and_indicators():
    model = read_model(
        """\\ a comment with z = 1 -> and [ brackets ]
        Maximize
          x[1,a-b] + 2 größe + 3
        Subject To
          cap[0]: x[1,a-b] + größe <= 4
          z[0] = 1 -> x[1,a-b] - größe <= 1
          two: z[0] = 0 ->
            - größe >= -2
        Binaries
          z[0]
        End""",
        "lp",
    )
    assert (model.names, model.offset) == (["x[1,a-b]", "größe", "z[0]"], 3)
    assert model.row_names == ["cap[0]", "row1", "two"]
    assert model.matrix.toarray().tolist() == [[1, 1, 0], [1, -1, 0], [0, -1, 0]]
    assert model.indicators == [Indicator(1, 2, 1), Indicator(2, 2, 0)]


def test_a_name_that_looks_escaped_stays_as_it_is():
    assert read_model("min\n a_~41~ + b_~110000~\nend", "lp").names == ["a_~41~", "b_~110000~"]


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        (mps(columns=" x r2 7\n"), "mps", "duplicate"),
        (mps(columns=" x r9 7\n"), "mps", "r9"),
        (mps(rhs=" rhs r9 7\n"), "mps", "r9"),
        (mps(columns=" k r2 7\n"), "mps", "same name"),
        (mps(columns=" y r2 1,5\n"), "mps", "1,5"),
        (mps(end="QUADOBJ\n x x 1\n"), "mps", "quadratic objective"),
        (mps(end="SOS\n S1 SOS s 1\n"), "mps", "special ordered sets"),
        (mps(bounds=" SC b x 4\n"), "mps", "semi-continuous"),
        (mps(end="INDICATORS\n IF r2 x 1\n"), "mps", "not binary"),
        (mps(sense="OBJSENSE\n BEST\n"), "mps", "MIN or MAX"),
        (mps()[:-8], "mps", "cut short"),
        ("hello", "mps", "Line 1"),
        ("min\n x\nst\n x + 2 >= 3\nend", "lp", "line 4: a constant on the left-hand side"),
        ("min\n x + [ x^2 ] / 2\nst\n x >= 3\nend", "lp", "quadratic"),
        ("min\n x\nst\n x >= 3\n", "lp", "expected `end`"),
        ("", "lp", "LP file"),
    ],
)
def test_what_would_be_misread_is_refused(text, format, message):
    with pytest.raises(InputError, match=message):
        read_model(text, format)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("smps/lands.cor", (9, 16)), ("smps/farmer.cor", (4, 9)), ("smps/sizes.cor", (62, 150))],
)
def test_smps_cores(data, name, shape):
    assert read_model((data / "formats" / name).read_text("latin-1"), "mps").matrix.shape == shape
