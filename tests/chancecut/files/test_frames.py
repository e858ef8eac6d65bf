import numpy as np
import pandas as pd
import pytest

import chancecut
from chancecut import InputError
from chancecut.files.references import fill_frames

RETURNS = pd.DataFrame(
    np.random.default_rng(0).normal(0.004, 0.02, (30, 3)),
    pd.date_range("2024-01-05", periods=30, freq="7D"),
    ["bonds", "gold", "stocks"],
)


def portfolio(returns=RETURNS, objective=None, **more):
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": RETURNS.mean() if objective is None else objective,
        "constraints": {"matrix": [[1, 1, 1]], "upper": 1},
        "chance_constraints": [{"matrices": returns, "sense": ">=", "rhs": -0.015, "risk": 0.1, **more}],
    }


def stock(**constraint):
    return {
        "kind": "ccp",
        "objective": [1],
        "chance_constraints": [{"sense": ">=", "risk": 0.25, **constraint}],
    }


@pytest.mark.parametrize("seed", range(4))
def test_frames_in_any_order_give_the_solution_of_the_arrays(seed):
    random = np.random.default_rng(seed)
    weights, caps = (
        pd.Series(random.dirichlet(np.ones(30)), RETURNS.index),
        pd.Series([0.5, None, 0.7], RETURNS.columns),
    )
    plain = portfolio(
        RETURNS.to_numpy()[:, None], RETURNS.mean().to_numpy(), probabilities=weights.to_numpy()
    )
    expected = chancecut.solve({**plain, "variables": {"upper": [0.5, None, 0.7]}}, gap=0).solution

    def shuffled(frame):
        frame = frame.sample(frac=1, random_state=random)
        return frame.sample(frac=1, axis=1, random_state=random) if frame.ndim == 2 else frame

    problem = portfolio(shuffled(RETURNS), shuffled(RETURNS.mean()), probabilities=shuffled(weights))
    solution = chancecut.solve({**problem, "variables": {"upper": shuffled(caps)}}, gap=0).solution
    assert solution["by_name"] == pytest.approx(
        dict(zip(RETURNS.columns, expected["x"], strict=True)), abs=1e-7
    )
    dates = RETURNS.index[expected["violated_scenarios"][0]].strftime("%Y-%m-%d")
    assert sorted(solution["labelled"]["violated_scenarios"][0]) == list(dates)
    assert isinstance(problem["objective"], pd.Series)


def test_frames_and_plain_shapes_serve_every_call_here_and_on_a_service(service):
    result = chancecut.solve(portfolio())
    (violated,) = result.solution["violated_scenarios"]
    with chancecut.Client(service.url) as client:
        assert client.solve(client.store(portfolio())).solution == result.solution
        for where in (chancecut, client):
            fresh = portfolio(RETURNS.iloc[:, ::-1], RETURNS.mean()[::-1])
            assert where.evaluate(fresh, result.solution)["chance_constraints"][0]["violated"] == len(
                violated
            )
            assert where.separate(portfolio(), {"x": [0, 0, 1], "z": [0.1] * 30})["cuts"]
        assert client.solve(stock(matrix=[[1]], rhs=[4, 6, 9, 5])).objective == 6
        assert client.solve(stock(matrices=[[1], [2], [3], [4]], rhs=12)).objective == 6
        packing = {"kind": "packing", "profit": [3, 2], "weights": [[1, 1], [1, 1], [5, 5]], "capacity": 2}
        assert client.solve({**packing, "risk": 0.4}).objective == 5


