import json

import pytest

from chancecut.base.errors import InputError
from schemas.decoding import parse_json
from schemas.requests import SeparateRequest, SolveRequest, problem_fields
from schemas.validation import validate

CHANCE = {"matrix": [[1, 0], [0, 1]], "sense": ">=", "rhs": [[1, 2], [3, 4]], "risk": 0.5}
PROBLEM = {"kind": "ccp", "objective": [1, 1], "chance_constraints": [CHANCE]}
SPARSE = {"shape": [2, 2], "rows": [0, 1], "columns": [0, 1], "values": [1, 1]}
AT = "/problem/chance_constraints/0"


def faults(call, *arguments):
    with pytest.raises(InputError) as caught:
        call(*arguments)
    return [(error.pointer, error.detail) for error in getattr(caught.value, "errors", [caught.value])]


def with_chance(**changes):
    return PROBLEM | {"chance_constraints": [CHANCE | changes]}


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        (with_chance(rhs=[[1, 2], [3, "4"]]), f"{AT}/rhs/1/1", "without quotes"),
        (with_chance(rhs=[[1, 2], 3]), f"{AT}/rhs/1", "Expected a list, got 3."),
        (with_chance(rhs=[1, [2]]), f"{AT}/rhs/1", "Expected a number, got a list."),
        (with_chance(rhs=[None]), f"{AT}/rhs/0", "Expected a list or a number, got null."),
        (with_chance(rhs=[float("nan")]), f"{AT}/rhs/0", "Expected a finite number, got NaN."),
        (with_chance(rhs=[[True]]), f"{AT}/rhs/0/0", "Expected a number, got true."),
        (with_chance(rhs=[[10**400]]), f"{AT}/rhs/0/0", "too large"),
        (with_chance(sense=">"), f"{AT}/sense", 'Expected ">=" or "<=" or a list, got ">".'),
        (with_chance(sense=[">=", "="]), f"{AT}/sense/1", 'Expected ">=" or "<=", got "=".'),
        (with_chance(matrix=5), f"{AT}/matrix", "Expected a list or an object, got 5."),
        (with_chance(matrix=SPARSE | {"rows": [0, 0.5]}), f"{AT}/matrix/rows/1", "a whole number, got 0.5"),
        (with_chance(matrix=SPARSE | {"colums": []}), f"{AT}/matrix/colums", "Did you mean `columns`?"),
        (with_chance(matrices=[SPARSE, [[1, "a"]]]), f"{AT}/matrices/1/0/1", "Expected a number"),
        (with_chance(risk="5%"), f"{AT}/risk", "without quotes or units"),
        (with_chance(probabilites=[]), f"{AT}/probabilites", "Did you mean `probabilities`?"),
        (PROBLEM | {"variables": {"upper": float("inf")}}, "/problem/variables/upper", "null for no bound"),
        (PROBLEM | {"a/b~": 1}, "/problem/a~1b~0", "Unknown field. Remove it."),
        (PROBLEM | {"kind": "CCP"}, "/problem/kind", '"ccp", "ckvlp"'),
        (PROBLEM | {"kind": []}, "/problem/kind", "got a list"),
        ({}, "/problem/kind", "missing"),
        ([], "/problem", "Expected an object"),
    ],
)
def test_one_fault_gives_one_clean_pointer_and_a_cure(problem, pointer, words):
    ((found, detail),) = faults(problem_fields, problem)

    assert found == pointer
    assert words in detail


def test_a_mistyped_name_comes_before_the_field_it_leaves_missing():
    found = faults(problem_fields, {"kind": "ccp", "objectives": [1], "chance_constraints": [CHANCE]})

    assert [pointer for pointer, _ in found] == ["/problem/objectives", "/problem/objective"]


def test_errors_are_few_and_short_whatever_was_sent():
    found = faults(problem_fields, PROBLEM | {f"{index}{'x' * 9999}": "y" * 9999 for index in range(100)})

    assert len(found) == 20
    assert len(json.dumps(found)) < 10_000
    assert faults(problem_fields, PROBLEM | dict.fromkeys(map(str, range(20_000))))[0][1].startswith(
        "This has 20,000"
    )


def test_whole_floats_serve_as_integers():
    problem = {
        "kind": "ckvlp",
        "objective": [1.5],
        "matrix": SPARSE | {"rows": [0.0, 1.0]},
        "max_violations": 15.0,
    }

    fields = problem_fields(problem)

    assert fields == problem
    assert (type(fields["max_violations"]), type(fields["matrix"]["rows"][1])) == (int, int)


def test_requests_point_into_options_and_points():
    assert faults(validate, SolveRequest, {"options": {"timelimit": 1}})[0][0] == "/options/timelimit"
    assert faults(validate, SeparateRequest, {"point": {"x": [[1], ["a"]]}})[0][0] == "/point/x/1/0"
    assert faults(validate, SolveRequest, [1]) == [("", "Expected an object, got a list.")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_json_is_read_in_every_unicode_encoding(encoding):
    assert parse_json('{"name": "Zürich"}\r\n'.encode(encoding)) == {"name": "Zürich"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{\n"a": 1,\n}', "line 3"),
        (b'{\n"a": "Z\xfcrich"}', "Line 2 is not UTF-8"),
        (b'{"a": "\\ud800"}', "not valid JSON"),
        (b"\xff\xfe{\x00\x00\xd8", "known encoding"),
        (b"examples/ccp.json", "--data-binary @file"),
        (b"[" * 33 + b"]" * 33, "max_depth is 32"),
    ],
)
def test_text_that_is_not_json_gets_its_cause(content, words):
    assert words in faults(parse_json, content)[0][1]


def test_brackets_and_commas_in_text_count_toward_no_limit():
    value = ["\\", '"[[[[,,,,', '\\"{{{{']
    assert parse_json(json.dumps(value).encode(), max_depth=1, max_entries=3) == value
