import doctest
import inspect
import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import chancecut
from chancecut import InputError
from chancecut.cvxpy import Chance, solve, to_problem

DEMANDS = np.array([4, 6, 9, 5, 14])


def stock():
    x = cp.Variable(name="stock")
    return x, cp.Problem(cp.Minimize(2 * x + 1)), Chance(x >= DEMANDS, risk=0.2)


def drawn(seed):
    """A matrix variable, piecewise-linear terms, a parameter, and one or two chance constraints."""
    random = np.random.default_rng(seed)
    attributes = [{"nonneg": True}, {"integer": True}, {"bounds": [-1, 4]}, {"boolean": True}, {}][seed % 5]
    plan, level = cp.Variable((2, 3), **attributes), cp.Variable()
    price = cp.Parameter((2, 3), value=random.integers(1, 5, (2, 3)))
    bend = [cp.norm1(plan - 1), cp.max(plan), cp.abs(level - 2), cp.sum_largest(plan[0], 2), 0][seed // 5 % 5]
    cost = cp.sum(cp.multiply(price, plan)) + level + bend + random.choice([0, 7.5])
    objective = cp.Maximize(-cost) if seed % 2 else cp.Minimize(cost)
    rows = [plan <= 5, plan >= -2, 2 * level >= -3, level <= 30, plan[0, 1] + plan[1, 2] == 1]
    chances = []
    for _ in range(1 + (seed % 3 == 0)):
        joint = [
            random.integers(0, 4, (4, 2)) @ plan + level >= random.integers(0, 9, (4, 3)),
            cp.sum(plan, axis=1) >= random.integers(-1, 4, (4, 2)),
            cp.NonNeg(random.integers(0, 4, (4, 3)) @ plan[1] - 2),
            plan[0, 0] == random.permutation([1, 1, 1, 0]),
            random.integers(-3, 2, (4, 2, 3)) <= plan,
        ]
        probabilities = random.dirichlet(np.ones(4)) if random.random() < 0.5 else None
        chosen = [joint[index] for index in random.permutation(5)[: random.integers(1, 4)]]
        chances.append(Chance(chosen, 0.3, probabilities))
    return cp.Problem(objective, rows), chances


def holding(chance, scenarios):
    senses = {"Inequality": lambda e: e <= 0, "NonNeg": lambda e: e >= 0, "Equality": lambda e: e == 0}
    return [senses[type(row).__name__](row.expr[list(scenarios)]) for row in chance.constraints]


def weights_of(chance):
    return np.full(4, 0.25) if chance.probabilities is None else chance.probabilities


def enumerated(model, chances):
    """The best of what CVXPY's own HiGHS finds for each smallest set of scenarios that is enough."""
    choices = []
    for chance in chances:
        sets = (set(kept) for size in range(1, 5) for kept in itertools.combinations(range(4), size))
        enough = [kept for kept in sets if weights_of(chance)[list(kept)].sum() >= 0.7]
        choices.append(
            [holding(chance, kept) for kept in enough if not any(other < kept for other in enough)]
        )
    values = []
    for choice in itertools.product(*choices):
        fixed = cp.Problem(model.objective, [*model.constraints, *itertools.chain(*choice)])
        values.append(fixed.solve(cp.SCIPY, canon_backend="SCIPY", scipy_options={"method": "highs"}))
    return (max if isinstance(model.objective, cp.Maximize) else min)(values)


@pytest.mark.parametrize("seed", range(25))
def test_a_model_has_the_optimum_that_enumeration_on_highs_finds(seed):
    model, chances = drawn(seed)
    expected = enumerated(model, chances)
    result = solve(model, chances, gap=0)
    assert model.value == pytest.approx(expected, abs=1e-5)
    assert model.status == result.status == ("optimal" if np.isfinite(expected) else "infeasible")
    if np.isfinite(expected):
        assert result.objective == pytest.approx(expected, abs=1e-5)
        assert all(row.value(1e-5) for row in model.constraints)
        for chance, violated in zip(chances, result.solution["violated_scenarios"], strict=True):
            assert [
                s for s in range(4) if not all(row.value(1e-5) for row in holding(chance, [s]))
            ] == violated


def test_a_portfolio_is_the_dictionary_that_one_would_write():
    returns, w = np.random.default_rng(0).normal(0.002, 0.02, (40, 3)), cp.Variable(3, name="w")
    model = cp.Problem(cp.Maximize(returns.mean(0) @ w), [cp.sum(w) == 1, w >= 0, 2 * w <= 1])
    problem = to_problem(model, Chance(returns @ w >= -0.02, risk=0.05))
    expected = {
        "kind": "ccp",
        "sense": "max",
        "objective": returns.mean(0),
        "variables": {
            "names": ["w[0]", "w[1]", "w[2]"],
            "lower": [0] * 3,
            "upper": [0.5] * 3,
            "type": ["continuous"] * 3,
        },
        "chance_constraints": [
            {"matrices": returns[:, None], "sense": ">=", "rhs": np.full((40, 1), -0.02), "risk": 0.05}
        ],
    }
    assert problem.pop("constraints")["matrix"].shape == (1, 3)
    np.testing.assert_equal(problem, expected)


def test_a_random_right_hand_side_keeps_one_matrix_and_sparse_rows_stay_sparse():
    x, rows = cp.Variable(50), sparse.random_array((400, 50), density=0.02, rng=0)
    chances = [Chance(x >= np.arange(500).reshape(10, 50), 0.1), Chance(rows @ x <= 1, 0.1)]
    first, second = to_problem(cp.Problem(cp.Minimize(cp.sum(x))), chances)["chance_constraints"]
    assert (first["matrix"].nnz, first["rhs"].shape, second["matrices"].nnz) == (50, (10, 50), rows.nnz)


@pytest.mark.parametrize("attributes", [{}, {"symmetric": True}, {"diag": True}, {"integer": ([0], [1])}])
def test_a_matrix_variable_gets_the_values_that_cvxpy_gives_it(attributes):
    plan, target = cp.Variable((2, 2), name="plan", **attributes), np.array([[1.5, 2.25], [3.5, 4.5]])
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(target**2, cp.abs(plan - target)))))
    model.solve(cp.HIGHS)
    expected, plan.value = sparse.csr_array(plan.value).toarray(), None
    named = solve(model).solution["by_name"]
    assert sparse.csr_array(plan.value).toarray() == pytest.approx(expected)
    assert attributes or named["plan[0,1]"] == pytest.approx(2.25)


