import itertools
from dataclasses import replace

import numpy as np
import pytest

from chancecut.base.linear_model import ModelBuilder
from chancecut.engines.branching import solve_certified
from chancecut.engines.certified import polished
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.tightening import dually_tightened, propagated, with_big_m_tightened
from tests.chancecut.engines.models import drawn_models, model_of


def test_tightened_big_m_values_keep_every_choice_within_the_cutoff():
    tightened = 0
    for model, optimum in drawn_models("tightening", 600):
        binary = np.flatnonzero(model.integer & (model.lower == 0) & (model.upper == 1))
        if not np.isfinite(optimum) or len(binary) != model.integer.sum():
            continue
        cutoff = optimum + abs(optimum)
        tight = with_big_m_tightened(model, cutoff)
        if (tight.rows.matrix != model.rows.matrix).nnz:
            tightened += 1
            for choice in itertools.product((0, 1), repeat=len(binary)):
                values = np.zeros(model.size)
                values[binary] = choice
                before, after = (polished(part, values, 10).objective for part in (model, tight))
                assert min(after, cutoff) == pytest.approx(min(before, cutoff), rel=1e-6, abs=1e-9)
    assert tightened > 10


def test_dual_tightening_keeps_the_optimum():
    tightened = 0
    for model, optimum in drawn_models("dual tightening", 400):
        if not np.isfinite(optimum):
            continue
        box = (model.lower, model.upper)
        for _ in range(2):
            box = propagated(model.rows, dually_tightened(model, box))
        lower, upper = dually_tightened(model, (model.lower, model.upper))
        tightened += (lower > model.lower).any() or (upper < model.upper).any()
        for tight in (
            replace(model, lower=box[0], upper=box[1]),
            with_big_m_tightened(model, np.inf, has_all_rows=True),
        ):
            bound = solve_certified(tight, Settings(node_limit=2000), Hooks()).bound
            assert bound <= optimum or bound == pytest.approx(optimum, rel=2e-7, abs=1e-9)
    assert tightened > 100


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unlimited_capacity_becomes_the_demand_that_it_can_serve(sign):
    # A site makes up to 1e9 if it is open, and ships that to two customers who need at least 30 and 12.
    signs = np.array([1, sign, sign, sign])
    matrix = np.array([[1e9, -1, 0, 0], [0, 1, -1, -1], [0, 0, 1, 0], [0, 0, 0, 1]]) * signs
    lower, upper = np.sort([np.zeros(4), np.array([1, np.inf, np.inf, np.inf]) * signs], axis=0)
    limits = {"lower": lower, "upper": upper, "integer": [True, False, False, False]}
    model = model_of([50, 0, 2, 3] * signs, matrix, row_lower=[0, 0, 30, 12], **limits)
    assert with_big_m_tightened(model, np.inf).rows.matrix[0, 0] == 1e9
    tight = with_big_m_tightened(model, np.inf, has_all_rows=True)
    assert 42 <= tight.rows.matrix[0, 0] < 42.001


def test_dual_tightening_heeds_indicator_rows_and_their_switches():
    builder = ModelBuilder()
    x, switch = builder.add_variables(1, cost=1.0), builder.add_binaries(1, cost=3.0)
    builder.add_rows([([1.0], x)], lower=7.0, unless=switch)
    model = builder.build()
    assert dually_tightened(model, (model.lower, model.upper))[1].tolist() == [7, 1]
