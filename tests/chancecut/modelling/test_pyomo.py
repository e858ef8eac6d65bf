import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import chancecut.pyomo


def stock():
    """Stock for four of five demands costs 2 * 9 + 1."""
    model, demands = pyo.ConcreteModel(), [4, 6, 9, 5, 14]
    model.x, model.miss = pyo.Var(bounds=(0, None)), pyo.Var(range(5), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=2 * model.x + 1)
    model.cover = pyo.Constraint(range(5), rule=lambda m, s: m.x + 100 * m.miss[s] >= demands[s])
    model.risk = pyo.Constraint(expr=sum(model.miss.values()) <= 1)
    return model


def solve(model, **keywords):
    return pyo.SolverFactory("chancecut").solve(model, **keywords)


def ending(results):
    return str(results.solver.status), str(results.solver.termination_condition)


def drawn(seed):
    """Scenario blocks, named expressions, parameters, ranges, and parts that are fixed or switched off."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    domain = [pyo.NonNegativeReals, pyo.Integers, pyo.Reals, pyo.Binary][seed % 4]
    model.x = pyo.Var(["a", "b c", 3], domain=domain, bounds=(-2, 9))
    model.price = pyo.Param(model.x.index_set(), initialize=lambda *_: random.integers(1, 5), mutable=True)
    model.spent = pyo.Expression(expr=pyo.sum_product(model.price, model.x))
    model.big_m = pyo.Param(initialize=1, mutable=True)
    model.scenario = pyo.Block(range(6))
    for block in model.scenario.values():
        block.holds = pyo.Var(domain=pyo.Binary)
        block.supply = pyo.Expression(expr=sum(int(random.integers(1, 4)) * x for x in model.x.values()))
        block.cover = pyo.Constraint(
            expr=block.supply
            >= int(random.integers(4 if domain is pyo.Binary else 12)) - model.big_m * (1 - block.holds)
        )
    holding = sum(block.holds for block in model.scenario.values())
    model.level = pyo.Constraint(expr=holding >= 4)
    model.range = pyo.Constraint(expr=(0, model.x["a"] - model.x[3] + 1, 3))
    model.never = pyo.Block()
    model.never.row = pyo.Constraint(expr=model.x["a"] ** 2 <= -1)
    model.other = pyo.Objective(expr=model.x["a"])
    sign = int(random.choice([1, -1]))
    model.cost = pyo.Objective(expr=sign * (model.spent - int(random.integers(2)) * holding + 20), sense=sign)
    model.never.deactivate(), model.other.deactivate(), model.big_m.set_value(60)
    if seed % 3 == 0:
        model.x["b c"].fix(1), model.scenario[0].holds.fix(seed % 2), model.scenario[1].cover.deactivate()
    return model


@pytest.mark.parametrize("seed", range(16))
def test_a_model_has_the_optimum_that_it_has_on_highs(seed):
    theirs, ours = drawn(seed), drawn(seed)
    expected = pyo.SolverFactory("highs").solve(theirs, options={"mip_rel_gap": 0})
    results = solve(ours, options={"mip_rel_gap": 0})
    assert ending(results) == ending(expected) == ("ok", "optimal")
    found = [pyo.value(ours.cost), results.problem.lower_bound, results.problem.upper_bound]
    assert found == pytest.approx([pyo.value(theirs.cost)] * 3, abs=1e-4)
    assert all(row.slack() > -1e-5 for row in ours.component_data_objects(pyo.Constraint, active=True))
    assert results.problem.sense == expected.problem.sense
    assert results.solver.message.startswith("row level is a chance constraint")


def test_values_are_loaded_now_or_later(capsys):
    model = stock()
    model.unused = pyo.Var(initialize=3)
    results = solve(model, load_solutions=False, keepfiles=True, symbolic_solver_labels=True)
    assert (model.x.value, len(results.solution), capsys.readouterr().out) == (None, 1, "")
    model.solutions.load_from(results)
    assert (model.x.value, model.x.stale, model.unused.value, model.unused.stale) == (9, False, 3, True)

    results = solve(model)
    pyo.assert_optimal_termination(results)
    model.solutions.store_to(results)
    results.write()
    assert "Termination condition: optimal" in capsys.readouterr().out
    assert results.solution(0).variable["miss[4]"]["Value"] == 1


def test_endings_without_a_solution(caplog):
    infeasible, unbounded = stock(), stock()
    infeasible.x.setub(5)
    unbounded.cost.sense = pyo.maximize
    assert ending(solve(infeasible)) == ("warning", "infeasible")
    assert ending(solve(unbounded)) == ("warning", "unbounded")
    assert ending(solve(stock(), timelimit=0)) == ("aborted", "maxTimeLimit")
    assert infeasible.x.value is None
    assert caplog.text.count("No solution was loaded") == 3


def test_a_warm_start_survives_the_time_limit():
    model = stock()
    model.x.value = 20
    model.miss.set_values(dict.fromkeys(range(5), 0))
    results = solve(model, warmstart=True, timelimit=0)
    assert ending(results) == ("aborted", "maxTimeLimit")
    assert (results.problem.lower_bound, results.problem.upper_bound) == (-np.inf, 41)


@pytest.mark.parametrize(("value", "outcome"), [(10, "was"), (1, "could not be")])
def test_a_partial_start_is_completed(value, outcome, capsys, tmp_path):
    model = stock()
    model.x.value = value
    solve(model, warmstart=True, tee=True, logfile=tmp_path / "log")
    log = capsys.readouterr().out
    assert (model.x.value, log) == (9, (tmp_path / "log").read_text())
    assert f"The start lacks 5 values, and {outcome} completed." in log
    assert "row risk is a chance constraint: 5 scenarios, risk 20%" in log


def test_a_near_miss_and_a_suffix_are_warned_of(caplog):
    model = stock()
    model.order = pyo.Constraint(expr=model.miss[4] <= model.miss[2])
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(model).problem.upper_bound == pytest.approx(29)
    assert (
        "row risk is nearly a chance constraint, but miss[4] is also limited by the row order" in caplog.text
    )
    assert "no suffix 'dual'" in caplog.text


def test_options_of_one_solve_win_and_do_not_stay():
    solver = pyo.SolverFactory("chancecut", options={"method": "plain"})
    solver.options["TimeLimit"] = 0
    assert ending(solver.solve(stock(), options_string="time_limit=60 method=auto")) == ("ok", "optimal")
    assert solver.result.statistics["recognized"]
    assert ending(solver.solve(stock())) == ("aborted", "maxTimeLimit")
    assert solver.available() and solver.warm_start_capable()


def test_a_model_needs_neither_an_objective_nor_a_free_variable():
    model = stock()
    model.cost.deactivate()
    assert ending(solve(model)) == ("ok", "optimal")
    model.x.fix(), model.miss.fix(), model.cost.activate()
    assert solve(model).problem.upper_bound == 2 * model.x.value + 1
    model.x.fix(0)
    assert ending(solve(model)) == ("warning", "infeasible")


def test_a_service_solves_it(service):
    model = stock()
    with chancecut.Client(service.url) as client:
        before = {job.id for job in client.jobs()}
        pyo.SolverFactory("chancecut", url=service.url).solve(model)
        assert [job.kind for job in client.jobs() if job.id not in before] == ["model"]
    assert model.x.value == 9


def test_a_disjunction_is_solved_once_it_is_transformed():
    model = stock()
    model.x.setub(50)
    model.lots = Disjunction(expr=[[model.x <= 7], [model.x >= 12]])
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert "is a chance constraint" in solve(model).solver.message
    assert model.x.value == pytest.approx(12)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (
            lambda m: pyo.Constraint(expr=m.x * m.miss[0] <= 1),
            r"part is not linear: it has the term x\*miss\[0\]",
        ),
        (lambda m: pyo.Objective(expr=m.x), "Several objectives are active: cost, part"),
        (lambda m: pyo.SOSConstraint(var=m.miss, sos=1), "part is a SOSConstraint.* Write it with binaries"),
        (lambda m: Disjunction(expr=[[m.x <= 1], [m.x >= 2]]), "gdp.bigm"),
        (lambda m: pyo.Constraint(expr=m.x >= float("nan")), "A limit of part is nan"),
        (lambda m: pyo.Constraint(expr=1e20 * m.x >= 1), "In the row part, x has the coefficient 1e"),
        (lambda m: setattr(m.x, "domain", pyo.Set(initialize=[1, 2, 9])), "The domain of x has gaps"),
    ],
)
def test_what_is_not_linear_is_named(part, message):
    model = stock()
    model.part = part(model)
    with pytest.raises(chancecut.InputError, match=message):
        solve(model)


def test_a_wrong_call_is_told_its_cure():
    for model, keywords, message in [
        (pyo.AbstractModel(), {}, "create_instance"),
        ("model.lp", {}, "Expected a ConcreteModel"),
        (stock(), {"time_limit": 1}, "Did you mean `timelimit`"),
        (stock(), {"confidence": 0.9}, "Put an option into `options`"),
        (stock(), {"options": {"thread": 1}}, "Did you mean `threads`"),
    ]:
        with pytest.raises(chancecut.InputError, match=message):
            solve(model, **keywords)
