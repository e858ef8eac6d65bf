import numpy as np
import pulp
import pytest

from chancecut import InputError
from chancecut.pulp import CHANCECUT

# PuLP 3.3 warns of the ways of writing a model that its users have today.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def stock(sense=pulp.LpMinimize):
    """Stock for four of five demands costs 2 * 9 + 1."""
    model, x = pulp.LpProblem("stock", sense), pulp.LpVariable("x", 0)
    miss = [pulp.LpVariable(f"miss{s}", cat="Binary") for s in range(5)]
    model += 2 * x + 1
    for s, demand in enumerate([4, 6, 9, 5, 14]):
        model += x + 100 * miss[s] >= demand, f"cover{s}"
    model += pulp.lpSum(miss) <= 1, "risk"
    return model, x, miss


def drawn(seed):
    random = np.random.default_rng(seed)
    sign = int(random.choice([1, -1]))
    model, category = pulp.LpProblem("drawn", sign), ["Continuous", "Integer"][seed % 2]
    x = [pulp.LpVariable(f"x{j}", [0, -2, None][j], 9, category) for j in range(3)]
    holds = [pulp.LpVariable(f"holds{s}", cat="Binary") for s in range(6)]
    model += sign * (pulp.lpDot(random.integers(1, 5, 3).tolist(), x) - seed % 3 * pulp.lpSum(holds) + 30)
    for y in holds:
        model += int(random.integers(12)) - pulp.lpDot(random.integers(1, 4, 3).tolist(), x) <= 60 * (1 - y)
    model += pulp.lpSum(holds) >= 4
    model += x[0] - x[2] == 1
    if seed % 4 == 0:
        x[1].setInitialValue(1), x[1].fixValue()
    return model


@pytest.mark.parametrize("seed", range(12))
def test_a_model_has_the_optimum_that_it_has_on_highs(seed):
    theirs, ours, mip = drawn(seed), drawn(seed), seed % 5 > 0
    assert ours.solve(CHANCECUT(mip, False, gapRel=0)) == theirs.solve(pulp.HiGHS(mip, False, gapRel=0)) == 1
    assert ours.sol_status == theirs.sol_status
    assert [ours.objective.value(), ours.solverModel.objective] == pytest.approx(
        [theirs.objective.value()] * 2, abs=1e-4
    )
    assert bool(ours.solverModel.statistics["recognized"]) == mip
    assert all(row.valid(1e-5) for row in ours.constraints.values())


def test_values_slacks_and_the_log(capsys, tmp_path):
    model, x, _ = stock()
    model.solve(CHANCECUT(msg=False, logPath=tmp_path / "log", threads=1, keepFiles=False))
    assert (x.value(), model.constraints["cover0"].slack, model.constraints["risk"].slack) == (9, -5, 0)
    assert capsys.readouterr().out == ""
    assert "row risk is a chance constraint" in (tmp_path / "log").read_text()
    CHANCECUT().solve(model)
    assert "row risk is a chance constraint" in capsys.readouterr().out


def test_statuses():
    model, x, _ = stock()
    model.solve(CHANCECUT(msg=False))
    model.solve(CHANCECUT(msg=False, timeLimit=0, warmStart=True).copy())
    assert (model.status, model.sol_status, x.value()) == (1, pulp.LpSolutionIntegerFeasible, 9)
    model.solve(CHANCECUT(msg=False, timeLimit=0))
    assert (model.status, model.sol_status, x.value()) == (0, pulp.LpSolutionNoSolutionFound, None)
    x.upBound = 5
    assert (model.solve(CHANCECUT(msg=False)), model.sol_status) == (-1, pulp.LpSolutionInfeasible)
    assert stock(pulp.LpMaximize)[0].solve(CHANCECUT(msg=False)) == pulp.LpStatusUnbounded


def test_a_model_needs_no_objective_and_can_be_solved_again():
    model, x, _ = stock()
    model.objective = None
    assert model.solve(CHANCECUT(msg=False)) == 1
    assert model.sequentialSolve([1 * x], solver=CHANCECUT(msg=False)) == [1]
    assert x.value() == 9


@pytest.mark.parametrize(
    "given", [{"method": "plain"}, {"options": ["method plain", "seed=3"]}, {"options": {"method": "plain"}}]
)
def test_options_pass_through(given):
    model = stock()[0]
    model.solve(CHANCECUT(msg=False, **given))
    assert model.solverModel.statistics["method"] == "plain"


def test_a_near_miss_is_warned_of():
    model, _, miss = stock()
    model += miss[4] <= miss[2], "order"
    with pytest.warns(UserWarning, match="miss4 is also limited by the row order"):
        model.solve(CHANCECUT(msg=False))


def test_a_service_solves_it(service):
    model, x, _ = stock()
    model.solve(CHANCECUT(msg=False, url=service.url))
    assert x.value() == 9


def test_mistakes_are_named():
    model, x, _ = stock()
    for given, message in [({"gapAbs": 1}, "^/options/gapAbs: Unknown"), ({"options": "plain"}, "such as")]:
        with pytest.raises(InputError, match=message):
            model.solve(CHANCECUT(msg=False, **given))
    model.sos1["set"] = {x: 1}
    with pytest.raises(InputError, match="special ordered sets"):
        model.solve(CHANCECUT(msg=False))
    model = stock()[0]
    model += pulp.LpVariable("x") >= 1
    with pytest.raises(pulp.PulpError, match="Repeated variable names"):
        model.solve(CHANCECUT(msg=False))
