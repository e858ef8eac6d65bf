from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from chancecut import solve
from chancecut.base.errors import CheckError, InputError
from chancecut.kinds.probability_bounds.check import Certificate, check_bounds
from chancecut.kinds.probability_bounds.generators import correlated_events
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.probability_bounds.published import DISTRIBUTIONS

MODELS = ["fully_aggregated", "partially_aggregated", "strengthened", "exact"]


def problem_of(occurs, weights, at_least, largest=2, decimals=None):
    def probability(events):
        value = min(1.0, float(weights[occurs[:, list(events)].all(axis=1)].sum()))
        return value if decimals is None else round(value, decimals)

    events = range(occurs.shape[1])
    problem = {
        "kind": "probability_bounds",
        "at_least": at_least,
        "marginal": [probability([j]) for j in events],
    }
    if largest >= 2:
        problem["pairwise"] = [[probability([i, j]) for j in events] for i in events]
    sets = [list(chosen) for size in range(3, largest + 1) for chosen in combinations(events, size)]
    return problem | {"joint": [{"events": chosen, "probability": probability(chosen)} for chosen in sets]}


def random_distribution(random):
    occurs = random.random((random.integers(1, 12), random.integers(1, 7))) < random.random()
    return occurs, random.dirichlet(np.ones(len(occurs))), int(random.integers(1, occurs.shape[1] + 1))


def bounds(problem, model="strengthened", **options):
    result = solve(problem | {"model": model}, **options)
    assert result.status == "optimal", result
    return result.solution["lower"], result.solution["upper"]


def published(example, at_least, largest):
    outcomes = DISTRIBUTIONS[example]
    occurs = np.array([np.isin(np.arange(20), events) for events, _ in outcomes])
    return problem_of(occurs, np.array([weight for _, weight in outcomes]), at_least, largest)


@pytest.mark.parametrize(
    ("example", "at_least", "expected"),
    [
        (0, 1, [0.8275266, 0.8580833, 0.8864460, 0.9394167]),
        (1, 1, [0.8658182, 0.9100646, 0.9354100, 0.9482229]),
        (2, 1, [0.8985498, 0.9435812, 0.9587778, 0.9715460]),
        (0, 3, [0.6643058, 0.665249, 0.6768353, 0.6745504]),
        (1, 3, [0.7298830, 0.7528989, 0.7847514, 0.8005835]),
        (2, 3, [0.7387907, 0.7819380, 0.8482093, 0.8614323]),
    ],
)
def test_tables_4_and_5(example, at_least, expected):
    columns = [(MODELS[0], 2), (MODELS[1], 2), (MODELS[1], 3), (MODELS[2], 2)]
    found = [bounds(published(example, at_least, largest), model)[0] for model, largest in columns]
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_bounds_enclose_the_truth_and_tighten_from_model_to_model(seed):
    random = np.random.default_rng(seed)
    occurs, weights, at_least = random_distribution(random)
    problem = problem_of(occurs, weights, at_least, largest=random.integers(1, 5))
    if seed % 3 == 0:
        problem["joint"] = problem["joint"][1:]
    truth = weights[occurs.sum(axis=1) >= at_least].sum()
    lowers, uppers = zip(*(bounds(problem, model) for model in MODELS), strict=True)
    assert np.diff([0, *lowers, truth, *uppers[::-1], 1]).min() >= -1e-8


@pytest.mark.parametrize("method", ["auto", "plain"])
@pytest.mark.parametrize("seed", range(10))
def test_exact_model_is_the_program_over_all_outcomes(seed, method):
    problem = correlated_events(events=4 + seed % 6, outcomes=30, at_least=1 + seed % 4, seed=seed)
    outcomes = np.array(list(product((0, 1), repeat=len(problem["marginal"]))))
    first, second = np.triu_indices(outcomes.shape[1])
    rows = np.vstack([(outcomes[:, first] * outcomes[:, second]).T, np.ones(len(outcomes))])
    given = np.append(problem["pairwise"][first, second], 1)
    enough = outcomes.sum(axis=1) >= problem["at_least"]
    expected = [sign * linprog(sign * enough, A_eq=rows, b_eq=given).fun for sign in (1, -1)]
    assert bounds(problem, "exact", method=method) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", MODELS[1:3])
