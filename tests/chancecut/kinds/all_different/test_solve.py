from itertools import product

import numpy as np
import pytest

from chancecut import solve
from chancecut.base.errors import InputError
from chancecut.kinds.all_different.kind import EXAMPLE
from tests.chancecut.kinds.k_best.small import points_of, small_program, some_points


@pytest.mark.parametrize(
    ("options", "seeds"),
    [
        ({}, range(150)),
        ({"method": "plain"}, range(30)),
        ({"method": "plain", "engine": "cp-sat"}, range(10)),
    ],
)
def test_agrees_with_enumeration(options, seeds):
    for seed in seeds:
        random = np.random.default_rng(seed)
        size, sign = random.integers(1, 4), (-1) ** seed
        # Members that share their points, or are the same altogether, must compete.
        base = small_program(random, size)
        members = [
            [base, base | {"objective": random.integers(-3, 4, size).tolist()}, small_program(random, size)][
                way
            ]
            for way in random.choice(3, random.integers(1, 5), p=[0.3, 0.5, 0.2])
        ]
        forbidden = some_points(random, base)
        options_of = [
            sorted(
                (sign * np.dot(point, member["objective"]), *point) for point in points_of(member, forbidden)
            )[:8]
            for member in members
        ]
        totals = [
            sum(each[0] for each in chosen)
            for chosen in product(*options_of)
            if len({each[1:] for each in chosen}) == len(members)
        ]
        problem = {"sense": "min" if sign > 0 else "max", "members": members, "forbidden": forbidden}
        result = solve({"kind": "all_different", **problem}, gap=0, **options)
        assert result.status == ("optimal" if totals else "infeasible"), seed
        if totals:
            assert sign * result.objective == pytest.approx(min(totals), rel=1e-6, abs=1e-5), seed


def test_more_members_than_points():
    problem = {"kind": "all_different", "members": [{"objective": [1, 2]}] * 4}
    assert solve(problem).objective == 0 + 1 + 2 + 3
    assert solve(problem | {"members": [{"objective": [1, 2]}] * 5}).status == "infeasible"


def test_a_start_with_a_repeat_is_ignored():
    result = solve(EXAMPLE, start={"x": [[1, 0, 0]] * 3})
    assert "point 1 is a repeat" in result.warnings[0]
    assert result.solution["x"] == [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("members", "pointer"),
    [
        ([], "members"),
        ([{"objective": [1]}, {"objective": [1, 2]}], "members/1/objective"),
        ([{"objective": [1], "sense": "max"}], "members/0/sense"),
    ],
)
def test_bad_input(members, pointer):
    with pytest.raises(InputError) as error:
        solve({"kind": "all_different", "members": members})
    assert error.value.pointer == f"/problem/{pointer}"
