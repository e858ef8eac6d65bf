"""The kind `all_different`."""

from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.options import Options
from chancecut.base.run import Candidate
from chancecut.kinds.all_different import generators
from chancecut.kinds.all_different.check import check_all_different
from chancecut.kinds.all_different.formulation import all_different_model, all_different_size
from chancecut.kinds.all_different.problem import AllDifferentProblem, read_all_different_problem
from chancecut.kinds.all_different.solve import assign_by_matching, assign_plain
from chancecut.kinds.interface import Kind
from chancecut.kinds.k_best.oracle import vet_engine

# The textbook model of `all_different` compares every pair of members in every variable, this often at most.
MAX_COMPARISONS = 500_000

EXAMPLE = {
    "kind": "all_different",
    "members": [
        {"objective": [1, 4, 6], "constraints": {"matrix": [[1, 1, 1]], "lower": 1}},
        {"objective": [2, 3, 9], "constraints": {"matrix": [[1, 1, 1]], "lower": 1}},
        {"objective": [1, 8, 3], "constraints": {"matrix": [[1, 1, 1]], "lower": 1}},
    ],
}


def _read_all_different_start(problem: AllDifferentProblem, fields: Fields) -> Candidate:
    return {
        "points": fields.array("x", {"members": len(problem.members), "variables": problem.members[0].size})
    }


def _vet_all_different(problem: AllDifferentProblem, options: Options) -> None:
    vet_engine(problem.members, options)
    comparisons = len(problem.members) * (len(problem.members) - 1) // 2 * problem.members[0].size
    if options.method == "plain" and comparisons > MAX_COMPARISONS:
        raise InputError(
            "/options/method",
            f'"plain" would make {comparisons:,} comparisons, more than {MAX_COMPARISONS:,}. Use "auto".',
        )


KIND = Kind(
    name="all_different",
    read=read_all_different_problem,
    read_start=_read_all_different_start,
    check=check_all_different,
    methods={"auto": assign_by_matching, "plain": assign_plain},
    example=EXAMPLE,
    fallback=None,  # the rankings always end in a proof
    cost_size=lambda problem: min(member.cost_size for member in problem.members),
    maximizes=lambda problem: problem.maximize,
    vet_options=_vet_all_different,
    plain_model=all_different_model,
    strong_model=all_different_model,
    model_size=all_different_size,
    generators={"distinct_teams": generators.distinct_teams},
)
