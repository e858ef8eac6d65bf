"""Files that were misread or refused, each with its right answer."""

from pathlib import Path

import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.files.loading import load_files, load_paths
from chancecut.files.wire import plain_json

INPUTS = Path(__file__).parents[2] / "inputs" / "files"
DAILY, MONTHLY = 0.0045798379, 0.01648254
ANSWERS = {
    "rsome_binary.lp": (-34, None),
    "binary_wide_bounds.lp": (16, None),
    "pulp_max.mps": (76.2, None),
    "jump_range.lp": (76.415385, None),
    "gurobi_same_row_name.lp": (267, None),
    "gurobi_fixed_binary.mps": (15, None),
    "objname.mps": (22.5, None),
    "smps_rhs_twice.sto": (15.333333, None),
    "smps_indented.sto": (15.333333, None),
    "smps_lp_core.sto": (15.333333, None),
    "percent_scale.json": (MONTHLY, None),
    "french_annual_block.json": (MONTHLY, "A second table starts on line 26 (Annual returns"),
    "newest_first.json": (DAILY, None),
    "unpadded_dates.json": (DAILY, None),
    "dates_out_of_order.json": (DAILY, None),
    "date_as_asset.json": (DAILY, "Column 'caldt' was taken for dates"),
    "pandas_index_and_date.json": (DAILY, None),
    "pct_change.json": (DAILY, "Line 2 has no numbers and was left out"),
    "yfinance_close.json": (DAILY, None),
    "yfinance_full.json": (DAILY, "only Close was read"),
}


def upload(name):
    return {path.name: path.read_bytes() for path in INPUTS.glob(f"{Path(name).stem}.*")}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_right_answer_from_disk_and_as_an_upload(name):
    optimum, warning = ANSWERS[name]
    loaded = load_paths([INPUTS / name])
    assert plain_json(load_files(upload(name)).problem) == plain_json(loaded.problem)
    assert [warning in text for text in loaded.warnings] == [True] * bool(warning)
    result = chancecut.solve(loaded.problem, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_a_code_for_a_missing_value_is_refused_by_its_cell_and_the_cure_works():
    files = upload("french_missing.json")
    with pytest.raises(
        InputError, match=r"french_missing.csv: Line 5, column 'Steel': -99.99 is a code.*gaps"
    ):
        load_files(files)
    files["french_missing.json"] = files["french_missing.json"].replace(
        b'"prices"', b'"gaps": "skip", "prices"'
    )
    loaded = load_files(files)
    assert "a missing value" in loaded.warnings[0]
    assert chancecut.solve(loaded.problem, gap=0).objective == pytest.approx(0.014662398, rel=1e-6)


def test_no_input_is_left_out():
    assert {path.stem for path in INPUTS.iterdir()} == {Path(name).stem for name in ANSWERS} | {
        "french_missing"
    }
