import csv
import io

import pytest

import chancecut
from chancecut.base.errors import InputError
from chancecut.files.export import export_model
from chancecut.files.model_files import read_model
from chancecut.files.results import result_csv, result_rows
from chancecut.solving import registry
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.model.test_recognition import disguised_model

ODD_NAMES = ["<script>", "=1+1", "a b\nEND", "a_b_END", "end", "e1", "größe", "aux9", "z_0"]
ODD = {
    "kind": "ccp",
    "sense": "max",
    "objective": list(range(1, 10)),
    "variables": {"names": ODD_NAMES, "upper": 1},
    "chance_constraints": [{"matrix": [[1] * 9], "sense": "<=", "rhs": [[1], [2], [3]], "risk": 0.4}],
}
PROBLEMS = {name: kind.example for name, kind in registry.kinds().items() if kind.plain_model}
PROBLEMS |= {"odd names": ODD, **{f"model {seed}": disguised_model(seed)[0] for seed in range(6)}}


@pytest.mark.parametrize(("format", "plain"), [("mps", False), ("lp", False), ("mps", True), ("lp", True)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_exported_model_has_the_problems_optimum(name, format, plain):
    text = export_model(Instance(PROBLEMS[name]), format, plain=plain)
    exported = chancecut.solve(read_model(text, format).as_problem(), method="plain", gap=0)
    original = chancecut.solve(PROBLEMS[name], method="plain", gap=0)
    assert (exported.status, exported.objective) == (
        original.status,
        pytest.approx(original.objective, abs=1e-5),
    )


def test_names_are_made_safe_and_explained():
    text = export_model(Instance(ODD), "lp")
    assert '\\ _1_1 is "=1+1"' in text
    assert '\\ a_b_END is "a b\\nEND"' in text


def test_a_frontier_is_no_single_model():
    with pytest.raises(InputError, match="not one linear model"):
        export_model(Instance(registry.kinds()["frontier"].example), "mps")


def test_csv_keeps_names_as_text_and_numbers_as_numbers():
    result = chancecut.solve({**ODD, "sense": "min", "objective": [-1, -2] + [0] * 7}).to_json()
    rows = list(csv.reader(io.StringIO(result_csv(result).decode("utf-8-sig"), newline="")))
    assert ["objective", "", "", "-3.0"] in rows
    assert [row[1] for row in rows if row[0] == "x"] == ["<script>", "'=1+1", *ODD_NAMES[2:]]


def test_a_table_of_a_result_holds_its_guarantee():
    guarantee = {"confidence": 0.95, "chance_constraints": [{"risk": 0.05, "tested": 93}]}
    rows = result_rows({"status": "feasible", "solution": {"x": [1.0]}, "guarantee": guarantee})
    assert ["guarantee", "confidence", "", 0.95] in rows
    assert ["guarantee", "chance_constraints", "0/tested", 93] in rows
