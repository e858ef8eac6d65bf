import itertools

import numpy as np
import pytest

from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import ModelBuilder
from chancecut.engines import closures
from chancecut.engines.closures import Closures
from chancecut.engines.lp import LinearProgram


def random_model(seed, size, scale=1.0):
    """Nodes with random implications, cycles included, under two knapsacks that stretch at a cost."""
    random = np.random.default_rng(seed)
    builder = ModelBuilder()
    builder.offset = scale * random.integers(-5, 5)
    stretch = builder.add_variables(2, cost=scale * random.uniform(0.2, 3, 2))
    nodes = builder.add_binaries(size, cost=scale * random.integers(-9, 5, size))
    tails = random.integers(size, size=size)
    heads = (tails + random.integers(1, size, size)) % size
    builder.add_rows(entries=[(1.0, nodes[heads]), (-1.0, nodes[tails])], lower=0.0)
    builder.add_rows([(random.integers(0, 6, (2, size)), nodes)], entries=[(-1.0, stretch)], upper=size / 2)
    return builder.build(), nodes


@pytest.mark.parametrize("few_classes", [3, 100])
@pytest.mark.parametrize("scale", [1e-10, 1, 1e9])
def test_the_bound_is_that_of_the_linear_program(scale, few_classes, monkeypatch):
    monkeypatch.setattr(closures, "FEW_CLASSES", few_classes)
    for seed in range(20):
        model, nodes = random_model(seed, 60, scale)
        prices = Closures(model, nodes).relax(np.zeros(model.size), 0.0, Deadline(60))
        optimum = LinearProgram(random_model(seed, 60)[0]).solve().objective
        assert optimum - 1e-4 <= prices.bound / scale <= optimum + 1e-9


def test_a_core_loses_only_solutions_beyond_its_margin():
    lost = 0
    for seed in range(40):
        model, nodes = random_model(seed, 8)
        points = np.array([(0, 0, *bits) for bits in itertools.product((0.0, 1.0), repeat=8)])
        points[:, :2] = np.maximum(model.rows.matrix[-2:] @ points.T - 4, 0).T
        points = points[(model.rows.matrix @ points.T >= model.rows.lower[:, None]).all(axis=0)]
        graph = Closures(model, nodes)
        prices = graph.relax(np.zeros(model.size), 0.0, Deadline(60))
        kept = points[seed % len(points)]
        for margin in (0.0, 0.7, 3.0):
            core = graph.core(prices, margin, np.arange(8) >= seed % 4, kept)
            inside = ((core.lower <= points) & (points <= core.upper)).all(axis=1)
            assert ((core.lower <= kept) & (kept <= core.upper)).all()
            assert (points[~inside] @ model.cost + model.offset >= prices.bound + margin - 1e-9).all()
            lost += (~inside).sum()
    assert lost > 500
