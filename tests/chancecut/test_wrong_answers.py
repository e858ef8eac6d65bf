"""Inputs that have had a wrong answer, from this product or from another solver."""

import json
from pathlib import Path

import pytest

import chancecut

INPUTS = Path(__file__).parents[1] / "inputs"
TRAPS = {
    "risk-just-below-a-tenth": 9,
    "probabilities-sum-above-one": 2,
    "rare-scenarios": 50,
    "wide-bounds": 16 / 3,
    "unbounded": "unbounded",
    "free-variable": -4,
    "infeasible": "infeasible",
}


def assert_right(result, right):
    if isinstance(right, str):
        assert result.status == right
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(right, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("method", ["auto", "plain"])
@pytest.mark.parametrize("path", sorted(INPUTS.glob("traps/*.json")), ids=lambda path: path.stem)
def test_traps(path, method):
    assert_right(chancecut.solve(json.loads(path.read_text()), method=method), TRAPS[path.stem])


@pytest.mark.parametrize("method", [None, "auto", "plain"])
@pytest.mark.parametrize("path", sorted(INPUTS.glob("numbers/*.json")), ids=lambda path: path.stem)
def test_numbers(path, method):
    case = json.loads(path.read_text())
    options = {name: value for name, value in case["options"].items() if name not in ("point", "families")}
    options |= {"method": method} if method else {}
    assert_right(chancecut.solve(case["problem"], **options), case["right"])


def test_no_cut_takes_away_a_budget_that_is_met_exactly():
    case = json.loads((INPUTS / "numbers/two_stage_cents_invalid_cut.json").read_text())
    assert case["options"]["point"]["x"] == [1, 1]  # the optimum, whose recourse costs nothing
    assert chancecut.separate(case["problem"], **case["options"])["cuts"] == []
