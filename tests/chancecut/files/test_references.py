import json
from pathlib import Path

import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.files.loading import load_files

EXAMPLES = Path(__file__).parents[3] / "examples"
COSTS = "depot,cost\neast,3\nwest,2\n"
DEMANDS = (
    "season,west,east,probability\nspring,35,20,0.4\nsummer,30,45,0.3\nautumn,50,30,0.2\nwinter,40,25,0.1\n"
)
DEPOTS = {
    "kind": "ccp",
    "objective": {"table": "costs.csv"},
    "chance_constraints": [
        {"matrix": {"table": "rows.csv"}, "sense": ">=", "rhs": {"table": "demands.csv"}, "risk": 0.2}
    ],
}
TABLES = {"costs": COSTS, "demands": DEMANDS, "rows": "row,west,east\neast,0,1\nwest,1,0\n"}


def load(model, **tables):
    files = {f"{name}.csv": text.encode() for name, text in tables.items()}
    return load_files({"model.json": json.dumps(model).encode(), **files}).problem


def test_tables_are_matched_by_name_and_bring_their_probabilities():
    # Only autumn (0.2) or winter (0.1) may be missed. Without autumn: east 45 and west 40.
    solution = chancecut.solve(load(DEPOTS, **TABLES)).solution
    assert solution["by_name"] == pytest.approx({"east": 45, "west": 40})
    assert solution["labelled"]["violated_scenarios"] == [["autumn"]]


def test_names_that_differ_are_refused():
    with pytest.raises(InputError, match=r"rhs/table: Its rows differ.*wset"):
        load(DEPOTS, **TABLES | {"demands": DEMANDS.replace("west", "wset")})


def test_a_mean_is_weighted():
    problem = load({"kind": "ccp", "objective": {"table": "demands.csv", "take": "mean"}}, demands=DEMANDS)
    assert problem["objective"] == pytest.approx([37, 30])


def test_a_column_gives_the_right_hand_sides_of_one_row():
    rhs = {"table": "demands.csv", "column": "east"}
    model = {
        "kind": "ccp",
        "objective": [1],
        "chance_constraints": [{"matrix": [[1]], "sense": ">=", "rhs": rhs, "risk": 0.3}],
    }
    assert chancecut.solve(load(model, demands=DEMANDS)).objective == pytest.approx(30)


def test_two_label_columns_give_scenarios_of_several_rows():
    weights = "scenario,row,tent,stove,prob\nwet,kg,5,2,0.3\nwet,l,9,1,0.3\ndry,l,4,1,0.7\ndry,kg,3,2,0.7\n"
    model = {
        "kind": "packing",
        "profit": {"table": "items.csv"},
        "weights": {"table": "weights.csv"},
        "capacity": {"table": "room.csv"},
        "risk": 0.1,
    }
    problem = load(
        model, weights=weights, items="item,profit\nstove,4\ntent,7\n", room="row,room\nl,8\nkg,7\n"
    )
    assert problem["weights"].tolist() == [[[2, 5], [1, 9]], [[2, 3], [1, 4]]]
    assert (problem["capacity"].tolist(), problem["probabilities"].tolist()) == ([7, 8], [0.3, 0.7])
    assert chancecut.solve(problem).solution["labelled"] == {"x": {"stove": 1, "tent": 0}}


def test_lot_sizing_takes_values_per_item_and_per_period():
    model = {
        "kind": "lot_sizing",
        "demand": {"table": "demand.csv"},
        "capacity": {"table": "hours.csv"},
        "setup_cost": {"table": "items.csv", "column": "setup"},
        "holding_cost": {"table": "items.csv", "column": "holding"},
        "setup_time": [0, 0],
    }
    tables = {
        "demand": "item,May,June\nbolt,3,4\nnut,5,6\n",
        "hours": "month,hours\nJune,20\nMay,12\n",
        "items": "item,setup,holding\nnut,1,9\nbolt,50,1\n",
    }
    # Bolts are made once and held; nuts are made as needed.
    production = chancecut.solve(load(model, **tables), method="plain").solution["labelled"]["production"]
    assert production == {
        "bolt": pytest.approx({"May": 7, "June": 0}),
        "nut": pytest.approx({"May": 5, "June": 6}),
    }


def test_an_empty_cost_is_no_lane_and_markets_come_back_by_name():
    problem = chancecut.read(EXAMPLES / "markets" / "model.json")
    assert problem["cost"][0] == [4, 2, None, 3]
    assert (problem["supply"].tolist(), problem["demand"].tolist()) == ([40, 50], [35, 30, 25, 20])
    labelled = chancecut.solve(problem).solution["labelled"]
    assert labelled["rejected"] == ["Zürich"]
    assert {"supplier": "South", "market": "Turin", "amount": 25} in labelled["shipments"]


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ({"colum": "cost"}, "Did you mean `column`"),
        ({"column": "price"}, "The table has cost"),
        ({"take": "median"}, '"mean"'),
        ({"first": 0}, "at least 1"),
        ({"prices": "yes"}, "true or false"),
    ],
)
def test_wrong_references(reference, message):
    with pytest.raises(InputError, match=message) as caught:
        load({"kind": "ccp", "objective": {"table": "costs.csv", **reference}}, costs=COSTS)
    assert caught.value.pointer == f"/problem/objective/{next(iter(reference))}"


def test_scale_leaves_ones_and_probabilities_alone():
    model = {
        "kind": "ccp",
        "objective": {"table": "demands.csv", "take": "ones"},
        "probabilities": {"table": "demands.csv", "column": "probability"},
        "chance_constraints": [{"rhs": {"table": "demands.csv"}}],
        "tables": {"demands.csv": {"scale": 10}},
    }
    problem = load(model, demands=DEMANDS)
    assert (problem["objective"].tolist(), problem["probabilities"].tolist()) == (
        [1, 1],
        [0.4, 0.3, 0.2, 0.1],
    )
    assert problem["chance_constraints"][0]["rhs"][0].tolist() == [350, 200]


def test_periods_follow_their_dates_in_any_spelling():
    model = {"kind": "lot_sizing", "demand": {"table": "demand.csv"}, "capacity": {"table": "hours.csv"}}
    problem = load(
        model, demand="item,Jan 2024,Dec 2023\nbolt,3,4\n", hours="month,hours\n2024-01,20\n2023-12,12\n"
    )
    assert (problem["demand"].tolist(), problem["capacity"].tolist()) == ([[4, 3]], [12, 20])
    assert problem["labels"]["periods"] == ["Dec 2023", "Jan 2024"]
