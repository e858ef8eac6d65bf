"""The programs of `examples/` that use a modelling tool, with their solutions checked against their data."""

import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

TOLERANCE = 1e-5


@pytest.fixture
def run(capsys):
    def names_of(program):
        names = runpy.run_path(str(Path(__file__).parents[1] / "examples" / program), run_name="__main__")
        assert "status     optimal" in capsys.readouterr().out
        return names

    return names_of


def test_few_assets(run):
    names = run("few_assets.py")
    weight = names["weight"].value
    assert weight.sum() == pytest.approx(1)
    assert 2 <= np.sum(weight > TOLERANCE) <= 4
    assert 0 < np.mean(names["returns"] @ weight < -0.02 - TOLERANCE) <= 0.05


def test_staffing(run):
    model = run("staffing.py")["model"]
    model.short.set_values(dict.fromkeys(model.short, 0))
    short = {day for (day, _), row in model.cover.items() if not pyo.value(row.expr)}
    assert 0 < len(short) <= 10


def test_power_grid(run):
    names = run("power_grid.py")
    output, flow = names["output"].value, names["flow"].value
    injections = (
        output @ names["plants"] + (names["forecast"] + names["errors"]) @ names["farms"] - names["load"]
    )
    assert flow @ names["incidence"] == pytest.approx(injections, abs=1e-4)
    excess = np.c_[np.abs(flow) - names["line_limit"], -output, output - names["plant_limit"]]
    assert 0 < np.mean(excess.max(axis=1) > 1e-3) <= 0.05
