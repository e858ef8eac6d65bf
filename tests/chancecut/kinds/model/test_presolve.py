from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import chancecut
from chancecut.kinds.model.problem import check_model
from chancecut.kinds.model.recognition import recognize
from chancecut.solving.instance import Instance
from chancecut.solving.risk import at_risk
from tests.chancecut.exact import minimise
from tests.chancecut.kinds.model.test_recognition import passes

WAYS = ["copies", "loss", "shortfall", "surplus", "count", "cost"]


class Writer:
    def __init__(self):
        self.columns, self.rows, self.indicators = [], [], []

    def variable(self, cost=0, lower=0, upper=np.inf, integer=False):
        self.columns.append((cost, lower, upper, "integer" if integer else "continuous"))
        return len(self.columns) - 1

    def row(self, terms, lower=-np.inf, upper=np.inf, factor=1):
        self.rows.append(
            ({c: factor * v for c, v in terms.items()}, *sorted([factor * lower, factor * upper]))
        )

    def model(self, sign=1):
        cost, lower, upper, types = zip(*self.columns, strict=True)
        terms, row_lower, row_upper = zip(*self.rows, strict=True)
        matrix = np.array([[row.get(column, 0) for column in range(len(cost))] for row in terms], float)
        return {
            "kind": "model",
            "sense": "min" if sign > 0 else "max",
            "objective": sign * np.array(cost, float),
            "variables": {"lower": lower, "upper": upper, "type": list(types)},
            "constraints": {"matrix": matrix, "lower": row_lower, "upper": row_upper},
            "indicators": self.indicators,
        }


def restated(seed, ways, allowed=2):
    """Two variables under two rows in six scenarios. The data depend on the seed alone."""
    data, style, writer = np.random.default_rng(seed), np.random.default_rng([seed, 1]), Writer()
    costs, integer = data.integers(1, 5, 2), data.random() < 0.3
    matrices, demands = data.integers(1, 4, (6, 2, 2)), data.integers(1, 15, (6, 2))
    penalties, big_m = data.integers(0, 3, 6) * ("cost" in ways), data.choice([8, 100])
    cap, sign = data.choice([np.inf, 5, 100]) if "shortfall" in ways else np.inf, data.choice([1, -1])

    def row(*arguments, **limits):
        writer.row(*arguments, **limits, factor=style.choice([1, -1, 0.5, -20]))

    x, budget = [writer.variable(cost, upper=8, integer=integer) for cost in costs], {}
    for matrix, demand, penalty in zip(matrices, demands, penalties, strict=True):
        z = writer.variable(penalty, upper=1, integer=True)
        if "copies" in ways:
            previous, x = x, [writer.variable(lower=-np.inf) for _ in x]
            for pair in zip(x, previous, strict=True):
                row(dict(zip(pair, (1, -1), strict=True)), 0, 0)
        for values, limit in zip(matrix, demand, strict=True):
            terms = dict(zip(x, values, strict=True))
            if "loss" in ways:
                loss = writer.variable(lower=-np.inf)
                row({**terms, loss: 1}, 3, 3)
                terms, limit = {loss: -1}, limit - 3
            if "shortfall" in ways:
                shortfall = writer.variable(upper=cap, integer=integer and not {"loss", "surplus"} & {*ways})
                row({shortfall: 1, z: -big_m}, upper=0)
            terms |= {shortfall: 1} if "shortfall" in ways else {z: big_m}
            if "surplus" in ways:
                row({**terms, writer.variable(): -1}, limit, limit)
            else:
                row(terms, limit)
        budget[z] = 1
    if "count" in ways:
        as_row = style.random() < 0.5
        count = writer.variable(upper=np.inf if as_row else allowed, integer=style.random() < 0.5)
        row({**budget, count: -1}, style.choice([0, -np.inf]), 0)
        if as_row:
            row({count: 1}, upper=allowed)
    else:
        row(budget, upper=allowed)
    return writer.model(sign)


def ways_of(seed):
    return (
        [WAYS[seed]]
        if seed < len(WAYS)
        else [w for w in WAYS if np.random.default_rng([seed, *w.encode()]).random() < 0.5]
    )


def best(model, fixed=(), values=()):
    """The file's optimum by SciPy, with some columns fixed; None if there is no solution."""
    sign, rows, variables = (-1 if model["sense"] == "max" else 1), model["constraints"], model["variables"]
    lower, upper = np.array(variables["lower"], float), np.array(variables["upper"], float)
    lower[[*fixed]], upper[[*fixed]] = (
        np.maximum(lower[[*fixed]], values),
        np.minimum(upper[[*fixed]], values),
    )
    if (lower > upper).any():
        return None
    constraints = [LinearConstraint(rows["matrix"], rows["lower"], rows["upper"])]
    integer = np.array(variables["type"]) == "integer"
    found = minimise(sign * model["objective"], constraints, Bounds(lower, upper), integer)
    return sign * found.fun if found.success else None


