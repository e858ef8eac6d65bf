"""A request over HTTP passes a schema and then a reader; one in process passes the reader alone.

Both list their fields when they refuse an unknown one, so each object of some samples is given one.
"""

import copy
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial, reduce
from operator import getitem
from typing import NamedTuple, get_args

import pytest

from chancecut.base.errors import InputError
from chancecut.decisions.evaluation import evaluate
from chancecut.solving import registry
from chancecut.solving.instance import Instance
from schemas.base import Schema
from schemas.decisions import EvaluateRequest, FrontierRequest
from schemas.kinds import problem_schemas
from schemas.requests import SeparateRequest, SolveOptions
from schemas.validation import validate

CCP = registry.kinds()["ccp"]
# What a route settles itself, and so keeps from the reader.
ROUTE_FIELDS = {SeparateRequest: {"problem", "problem_id"}, EvaluateRequest: {"problem_id"}}
ROUTE_FIELDS[FrontierRequest] = {"problem_id", "options"}
# The route makes a problem of the kind `frontier`, whose labels name nothing.
READER_FIELDS = {FrontierRequest: {"kind", "labels"}}


def sparse(rows, columns):
    return {"shape": [rows, columns], "rows": [0], "columns": [0], "values": [1]}


def linear(size):
    return {
        "objective": [1] * size,
        "variables": {"upper": 1},
        "constraints": {"matrix": sparse(1, size), "upper": 1},
    }


def chance(**matrix):
    return {"sense": ">=", "rhs": [[1]], "risk": 0, **matrix}


VECTOR_CHANGES = ("objective", "variable_lower", "variable_upper", "row_lower", "row_upper")
# With a kind's example, these hold every object that its schema has.
MORE_SAMPLES = {
    "ccp": {
        **linear(1),
        "chance_constraints": [
            chance(matrix=sparse(1, 1)),
            chance(matrices=[sparse(1, 1)]),
            chance(
                matrix=[[1]],
                rhs=1,
                samples=[[1]],
                rhs_terms=sparse(1, 1),
                matrix_terms={"factors": [0], "rows": [0], "columns": [0], "values": [1]},
            ),
        ],
    },
    "ckvlp": {**linear(1), "matrix": sparse(2, 1), "max_violations": 1},
    "all_different": {"members": [linear(1)]},
    "k_best": linear(1),
    "model": {
        **linear(1),
        "variables": {"type": "binary"},
        "indicators": [{"row": 0, "variable": 0, "value": 1}],
    },
    "packing": {"profit": [1], "normal": {"mean": [1], "covariance": [[1]]}, "capacity": 2, "risk": 0.1},
    "probability_bounds": {
        "at_least": 1,
        "marginal": [0.5, 0.5],
        "joint": [{"events": [0, 1], "probability": 0.25}],
    },
    "two_stage": {
        **linear(1),
        "recourse": {**linear(1), "technology": sparse(1, 1)},
        "scenarios": {
            **{name: {"indices": [0], "values": [[1]]} for name in VECTOR_CHANGES},
            **{name: {"rows": [0], "columns": [0], "values": [[1]]} for name in ("technology", "matrix")},
        },
    },
}


class Pair(NamedTuple):
    schema: type[Schema]
    read: Callable
    samples: list[dict]


def pair_of(name):
    more = [{"kind": name, **MORE_SAMPLES[name]}] if name in MORE_SAMPLES else []
    return Pair(problem_schemas()[name], Instance, [registry.kinds()[name].example, *more])


PAIRS = {
    **{name: pair_of(name) for name in registry.kinds()},
    "options": Pair(SolveOptions, Instance(CCP.example).read_options, [{}]),
    "/separate": Pair(
        SeparateRequest, Instance(CCP.example).separation.read_request, [{"point": CCP.cuts.example_point}]
    ),
    "/evaluate": Pair(EvaluateRequest, evaluate, [{"problem": CCP.example, "solution": {"x": [9, 9]}}]),
    "/frontier": Pair(
        FrontierRequest,
        lambda body: Instance({"kind": "frontier", **body}),
        [{"problem": CCP.example, "risks": [0]}],
    ),
}
each_pair = pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)


def schemas_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Schema):
        yield annotation
    for argument in get_args(annotation):
        yield from schemas_in(argument)


def declared(schema, place=()):
    """The fields of each object of a schema, by the names that lead to it."""
    objects = {place: set(schema.model_fields)}
    for name, field in schema.model_fields.items():
        if name not in ("problem", "options"):  # these are pairs of their own
            for inner in schemas_in(field.annotation):
                objects |= declared(inner, (*place, name))
    return objects


def objects_in(value, path=()):
    if isinstance(value, dict):
        yield path
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from objects_in(item, (*path, step))


def places(pair):
    """Each object that the schema describes: its sample, its path, and that path less its indices."""
    described = declared(pair.schema)
    for sample in pair.samples:
        for path in objects_in(sample):
            if (place := tuple(step for step in path if isinstance(step, str))) in described:
                yield sample, path, place


def refusal(accept, sample, path, change):
    changed = copy.deepcopy(sample)
    change(reduce(getitem, path, changed))
    try:
        accept(changed)
    except InputError as error:
        return error
    return None


@each_pair
def test_schema_and_reader_know_the_same_fields(pair):
    read = defaultdict(set)
    for sample, path, place in places(pair):
        pair.read(sample)
        validate(pair.schema, sample)
        error = refusal(pair.read, sample, path, lambda part: part.update(nonsense=1))
        assert error and error.pointer.endswith("/".join(map(str, ("", *path, "nonsense")))), path
        listed = set(re.search(r"The fields here are: (.*)\.", error.detail)[1].split(", "))
        # Inner programs share the outer one's sense. Their reader knows the field only to say so.
        if path and refusal(pair.read, sample, path, lambda part: part.update(sense="min")):
            listed -= {"sense"} - reduce(getitem, path, sample).keys()
        read[place] |= listed
    read[()] = (read[()] | ROUTE_FIELDS.get(pair.schema, set())) - READER_FIELDS.get(pair.schema, set())

    assert read == declared(pair.schema), "Mend the schema or the reader, or add to MORE_SAMPLES."


@each_pair
def test_a_field_that_the_reader_can_do_without_may_be_absent_or_null_in_the_schema(pair):
    refused = set()
    for sample, path, place in places(pair):
        for name in declared(pair.schema)[place]:
            for change in (
                lambda part, n=name: part.pop(n, None),
                lambda part, n=name: part.update({n: None}),
            ):
                if not refusal(pair.read, sample, path, change):
                    refused.add(str(refusal(partial(validate, pair.schema), sample, path, change)))

    assert refused == {"None"}
