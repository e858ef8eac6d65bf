"""Tables of observations, as pandas, yfinance and data libraries write them."""

import datetime
import io
import json
import re
import zipfile

import numpy as np
import pytest

from chancecut.base.errors import InputError
from chancecut.files.loading import Reading, load_files

DAYS = [datetime.datetime(1999, 12, 27, 16) + datetime.timedelta(days) for days in (0, 1, 2, 3, 7, 8, 17)]
MONTHS = [datetime.datetime(1999 + month // 12, month % 12 + 1, 1) for month in range(8, 15)]
PRICES = np.array([[10, 40], [11, 38.5], [12.5, 41], [12, 44], [9.5, 42], [13, 39], [14, 45.5]])
RETURNS = PRICES[1:] / PRICES[:-1] - 1
UNIX = datetime.datetime(1970, 1, 1)


def load(content, reading=None, field="matrices", **settings):
    model = {"kind": "ccp", "chance_constraints": [{field: {"table": "t.csv", **settings}}]}
    content = content.encode() if isinstance(content, str) else content
    return load_files({"m.json": json.dumps(model).encode(), "t.csv": content}, reading)


def values(content, **settings):
    return load(content, **settings).problem["chance_constraints"][0]["matrices"][:, 0]


def table(header, line="{d:%Y-%m-%d},{a},{b}", days=DAYS, order=range(7)):
    cells = [{"i": i, "d": days[i], "a": PRICES[i, 0], "b": PRICES[i, 1]} for i in order]
    return "\n".join([header, *(line(**row) if callable(line) else line.format(**row) for row in cells), ""])


DAY_FORMATS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%y",
        "%y-%m-%d",
        "%d-%b-%y",
        "%d%b%Y",
    ),
    *("%A, %B %d, %Y", "%Y%m%d", "%d%m%Y", "%y%m%d", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S-05:00"),
    *("%m/%d/%Y %I:%M %p", "%a %b %d %H:%M:%S %Y", "%Y年%m月%d日"),
]


@pytest.mark.parametrize(
    ("spelling", "days"),
    [(spelling, DAYS) for spelling in DAY_FORMATS]
    + [(spelling, MONTHS) for spelling in ("%Y%m", "%b-%y", "%B %Y", "%m/%Y", "%YM%m", "%m.%Y", "%d/%m/%Y")],
)
def test_prices_are_ordered_by_dates_in_any_spelling(spelling, days):
    for order in (range(7), range(6, -1, -1), (3, 0, 6, 1, 5, 2, 4)):
        text = table("Date,A,B", f'"{{d:{spelling}}}",{{a}},{{b}}', days, order)
        assert values(text, prices=True) == pytest.approx(RETURNS)


@pytest.mark.parametrize(
    "number",
    [
        lambda day: f"{day:%Y%m%d}.0",
        lambda day: (day - UNIX).days + 25569,
        lambda day: int((day - UNIX).total_seconds()),
        lambda day: int((day - UNIX).total_seconds()) * 1000,
    ],
)
@pytest.mark.parametrize("heading", ["Date", "when", ""])
def test_dates_as_numbers_are_no_asset(number, heading):
    days = [DAYS[0] + datetime.timedelta(days) for days in (0, 1, 2, 3, 4, 7, 8)]
    text = table(f"{heading},A,B", lambda i, d, a, b: f"{number(d)},{a},{b}", days, range(6, -1, -1))
    assert values(text, prices=True) == pytest.approx(RETURNS)


NEWEST_FIRST = {"order": range(6, -1, -1)}
QUOTES = "{d:%Y-%m-%d},{a},{b},99,99,1,1"
PREAMBLE = "This file holds returns, in per cent, of 2 sectors.\n\n"
PREAMBLE += "Sizes are split at 30%  40%  30%\n\n  Daily figures\n"
FRENCH = table(",A,B", "{d:%Y%m%d},  {a},  {b}")


@pytest.mark.parametrize(
    "text",
    [
        table(",Date,A,B", "{i},{d:%Y-%m-%d},{a},{b}", **NEWEST_FIRST),
        table(",Unnamed: 0,index,A,B", "{i},{i},{d:%Y-%m-%d},{a},{b}", **NEWEST_FIRST),
        table("A,B,Date", "{a},{b},{d:%m/%d/%Y}", **NEWEST_FIRST),
        table("A,caldt,B", "{a},{d:%Y%m%d},{b}", **NEWEST_FIRST),
        table("Year,Month,Day,A,B", "{d:%Y},{d:%m},{d:%d},{a},{b}", **NEWEST_FIRST),
        table("Date,Time,A,B", "2024-01-31,1{i}:00,{a},{b}", **NEWEST_FIRST),
        table("Fund,Date,A,B", "X,{d:%Y-%m-%d},{a},{b}", **NEWEST_FIRST),
        table("week,A,B", "{i},{a},{b}", **NEWEST_FIRST),
        table("t,A,B", "{i},{a},{b}"),
        table('"A" "B"', '"{i}" {a} {b}'),
        table("        A     B\nDate", "{d:%Y-%m-%d}  {a}  {b}"),
        table("Price,Close,Close\nTicker,A,B\nDate,,"),
        table("Price,Close,Close,High,High,Low,Low\nTicker,A,B,A,B,A,B\nDate,,,,,,", QUOTES),
        table("Price,Adj Close,,Close,,Low,\nTicker,A,B,A,B,A,B\nDate,,,,,,", QUOTES),
        table("Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,", "{d:%Y-%m-%d},1,{a},1,{b}"),
        table("Date,A.Close,B.Close,A.High,B.High,A.Low,B.Low", QUOTES),
        table("Date,A,B\n,USD,EUR"),
        table("Date,A,B\n(day),points,oz").replace("(day)", ""),
        "Here it is:\n\n```csv\n" + table("Date,A,B") + "```\n\nAsk if you need more, or less.\n",
        table("| Date | A | B |\n|---|--:|--:|", "| {d:%Y-%m-%d} | {a} | {b} |"),
        table("Date,A,B\n1999-12-24,null,null") + "2000-01-14,.,.\n",
        table("Date,A,B", order=(0, 1, 2, 3)) + table("Date,A,B", order=(3, 4, 5, 6)),
        table("Date,A,B") + "Std,1.5,2.5\n",
        PREAMBLE + FRENCH + "\n  Equally weighted\n" + FRENCH + "\nCopyright 2024 The Library\n",
        (PREAMBLE + FRENCH + "\n,A,B\n  1999,  3.5,  4.5\n").replace(",", " "),
    ],
)
def test_every_layout_gives_the_same_returns_and_names(text):
    problem = load(text, prices=True).problem
    assert problem["chance_constraints"][0]["matrices"][:, 0] == pytest.approx(RETURNS)
    assert problem["variables"]["names"] == ["A", "B"]


@pytest.mark.parametrize("days", ["Dec 30,Dec 31,Jan 02", "Nov 30,Dec 31,Feb 28", "Nov 1,Dec 1,Jan 1"])
def test_days_without_a_year_keep_the_order_of_the_file(days):
    text = "Date,A\n" + "".join(f"{day},{2**count}\n" for count, day in enumerate(days.split(",")))
    assert values(text, prices=True).tolist() == [[1], [1]]
    assert "were not read as dates" in load(text, prices=True).warnings[0]


def test_a_scenario_that_comes_twice_is_reported():
    assert "Line 4 repeats line 3" in load(table("Date,A,B", order=(0, 1, 1))).warnings[0]


def test_time_zones_count():
    text = "time,A\n2024-11-03 01:10:00-05:00,3\n2024-11-03 01:30:00-04:00,2\n"
    assert values(text, prices=True).tolist() == [[0.5]]


def test_day_and_month_that_cannot_be_told_apart_are_refused_only_where_it_matters():
    text = "Date,A\n01/02/2024,2\n02/01/2024,3\n"
    with pytest.raises(
        InputError, match=r"t\.csv: Line 2: the day and month .* Set `dates` to \"dmy\" or \"mdy\""
    ):
        load(text, prices=True)
    assert values(text, prices=True, dates="mdy").tolist() == [[0.5]]
    assert values(text, last=1, dates="dmy").tolist() == [[2]]
    assert values(text, last=1, dates=False).tolist() == [[3]]
    assert values(text).tolist() == [[2], [3]]
    assert values(text.replace("/", "."), last=1).tolist() == [[2]]


def test_settings_choose_the_group_the_block_and_a_guessed_column():
    quotes = table("Price,Close,Close,High,High,Low,Low\nTicker,A,B,A,B,A,B\nDate,,,,,,", QUOTES)
    assert values(quotes, group="High", last=1).tolist() == [[99, 99]]
    assert values(quotes, columns=["B", "Low A"], last=1).tolist() == [[45.5, 1]]
    assert values(FRENCH + "\nAnnual\n,A,B\n1999,3.5,4.5\n", block=2).tolist() == [[3.5, 4.5]]
    counted = table("t,A", "{i},{a}")
    assert "'t' was taken for the numbers of the rows" in load(counted).warnings[0]
    assert values(counted, columns=["t"], last=1).tolist() == [[6]]
    assert values(counted, label_columns=0, last=1).tolist() == [[6, 14]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Market,A\n2024-01-31,0.5,2\n", [[0.5, 2]]),
        ("0,1\n0.5,0.25\n", [[0.5, 0.25]]),
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("s1,r,17\ns2,r,12\n", [[17], [12]]),
        (",a,b\n0,,\n1,0.5,2\n", [[0.5, 2]]),
        (
            "a,b\n45000,1\n45310,2\n45700,3\n46100,4\n46900,5\n",
            [[45000, 1], [45310, 2], [45700, 3], [46100, 4], [46900, 5]],
        ),
        ("a,z\n1,-9999\n2,-9999\n", [[1, -9999], [2, -9999]]),
        ("a,b\n-1200,9999\n-999,5\n", [[-1200, 9999], [-999, 5]]),
    ],
)
def test_data_that_resemble_labels_or_codes_stay_data(text, expected):
    assert values(text).tolist() == expected