def test_parameters_count_as_they_are_at_each_solve():
    x, scale = cp.Variable(), cp.Parameter(value=1.0)
    model, chance = cp.Problem(cp.Minimize(x)), Chance(x >= cp.abs(scale) * scale * DEMANDS, 0.2)
    for scale.value in (1, 2):
        assert solve(model, chance).objective == pytest.approx(9 * scale.value**2)


def test_a_model_with_cvar_is_solved_twice_and_a_translation_keeps_its_values():
    x, _, chance = stock()
    model = cp.Problem(cp.Minimize(x), [cp.cvar(DEMANDS - x, 0.5) <= 0])
    for _ in range(2):
        assert solve(model, chance).objective == pytest.approx((14 + 9 + 6 / 2) / 2.5)
    to_problem(model, chance)
    assert x.value == pytest.approx(10.4)


def test_a_variable_that_only_a_chance_has_gets_its_value():
    x, spare = cp.Variable(), cp.Variable(bounds=[0, 2])
    solve(cp.Problem(cp.Minimize(x)), Chance(x + spare >= DEMANDS, 0.2))
    assert (x.value, spare.value) == pytest.approx((7, 2))


def test_an_ending_without_a_solution_leaves_no_old_values():
    x, model, chance = stock()
    for other, options, ending in [
        (cp.Problem(cp.Maximize(x), [x <= 5]), {}, ("infeasible", -np.inf)),
        (cp.Problem(cp.Maximize(x)), {}, ("unbounded", np.inf)),
        (model, {"time_limit": 0, "method": "plain"}, ("user_limit", None)),
    ]:
        solve(model, chance)
        solve(other, chance, **options)
        assert (other.status, other.value, x.value) == (*ending, None)


def test_a_start_survives_the_time_limit():
    x, model, chance = stock()
    result = solve(model, chance, start=solve(model, chance).solution, time_limit=0, method="plain")
    assert (result.status, model.status, model.value, x.value) == ("feasible", "user_limit", 19, 9)


def test_a_service_solves_it_and_a_model_built_again_is_named_alike(service):
    def built(demands):
        x = cp.Variable()
        return x, cp.Problem(cp.Minimize(cp.abs(x) + 1)), Chance(x >= demands, 0.2)

    x, *model = built(DEMANDS)
    with chancecut.Client(service.url) as client:
        result = solve(*model, client=client)
    assert (x.value, result.objective) == (9, 10)
    check = chancecut.evaluate(to_problem(*built(np.array([7, 10, 3, 8]))[1:]), result.solution)
    assert check["chance_constraints"][0]["violated"] == 1