@pytest.mark.parametrize("seed", range(6))
def test_pricing_counts_in_changes_nothing(seed, model):
    problem = correlated_events(events=24, outcomes=10 + 30 * seed, at_least=1 + 3 * seed, seed=seed)
    assert bounds(problem, model) == pytest.approx(bounds(problem, model, method="plain"), abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_rounded_data_are_never_infeasible(seed):
    random = np.random.default_rng(seed)
    occurs, weights, at_least = random_distribution(random)
    problem = problem_of(occurs, weights, at_least, largest=3, decimals=2 + seed % 5)
    for model in MODELS:
        result = solve(problem | {"model": model})
        assert result.status == "optimal"
        if result.warnings:
            truth = weights[occurs.sum(axis=1) >= at_least].sum()
            assert result.solution["lower"] - 1e-9 <= truth <= result.solution["upper"] + 1e-9


@pytest.mark.parametrize("model", MODELS)
def test_six_faces_of_a_die_typed_as_0_167(model):
    problem = {
        "kind": "probability_bounds",
        "at_least": 1,
        "marginal": [0.167] * 6,
        "pairwise": np.zeros((6, 6)),
    }
    result = solve(problem | {"model": model})
    assert result.solution["upper"] == pytest.approx(1)
    assert result.solution["lower"] > 0.99
    assert "taken as rounded" in result.warnings[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("data", "hint"),
    [
        ({"marginal": [0.5] * 3, "pairwise": np.zeros((3, 3))}, "No distribution"),
        ({"marginal": [0.3, 0.3], "pairwise": [[0.3, 0.4], [0.4, 0.3]]}, "allow only 0 to 0.3"),
        ({"marginal": [0.9, 0.8], "pairwise": [[0, 0.1], [0.1, 0]]}, "allow only 0.7 to 0.8"),
        ({"marginal": [1e-7, 1e-7], "pairwise": [[0, 2e-7], [2e-7, 0]]}, "allow only 0 to 1e-07"),
        (
            {
                "marginal": [0.5] * 3,
                "joint": [{"events": [0, 1], "probability": 0.1}, {"events": [2, 1, 0], "probability": 0.2}],
            },
            "more than the 0.1 of [0, 1]",
        ),
    ],
)
def test_impossible_probabilities(model, data, hint):
    result = solve({"kind": "probability_bounds", "at_least": 1, "model": model} | data)
    assert (result.status, result.solution) == ("infeasible", None)
    assert hint in result.warnings[-1]


@pytest.mark.parametrize("model", MODELS)
def test_rare_events_keep_their_digits(model):
    # For two events the union is p + q - pq, whatever the model.
    pairwise = [[None, 1e-11], [None, None]]
    problem = {"kind": "probability_bounds", "at_least": 1, "marginal": [3e-11, 5e-11], "pairwise": pairwise}
    assert bounds(problem, model) == pytest.approx([7e-11, 7e-11], rel=1e-6, abs=0)


@pytest.mark.parametrize("model", ["strengthened", "exact"])
def test_no_time_gives_valid_bounds(model):
    problem = correlated_events(events=10, model=model)
    result = solve(problem, time_limit=0)
    lower, upper = bounds(problem, model)
    assert (result.status, result.limit) == ("feasible", "time")
    assert result.solution["lower"] <= lower <= upper <= result.solution["upper"]


@pytest.mark.parametrize("by_event", [True, False])
def test_check_refuses_a_bound_beyond_its_certificate(by_event):
    # Weighing the second event alone proves that the union has at least its probability.
    problem = Instance({"kind": "probability_bounds", "at_least": 1, "marginal": [0.2, 0.3]}).problem
    certificates = [Certificate([np.array([0.0, 1.0])], by_event), None]
    candidate = {"lower": 0.3, "upper": 1.0, "certificates": certificates, "radii": [np.zeros(2)]}
    assert check_bounds(problem, candidate).objective == pytest.approx(0.7)
    for change in ({"lower": 0.31}, {"upper": 0.9}):
        with pytest.raises(CheckError, match="stronger"):
            check_bounds(problem, candidate | change)


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"at_least": 3}, "at_least", "at most 2"),
        ({"marginal": [20, 30]}, "marginal/0", "at most 1"),
        ({"pairwise": [[0.2, 0.1], [0, 0.3]]}, "pairwise/0/1", "symmetric"),
        ({"pairwise": [[1, 0.1], [0.1, 1]]}, "pairwise/0/0", "diagonal"),
        ({"joint": [{"events": [0, 0], "probability": 0.1}]}, "joint/0/events", "twice"),
        ({"joint": [{"events": [0, 2], "probability": 0.1}]}, "joint/0/events/1", "at most 1"),
        ({"joint": [{"events": [1], "probability": 0.1}]}, "joint/0/probability", "already"),
        ({"marginal": [0.1] * 21, "model": "exact"}, "model", '"strengthened" takes 200'),
    ],
)
def test_bad_input(change, pointer, words):
    with pytest.raises(InputError) as error:
        solve({"kind": "probability_bounds", "at_least": 1, "marginal": [0.2, 0.3]} | change)
    assert error.value.pointer == f"/problem/{pointer}"
    assert words in error.value.detail