@pytest.mark.parametrize(
    "code", ["-99.99", "-999", "-9999.0", "-99", "9999", "-99.99%", "NA", "#N/A", ".", ""]
)
def test_a_missing_value_is_refused_by_its_cell_or_skipped(code):
    text = f"Date,A,B\n2024-01,0.1,0.2\n2024-02,{code},0.3\n2024-03,-0.1,0.1\n"
    with pytest.raises(InputError, match=r"t\.csv: Line 3, column 'A'.*\"gaps\": \"skip\""):
        load(text)
    assert values(text, gaps="skip").tolist() == [[0.1, 0.2], [-0.1, 0.1]]
    assert "Line 3 has a missing value" in load(text, gaps="skip").warnings[0]


def test_codes_can_be_named_or_denied():
    assert values("a,b\n-999,1\n2,3\n", missing=[]).tolist() == [[-999, 1], [2, 3]]
    assert values("a,b\n-1,1\n2,3\n", missing=[-1], gaps="skip").tolist() == [[2, 3]]
    assert values("Missing values are shown as -1.\na,b\n-1,1\n2,3\n", gaps="skip").tolist() == [[2, 3]]
    assert load("a,z\n1,-999\n2,0\n", field="matrix").problem["chance_constraints"][0]["matrix"][0, 1] == -999


