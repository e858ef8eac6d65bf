import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import chancecut
from chancecut.base.errors import CheckError
from chancecut.kinds.model.problem import check_model
from chancecut.kinds.model.recognition import recognize
from chancecut.solving.instance import Instance
from tests.chancecut.exact import minimise


def disguised_model(seed):
    """One or two chance constraints, with rows scaled, negated and shuffled, and switches of either sense."""
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 4))
    counts = random.integers(2, 4, 2) if random.random() < 0.3 else random.integers(3, 7, 1)
    width = size + counts.sum()
    rows, first = [], size  # a row is coefficients, lower, upper, indicator

    for count in counts:
        height, same_matrix = random.integers(1, 3), random.random() < 0.5
        shared = random.integers(-1, 4, (height, size))
        off = random.integers(0, 2, count)
        for scenario, row in itertools.product(range(count), range(height)):
            if row and random.random() < 0.2:
                continue
            line, rhs = np.zeros(width), random.integers(-2, 9)
            line[:size] = shared[row] if same_matrix else random.integers(-1, 4, size)
            if random.random() < 0.2:
                rows.append((line, rhs, np.inf, (first + scenario, 1 - off[scenario])))
                continue
            big_m = random.choice([1, 3, 50, 1000])  # the small ones do not switch the row off fully
            line[first + scenario] = big_m if off[scenario] else -big_m
            rows.append((line, rhs - big_m * (1 - off[scenario]), np.inf, None))
        equal = random.random() < 0.5
        weights = np.ones(count) if equal else random.integers(1, 5, count)
        line = np.zeros(width)
        line[first : first + count] = np.where(off, weights, -weights)
        capacity = random.integers(1, weights.sum()) - weights[off == 0].sum()
        rows.append((line, capacity if equal and random.random() < 0.4 else -np.inf, capacity, None))
        first += count
    if random.random() < 0.5:
        rows.append((np.r_[np.ones(size), np.zeros(width - size)], -np.inf, 9, None))

    columns, scaled, indicators = random.permutation(width), [], []
    for place, index in enumerate(random.permutation(len(rows))):
        line, lower, upper, indicator = rows[index]
        factor = random.choice([1, -1, 0.1, -7, 250])
        scaled.append((factor * line[columns], *sorted([factor * lower, factor * upper])))
        if indicator:
            indicators.append(
                {"row": place, "variable": np.argsort(columns)[indicator[0]], "value": indicator[1]}
            )
    matrix, lower, upper = map(np.array, zip(*scaled, strict=True))
    switch = columns >= size
    return {
        "kind": "model",
        "sense": random.choice(["min", "max"]).item(),
        "objective": np.where(switch, 0, random.integers(-2, 5, width)),
        "offset": random.choice([0, 0, -3.5, 100]),
        "variables": {
            "lower": np.where(switch, 0, random.choice([0, -4], width)),
            "upper": np.where(switch, 1, 8),
            "type": np.where(
                switch, "binary", random.choice(["continuous"] * 3 + ["integer"], width)
            ).tolist(),
        },
        "constraints": {"matrix": matrix, "lower": lower, "upper": upper},
        "indicators": indicators,
    }, switch


def enumerated_optimum(model, switch):
    """Fix the switches in every way, and solve what is left with SciPy."""
    sign, rows, variables = (-1 if model["sense"] == "max" else 1), model["constraints"], model["variables"]
    only_switches = ~rows["matrix"][:, ~switch].any(axis=1)
    costs = []
    for values in itertools.product([0, 1], repeat=switch.sum()):
        lower, upper = variables["lower"].astype(float), variables["upper"].astype(float)
        lower[switch] = upper[switch] = values
        active = np.ones(len(rows["lower"]), dtype=bool)
        for indicator in model["indicators"]:
            active[indicator["row"]] = lower[indicator["variable"]] == indicator["value"]
        fixed = rows["matrix"] @ lower
        if (active & only_switches & ((fixed < rows["lower"] - 1e-9) | (fixed > rows["upper"] + 1e-9))).any():
            continue
        found = minimise(
            sign * model["objective"],
            [LinearConstraint(*(rows[part][active] for part in ("matrix", "lower", "upper")))],
            Bounds(lower, upper),
            np.array(variables["type"]) == "integer",
        )
        costs += [found.fun] if found.success else []
    return sign * min(costs) + model["offset"] if costs else None


