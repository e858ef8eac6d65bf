import itertools

import numpy as np
import pytest

from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import ModelBuilder
from chancecut.engines import closures
from chancecut.engines.closures import Closures, Prices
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


def closed_points(model):
    points = np.array([(0, 0, *bits) for bits in itertools.product((0.0, 1.0), repeat=model.size - 2)])
    points[:, :2] = np.maximum(model.rows.matrix[-2:] @ points.T - model.rows.upper[-1], 0).T
    return points[(model.rows.matrix @ points.T >= model.rows.lower[:, None]).all(axis=0)]


def test_a_penalty_is_the_least_rise_of_the_priced_cost():
    for seed in range(60):
        model, nodes = random_model(seed, 9)
        graph, bits = Closures(model, nodes), closed_points(model)[:, 2:]
        costs = np.random.default_rng(seed).integers(-9, 10, 9).astype(float)
        rise = bits @ costs - (bits @ costs).min()
        exact = np.array([[rise[column == value].min() for column in bits.T] for value in (0, 1)])
        assert graph.penalties(Prices(0.0, costs), 1e3) == pytest.approx(exact, abs=1e-9)
        cut_short = graph.penalties(Prices(0.0, costs), 2.5)
        assert (cut_short <= exact + 1e-9).all()
        assert ((cut_short >= 2.5) == (exact >= 2.5)).all()


def test_fixings_lose_no_cost_within_their_margin():
    lost = 0
    for seed in range(60):
        model, nodes = random_model(seed, 8)
        points, graph = closed_points(model), Closures(model, nodes)
        prices, costs = (
            graph.relax(np.zeros(model.size), 0.0, Deadline(60)),
            points @ model.cost + model.offset,
        )
        for margin, kept in itertools.product((1e-6, 0.7, 3.0), (None, points[seed % len(points)])):
            on, off = graph.fixings(graph.penalties(prices, margin), margin, kept)
            part = graph.restricted(on, off)
            activity = points @ part.rows.matrix.T
            inside = ((part.lower <= points) & (points <= part.upper)).all(axis=1)
            inside &= ((part.rows.lower <= activity) & (activity <= part.rows.upper)).all(axis=1)
            assert kept is None or ((part.lower <= kept) & (kept <= part.upper)).all()
            assert min(costs[inside].min(initial=np.inf), prices.bound + margin) <= costs.min() + 1e-9
            lost += (~inside).sum()
    assert lost > 500