def test_a_series_runs_along_the_axis_that_the_constraint_leaves_open():
    demand = pd.Series([4, 6, 9, 5], list("abcd"), dtype="Int64")
    assert chancecut.solve(stock(matrix=[[1]], rhs=demand)).solution["labelled"] == {
        "violated_scenarios": [["c"]]
    }
    limits = pd.Series([12, 1], ["power", "heat"])
    assert chancecut.solve(stock(matrices=np.arange(1, 9).reshape(4, 2, 1), rhs=limits)).objective == 4
    factors = {"matrix": [[1], [1]], "samples": pd.DataFrame({"f": [4, 6, 9, 5]}), "rhs_terms": [[1], [0]]}
    assert chancecut.solve(stock(rhs=limits, **factors)).objective == 18


def test_scenarios_of_several_rows_come_as_a_list_or_under_two_levels():
    parts = {s: pd.DataFrame({"x": [s, 1.0]}, ["power", "heat"]).iloc[:: (-1) ** s] for s in (1, 2, 3, 4)}
    for matrices in (pd.concat(parts), tuple(parts.values())):
        result = chancecut.solve(stock(matrices=matrices, rhs=pd.Series({"power": 12, "heat": 1})))
        assert result.solution["by_name"] == {"x": 6}


def test_a_default_index_names_nothing_and_yet_is_matched():
    numbered = pd.DataFrame(RETURNS.to_numpy())
    assert fill_frames(portfolio(numbered, numbered.mean())).keys() == portfolio().keys()
    assert fill_frames(portfolio(numbered))["variables"]["names"] == list(RETURNS.columns)
    assert fill_frames(portfolio(RETURNS, numbered.mean()))["variables"]["names"] == list(RETURNS.columns)
    filled = fill_frames(portfolio(numbered, numbered.mean()[::-1]))
    assert filled["chance_constraints"][0]["matrices"][:, 0].mean(axis=0) == pytest.approx(
        filled["objective"]
    )


def test_names_types_and_probabilities_may_come_from_pandas():
    types = pd.Series({"stocks": "binary", "gold": "continuous", "bonds": "integer"})
    problem = portfolio(RETURNS.assign(probability=np.arange(30) / 435))
    filled = fill_frames({**problem, "variables": {"names": RETURNS.columns[::-1], "type": types[::-1]}})
    assert (filled["variables"]["names"], list(filled["variables"]["type"])) == (
        list(types.index),
        list(types),
    )
    assert filled["chance_constraints"][0]["probabilities"][-1] == 29 / 435
    assert chancecut.solve(filled).status == "optimal"


def test_other_kinds_take_frames():
    cost = pd.DataFrame({"north": [1, 2], "south": [np.nan, 9]}, ["mill", "works"])
    markets = pd.DataFrame({"demand": [3, 4], "revenue": [5, 50]}, ["south", "north"])
    problem = {"kind": "tpmc", "cost": cost, "supply": pd.Series({"works": 9, "mill": 9}), **markets}
    assert chancecut.solve(problem).solution["labelled"]["rejected"] == ["south"]


def test_labels_that_share_nothing_are_matched_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="its variables have other names than before"):
        fill_frames(portfolio(RETURNS.rename(columns=str.upper)))


@pytest.mark.parametrize(
    ("problem", "pointer", "message"),
    [
        (
            portfolio(RETURNS.pct_change()),
            "matrices",
            r"row '2024-01-05', column 'bonds' is missing. Use `.dropna",
        ),
        (
            portfolio(RETURNS.reset_index(names="day")),
            "matrices",
            "column 'day' holds other things.*set_index",
        ),
        (portfolio(RETURNS.T), "matrices", "Pass its `.T`"),
        (
            portfolio(RETURNS.rename(columns={"gold": "oil"})),
            "matrices",
            "differ from those named before: gold, oil",
        ),
        (portfolio(objective=RETURNS), "objective", "Pass one column, or a Series"),
        (portfolio(probabilities=pd.Series([0.5, 0.5])), "probabilities", "Expected 30 entries"),
    ],
)
def test_a_mistake_is_named(problem, pointer, message):
    with pytest.raises(InputError, match=message) as raised:
        chancecut.solve(problem)
    assert raised.value.pointer.endswith(f"/{pointer}")
