"""The kind `expected_utility`."""

from chancecut.base.run import Run
from chancecut.kinds.expected_utility import scenario_decomposition
from chancecut.kinds.expected_utility.approximation import Approximation
from chancecut.kinds.expected_utility.check import check_choice
from chancecut.kinds.expected_utility.generators import capital_budgeting
from chancecut.kinds.expected_utility.local_search import round_and_exchange
from chancecut.kinds.expected_utility.presolve import presolve
from chancecut.kinds.expected_utility.problem import UtilityProblem, read_start, read_utility_problem
from chancecut.kinds.expected_utility.tangents import EquivalentTangents, ScenarioTangents
from chancecut.kinds.interface import Kind, refuse_cp_sat

EXAMPLE = {
    "kind": "expected_utility",
    "names": ["bonds", "shares", "gold", "venture"],
    "values": [[3, 9, 0, 16], [3, 4, 2, 0], [3, 0, 6, 0]],
    "weights": [2, 2, 2, 2],
    "capacity": 4,
    "risk_tolerance": 4,
}


def solve_auto(problem: UtilityProblem, run: Run) -> None:
    run.describe(method="certainty_equivalent")
    presolved = presolve(problem)
    tangents = EquivalentTangents(presolved.problem)
    approximation = Approximation(presolved, run, tangents)
    fractional = approximation.tighten_relaxation()
    if fractional is not None:
        x = round_and_exchange(presolved.problem, tangents, fractional, run) * presolved.eligible
        run.offer({"x": x})
        approximation.add_tangents(x)
    approximation.solve(lean=True)


def solve_plain(problem: UtilityProblem, run: Run) -> None:
    presolved = presolve(problem)
    Approximation(presolved, run, ScenarioTangents(presolved.problem)).solve()


KIND = Kind(
    name="expected_utility",
    read=read_utility_problem,
    read_start=read_start,
    check=check_choice,
    methods={
        "auto": solve_auto,
        "plain": solve_plain,
        "scenario_decomposition": scenario_decomposition.decompose,
    },
    example=EXAMPLE,
    cost_size=lambda problem: problem.utility_size,
    maximizes=lambda problem: True,
    vet_options=lambda problem, options: refuse_cp_sat(options, "the utility is continuous"),
    generators={"capital_budgeting": capital_budgeting},
    assistant=scenario_decomposition.assistant,
)
