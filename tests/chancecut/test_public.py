"""The public functions: their keywords, their docstrings, and the names that earlier programs use."""

import doctest
import inspect
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Never, get_args

import pytest

import chancecut
from benchmarks.serving import ROOT, environment
from chancecut import Client, InputError, Job, Progress, Result, ServiceError
from chancecut.base.options import ENGINES
from chancecut.smps import read_smps

DEMAND = {"matrix": [[1]], "sense": ">=", "rhs": [[4], [6], [9], [5], [14]], "risk": 0.2}
PROBLEM = {"kind": "ccp", "objective": [1], "chance_constraints": [DEMAND]}
ARGUMENTS = {
    "solve": [PROBLEM],
    "submit": [PROBLEM],
    "separate": [PROBLEM, {"x": [9], "z": [0.2] * 5}],
    "evaluate": [PROBLEM, {"x": [9]}],
}
CALLS = ["solve", "separate", "evaluate", *(f"Client.{name}" for name in ARGUMENTS)]
FUNCTIONS = [
    *filter(inspect.isfunction, (getattr(chancecut, name) for name in chancecut.__all__)),
    read_smps,
    *(
        member.fget if isinstance(member, property) else member
        for owner in (Client, Job)
        for name, member in vars(owner).items()
        if not name.startswith("_")
    ),
]
# Written by release 0.1.0. Never change this file.
PICKLES = json.loads((Path(__file__).parent / "pickles_version_1.json").read_text())


@pytest.fixture(params=CALLS)
def call(request):
    """A function that takes options or settings, and arguments that it accepts."""
    owner, _, name = request.param.rpartition(".")
    if not owner:
        yield getattr(chancecut, name), ARGUMENTS[name]
        return
    with Client(request.getfixturevalue("service").url) as client:
        yield getattr(client, name), ARGUMENTS[name]


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def refusal(function, arguments, **given):
    with pytest.raises(InputError) as raised:
        function(*arguments, **given)
    return raised.value


def test_the_keywords_are_the_fields_that_the_reader_lists(call):
    listed = re.search(r"The fields here are: (.*)\.", refusal(*call, nonsense=1).detail)[1].split(", ")
    assert keywords(call[0]) - {"on_progress"} == set(listed) - {"problem", "problem_id", "point", "solution"}


def test_a_misspelt_keyword_is_told_its_spelling(call):
    for name in keywords(call[0]) - {"on_progress"}:
        error = refusal(*call, **{f"{name}x": None})
        assert error.pointer in (f"/{name}x", f"/options/{name}x")
        assert f"Did you mean `{name}`?" in error.detail


def test_every_keyword_reaches_its_field(call):
    function, arguments = call
    for name in keywords(function) - {"on_progress", "margins"}:
        assert refusal(*call, **{name: "wrong"}).pointer in (f"/{name}", f"/options/{name}")
    if "margins" in keywords(function):
        assert function(*arguments, margins=True)["chance_constraints"][0]["margins"] == [5, 3, 0, 4, -5]


@pytest.mark.parametrize("function", [chancecut.solve, Client.solve, Client.submit])
def test_the_type_of_engine_lists_the_engines(function):
    assert get_args(get_args(function.__annotations__["engine"])[0]) == ("auto", *ENGINES)


@pytest.mark.parametrize("function", [*FUNCTIONS, Client], ids=lambda function: function.__qualname__)
def test_a_docstring_has_the_parameters_the_return_value_and_an_example(function):
    signature, text = inspect.signature(function), inspect.getdoc(function)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "self"]
    section = text.partition("Args:\n")[2].partition("\n\n")[0]
    described = ", ".join(re.findall(r"^    (\w[\w, ]*):", section, re.MULTILINE))

    assert described == ", ".join(p.name for p in parameters if p.annotation is not Never)
    assert all(p.annotation is not p.empty for p in parameters)
    assert all(p.annotation is Never for p in parameters if p.kind is p.VAR_KEYWORD)
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert ">>>" in text


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_the_example_of_a_docstring_gives_what_it_shows(function, request, monkeypatch):
    monkeypatch.chdir(ROOT)
    text, names = inspect.getdoc(function), {"chancecut": chancecut}
    if function.__module__ == Client.__module__:
        url = request.getfixturevalue("service").url
        text = f"{inspect.getdoc(Client)}\n\n{text}".replace("http://127.0.0.1:8000", url)
    example = doctest.DocTestParser().get_doctest(text, names, function.__qualname__, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_modules_that_the_manual_has_shown_are_there():
    program = (
        "import chancecut; shown = chancecut.api.solve, chancecut.smps.read_smps\n"
        "from chancecut.api import solve; from chancecut.smps import read_smps\n"
        "assert shown == (solve, read_smps) and solve is chancecut.solve"
    )
    assert subprocess.run([sys.executable, "-P", "-c", program], env=environment()).returncode == 0


def test_what_the_first_release_pickled_is_read():
    read = {name: pickle.loads(text.encode()) for name, text in PICKLES.items()}
    result = Result("optimal", None, 9.0, 9.0, 0.0, {"x": [9.0]}, {"nodes": 1}, ["A warning."])

    assert {name: type(value) for name, value in read.items()} == {n: getattr(chancecut, n) for n in PICKLES}
    assert read["Result"] == read["Job"].result == result
    assert read["Result"].to_json() == result.to_json() and read["Result"].guarantee is None
    assert read["Progress"] == read["Job"].progress == Progress(9.0, 8.0, 0.125, 0.5)
    assert (read["InputError"].pointer, read["InputError"].detail) == ("/options/gap", "Too wide.")
    assert isinstance(read["ServiceError"], ServiceError) and read["ServiceError"].status == 503