def test_every_option_is_a_keyword_and_reaches_its_field():
    options = set(inspect.signature(chancecut.solve).parameters) - {"problem"}
    assert set(inspect.signature(solve).parameters) == {"model", "chances", "client", *options}
    for name in {*options, "timelimit"} - {"on_progress", "unknown"}:
        with pytest.raises(InputError, match=f"^/options/{name}"):
            solve(*stock()[1:], **{name: "wrong"})


X, TABLE = cp.Variable(2, name="x"), np.arange(6.0).reshape(3, 2)
MODEL, ROW = cp.Problem(cp.Minimize(cp.sum(X))), TABLE @ X >= 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Chance(cp.abs(TABLE @ X) <= 1, 0.1), r"`abs\(.* @ x\)` is not affine. Write it as a list"),
        (lambda: Chance([row @ X >= 1 for row in TABLE], 0.1), "has no axis of scenarios. Write all"),
        (lambda: Chance([ROW, X >= 0], 0.1), r"\(3,\), \(2,\) differ in their first axis"),
        (lambda: Chance(TABLE @ X, 0.1), "Expected a CVXPY constraint, got MulExpression"),
        (lambda: Chance(TABLE >= 0, 0.1), "Expected a CVXPY constraint, got ndarray"),
        (lambda: Chance(cp.SOC(X[0], X), 0.1), "is not a real <=, >= or =="),
        (lambda: Chance([], 0.1), "This list is empty"),
        (lambda: Chance(ROW, 5), "^/risk: .* For 5% write 0.05"),
        (lambda: Chance(ROW, 0.1, [0.5, 0.5]), "^/probabilities: Expected 3 entries"),
        (lambda: solve(MODEL, [ROW]), "^/chances/0: Expected a Chance, got Inequality"),
        (lambda: solve(Chance(ROW, 0.1), MODEL), "Pass the model first"),
        (lambda: solve(MODEL, client="localhost:8000"), "Pass chancecut.Client"),
        (lambda: solve(cp.Problem(MODEL.objective, [ROW]), Chance(ROW, 0.1)), "is in the model too"),
        (lambda: solve(MODEL, Chance(np.where(TABLE == 3, np.nan, 0) <= X, 0.1)), "Scenario 1 holds a NaN"),
        (lambda: solve(cp.Problem(cp.Minimize(np.array([1, np.nan]) @ X))), "Its data hold a NaN"),
        (
            lambda: solve(cp.Problem(cp.Minimize(X[0] + cp.sum_squares(X)))),
            r"`quad_over_lin\(x.*` is not linear",
        ),
        (
            lambda: solve(cp.Problem(MODEL.objective, [cp.norm(X) <= 1])),
            r"(?i)`pnorm.*\(x, 2\)` is not linear",
        ),
        (lambda: solve(cp.Problem(MODEL.objective, [X[0] * X[1] <= 1])), r"`x\[0\] . x\[1\]` is not linear"),
        (lambda: solve(cp.Problem(MODEL.objective, [cp.abs(X) >= 1])), r"abs\(x\)` is not convex"),
        (lambda: solve(cp.Problem(MODEL.objective, [cp.SOC(X[0], X)])), "is a cone"),
        (
            lambda: solve(cp.Problem(cp.Minimize(cp.Variable((2, 2), "P", PSD=True)[0, 0]))),
            "P is semidefinite",
        ),
        (lambda: solve(cp.Problem(cp.Minimize(cp.Parameter(2, "c") @ X))), "The parameter c has no value"),
        (lambda: solve(cp.Problem(cp.Minimize(0))), "has no variables"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_a_constraint_per_scenario_is_doubted():
    with pytest.warns(UserWarning, match="Is each constraint a scenario"):
        Chance([row <= X for row in TABLE], 0.1)


@pytest.mark.parametrize("documented", [Chance, solve, to_problem])
def test_the_example_of_a_docstring_gives_what_it_shows(documented):
    names = {"cp": cp, "np": np, "chancecut": chancecut, **vars(inspect.getmodule(solve))}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(documented), names, "example", None, None)
    with warnings.catch_warnings(action="error"):
        assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