def test_no_return_spans_a_skipped_gap():
    text = table("Date,A,B").replace("12.5", "")
    assert values(text, prices=True, gaps="skip") == pytest.approx(RETURNS[[0, 3, 4, 5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Date,A,B").replace("12-29", "12-28"), "Lines 3 and 4 have the same date"),
        (table("Date,A,B").replace("12-29", "13-29"), "Line 4: '1999-13-29' is not a date"),
        ("Date,A\n13/01/2024,1\n01/14/2024,2\n", "Line 2: the date '13/01/2024' has the day first"),
        (table("Date,A,B").replace("12.5", "0"), "Line 4, column 'A' is 0, and prices are above 0"),
        ("asset,2024-02,2024-01\nA,1,2\nB,3,4\n", "The dates run along the header"),
        (
            "a,b\n1,2\n\nSecond plant\nc,d\n3,4\n",
            "A second table starts on line 4 (Second plant). Set `block`",
        ),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(f"t.csv: {message}")):
        load(text, prices=True)


def test_a_zip_archive_of_one_table_is_unpacked_up_to_the_limit():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Sectors.CSV", FRENCH + "\n" * 5000)
    assert values(content.getvalue()).tolist() == PRICES.tolist()
    with pytest.raises(InputError, match="limit of 2,000 bytes"):
        load(content.getvalue(), Reading(max_bytes=2000))