@pytest.mark.parametrize("seed", range(60))
def test_disguised_chance_constraints_are_recognised_and_keep_their_optimum(seed):
    model, switch = disguised_model(seed)
    expected = enumerated_optimum(model, switch)
    for method in ("auto", "plain")[: 1 + (seed % 4 == 0)]:
        result = chancecut.solve(model, method=method, gap=0)
        assert result.status == ("infeasible" if expected is None else "optimal")
        assert result.objective == (None if expected is None else pytest.approx(expected, abs=1e-4))
        assert bool(result.statistics["recognized"]) == (method == "auto")
        # Without a gap, the proof does not carry over where the offset cancels half of the objective.
        cancelled = expected is not None and abs(expected - model["offset"]) >= 2 * abs(expected)
        assert method == "plain" or cancelled or result.statistics["method"] != "as it stands"


def passes(check, problem, x):
    try:
        return bool(check(problem, {"x": x}))
    except CheckError:
        return False


@pytest.mark.parametrize("seed", range(60, 100))
def test_the_feasible_set_is_exactly_the_files(seed):
    model, switch = disguised_model(seed)
    model["objective"] = np.where(switch, 0, 1)  # so that the presolve leaves every variable
    problem = Instance(model).problem
    recognition = recognize(problem)
    chance = Instance(recognition.problem)
    gone = np.setdiff1d(np.arange(len(switch)), recognition.kept)
    assert switch[gone].all()

    points = np.random.default_rng(seed).integers(-2, 9, (6, len(recognition.kept)))
    for x in np.where(switch[recognition.kept], points % 2, points).astype(float):
        full, feasible = np.zeros(len(switch)), False
        full[recognition.kept] = x
        for values in itertools.product([0, 1], repeat=len(gone)):
            full[gone] = values
            feasible = feasible or passes(check_model, problem, full)
        assert passes(chance.kind.check, chance.problem, x) == feasible
        assert passes(check_model, problem, recognition.expand(x)) == feasible


def stock(big_m=100, budget=(1, 1, 1), limit=(None, 1), cost=0, extra=None):
    """Stock against the demands 4, 6 and 9."""
    rows = [[1, *row] for row in (big_m * np.eye(3)).tolist()] + [[0, *budget]] + ([extra] if extra else [])
    count = len(rows)
    return {
        "kind": "model",
        "objective": [1, 0, 0, cost],
        "variables": {"type": ["continuous"] + ["binary"] * 3},
        "constraints": {
            "matrix": rows,
            "lower": [4, 6, 9, limit[0], None][:count],
            "upper": [None, None, None, limit[1], 0][:count],
        },
    }


@pytest.mark.parametrize(
    ("model", "optimum", "recognised"),
    [
        (stock(), 6, True),
        (stock(big_m=2), 7, True),  # switched off, the last row still needs 9 - 2
        (stock(budget=[0.333334] * 3, limit=(None, 0.666668)), 4, True),
        (stock(budget=[0.0166667] * 3, limit=(None, 0.0333333)), 4, True),  # weights rounded when written
        (stock(budget=(1, 1e-8, 1e-8), limit=(None, 1e-8)), 6, True),
        (stock(budget=(3e9, 1e9 + 1, 1e9), limit=(None, 2e9)), 6, True),
        (stock(cost=1), 7, True),
        (stock(cost=4), 9, True),
        (stock(cost=-1), 5, False),
        (stock(extra=[0, 0, -1, 1]), 9, False),  # the last may be missed only with the second
        (stock(budget=(1, 2, 3), limit=(2, 2)), 9, False),  # an exact weight cannot be padded
        (stock(limit=(None, 3)), 0, False),
    ],
)
def test_edges_of_recognition(model, optimum, recognised):
    result = chancecut.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert bool(result.statistics["recognized"]) == recognised


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (stock(cost=-1), "the objective rewards x[3] for switching its rows off"),
        (stock(extra=[0, 0, -1, 1]), "x[3] is also limited by the row 4"),
        (stock(extra=[-1, -9, -9, 0]), "the row 4 has several of its binaries"),
        (stock(budget=(1, 2, 3), limit=(2, 2)), "it limits a weighted sum from both sides"),
        (stock(cost=1, limit=(1, 2)), "it forces failures that have a cost"),
        (stock(limit=(None, 3)), "it lets all scenarios fail at once"),
        (stock(limit=(None, -1)), "no values of its binaries satisfy it"),
        (
            {
                **stock(),
                "variables": {"type": ["continuous"] * 2 + ["binary"] * 2},
                "objective": [1, 1, 0, 0],
            },
            "it also holds x[1], which is not binary",
        ),
    ],
)
def test_a_near_miss_is_told_what_stood_in_the_way(model, reason):
    statistics = chancecut.solve(model).statistics
    assert statistics["recognized"] == []
    assert statistics["nearly_recognized"]["row"] == "3"
    assert statistics["nearly_recognized"]["reason"].startswith(reason)