@pytest.mark.parametrize("seed", range(40))
def test_a_restated_model_has_the_files_feasible_set_and_objective(seed):
    model = restated(seed, ways_of(seed))
    problem = Instance(model).problem
    recognition = recognize(problem)
    chance = Instance(recognition.problem)
    assert recognition.kept.tolist() == [0, 1]
    assert [(found["scenarios"], found["risk"]) for found in recognition.describe()] == [
        (6, pytest.approx(1 / 3))
    ]

    for x in np.random.default_rng(seed).integers(0, 6, (4, 2)).astype(float):
        expected = best(model, recognition.kept, x)
        assert passes(chance.kind.check, chance.problem, x) == (expected is not None)
        assert passes(check_model, problem, recognition.expand(x)) == (expected is not None)
        if expected is not None:
            inner = chance.kind.check(chance.problem, {"x": x}).objective + recognition.offset
            outer = check_model(problem, {"x": recognition.expand(x)}).objective
            assert [inner, outer] == pytest.approx([expected] * 2, abs=1e-4)

    result = chancecut.solve(model, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best(model), abs=1e-4))
    assert result.statistics["method"] != "as it stands"


@pytest.mark.parametrize("seed", range(40, 52))
def test_another_risk_moves_the_limit_wherever_it_stands(seed):
    ways = [*ways_of(seed), "count"][: None if seed % 3 else -1]
    for allowed in (1, 4):
        moved = chancecut.solve(at_risk(restated(seed, ways), allowed / 6, 10**6), gap=0)
        assert moved.objective == pytest.approx(best(restated(seed, ways, allowed)), abs=1e-4)


def stock(shortfall):
    """Stock against three demands, of which one may be missed; `shortfall` writes what bounds that."""
    writer = Writer()
    x, switches = writer.variable(1), [writer.variable(upper=1, integer=True) for _ in range(3)]
    for z, demand in zip(switches, (4.1, 6.000123, 9.7), strict=True):
        writer.row({x: 1, shortfall(writer, z): 1}, demand)
    writer.row(dict.fromkeys(switches, 1), upper=1)
    return writer.model()


def test_a_shortfall_that_an_indicator_bounds_is_eliminated():
    def shortfall(writer, z):
        writer.indicators.append({"row": len(writer.rows), "variable": z, "value": 0})
        writer.row({(column := writer.variable()): 1}, upper=0)
        return column

    assert recognize(Instance(stock(shortfall)).problem).kept.tolist() == [0]
    assert chancecut.solve(stock(shortfall)).objective == pytest.approx(6.000123)


@pytest.mark.parametrize(
    ("keywords", "big_m", "optimum"),
    [
        ({"cost": 0.5}, 100, 6.000123 + (9.7 - 6.000123) / 2),
        ({"integer": True}, 2.5, 7.7),  # the shortfall is 2 at most
    ],
)
def test_a_shortfall_stays_where_it_matters(keywords, big_m, optimum):
    def shortfall(writer, z):
        writer.row({(column := writer.variable(**keywords)): 1, z: -big_m}, upper=0)
        return column

    assert len(recognize(Instance(stock(shortfall)).problem).kept) == 4
    assert chancecut.solve(stock(shortfall)).objective == pytest.approx(optimum)


def test_a_demand_is_not_added_to_a_limit_that_would_swallow_its_digits():
    writer = Writer()
    x, holds = writer.variable(1), [writer.variable(upper=1, integer=True) for _ in range(3)]
    for y, demand in zip(holds, (4.1, 6.000123, 9.7), strict=True):
        writer.row({x: 1, (shortfall := writer.variable()): 1}, demand)
        writer.row({shortfall: 1, y: 1e12}, upper=1e12)
    writer.row(dict.fromkeys(holds, 1), 2)
    assert len(recognize(Instance(writer.model()).problem).kept) == 4


@pytest.mark.parametrize("name", ["reference_plain", "count_var", "ef_copies", "shortfall", "tiny_cost"])
def test_a_restated_file_becomes_the_plain_problem(name):
    model = chancecut.read(Path(__file__).parents[3] / "inputs" / "restated" / f"{name}.lp.gz")
    (constraint,) = recognize(Instance(model).problem).problem["chance_constraints"]
    assert (constraint["matrix"].shape, constraint["rhs"].shape) == ((12, 12), (300, 12))
    result = chancecut.solve(model, gap=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(10100.63 if name == "tiny_cost" else 10100.6, abs=1e-4)