def test_a_knapsack_is_no_near_miss():
    knapsack = {"matrix": [[3, 4, 5], [5, 4, 3]], "upper": 8}
    model = {"kind": "model", "objective": [-1, -2, -3], "variables": {"type": "binary"}}
    assert "nearly_recognized" not in chancecut.solve({**model, "constraints": knapsack}).statistics


def test_a_limit_on_the_number_of_assets_is_no_second_chance_constraint():
    returns, (none, some) = np.random.default_rng(0).normal(0, 0.05, (12, 3)), (np.zeros, np.ones)
    matrix = np.block(
        [
            [returns, none((12, 3)), np.eye(12)],
            [np.eye(3), -np.eye(3), none((3, 12))],
            [none(3), some(3), none(12)],
            [none(6), some(12)],
        ]
    )
    model = {
        "kind": "model",
        "objective": [-1, -2, -3] + [0] * 15,
        "variables": {"type": ["continuous"] * 3 + ["binary"] * 15},
        "constraints": {
            "matrix": matrix,
            "lower": [-0.03] * 12 + [None] * 5,
            "upper": [None] * 12 + [0, 0, 0, 2, 2],
        },
    }
    assert [found["row"] for found in recognize(Instance(model).problem).describe()] == ["16"]


def test_an_unbounded_model_stays_unbounded():
    assert chancecut.solve({**stock(), "sense": "max"}).status == "unbounded"


def test_rows_that_the_budget_row_implies_are_dropped():
    """Switched off, a return of at least -1.03 follows from weights that sum to 1, though not from bounds."""
    returns = np.random.default_rng(0).normal(0, 0.05, (12, 3))
    matrix = np.block([[returns, np.eye(12)], [np.zeros(3), np.ones(12)], [np.ones(3), np.zeros(12)]])
    model = {
        "kind": "model",
        "objective": [1, 2, 3] + [0] * 12,
        "variables": {"type": ["continuous"] * 3 + ["binary"] * 12},
        "constraints": {"matrix": matrix, "lower": [-0.03] * 12 + [None, 1], "upper": [None] * 12 + [2, 1]},
    }
    assert recognize(Instance(model).problem).problem["constraints"]["matrix"].shape == (1, 3)


def test_probportfolio_is_recognised(data):
    problem = Instance(chancecut.read(data / "probportfolio" / "probportfolio.mps.gz")).problem
    recognition = recognize(problem)
    assert recognition.describe() == [{"row": "CARD", "scenarios": 300, "risk": 0.1, "random": "matrix"}]
    assert recognition.problem["constraints"]["matrix"].shape == (1, 20)


@pytest.mark.parametrize("seed", range(3))
def test_an_offset_that_cancels_most_of_the_objective_hides_no_better_solution(seed):
    random = np.random.default_rng(seed)
    weights, profit = random.integers(20, 30, (10, 12)), 1e8 + random.integers(1, 9, 12)
    points = np.array(list(itertools.product((0, 1), repeat=12)))
    points = points[(points @ weights.T > 104).sum(axis=1) <= 3]
    offset = -1e8 * points.sum(axis=1).max()
    matrix = np.block([[weights, -400 * np.eye(10)], [np.zeros(12), np.ones(10)]])
    model = {
        "kind": "model",
        "sense": "max",
        "objective": [*profit, *[0] * 10],
        "offset": offset,
        "variables": {"type": "binary"},
        "constraints": {"matrix": matrix, "upper": [*[104] * 10, 3]},
    }
    result = chancecut.solve(model)
    assert result.statistics["recognized"]
    assert (result.status, result.objective) == ("optimal", (points @ profit).max() + offset)
