"""The kinds `k_best` and `all_different`."""

from collections.abc import Sequence

import numpy as np

from chancecut.engines.mathopt import CP_SAT_LARGEST_BOUND
from chancecut.errors import InputError
from chancecut.fields import Fields
from chancecut.kind import Kind, refuse_cp_sat
from chancecut.linear import LinearPart
from chancecut.options import Options
from chancecut.run import Candidate
from chancecut.vertices import generators
from chancecut.vertices.assignment import assign_by_matching, assign_plain
from chancecut.vertices.check import check_all_different, check_ranking
from chancecut.vertices.formulation import all_different_model, ranking_model
from chancecut.vertices.problem import (
    AllDifferentProblem,
    RankingProblem,
    read_all_different_problem,
    read_ranking_problem,
)
from chancecut.vertices.ranking import rank_auto, rank_by_faces, rank_plain

# The textbook model of `all_different` compares every pair of members in every variable, this often at most.
MAX_COMPARISONS = 500_000

RANKING_EXAMPLE = {
    "kind": "k_best",
    "sense": "max",
    "objective": [10, 7, 5, 4],
    "variables": {"type": "binary"},
    "constraints": {"matrix": [[5, 4, 3, 2]], "upper": 9},
    "count": 3,
    "forbidden": [[1, 1, 0, 0]],
}
ALL_DIFFERENT_EXAMPLE = {
    "kind": "all_different",
    "members": [
        {"objective": [1, 4, 6], "constraints": {"matrix": [[1, 1, 1]], "lower": 1}},
        {"objective": [2, 3, 9], "constraints": {"matrix": [[1, 1, 1]], "lower": 1}},
        {"objective": [1, 8, 3], "constraints": {"matrix": [[1, 1, 1]], "lower": 1}},
    ],
}


def _read_ranking_start(problem: RankingProblem, fields: Fields) -> Candidate:
    shape = {"variables": problem.linear.size}
    return {"points": np.array([entry.array("x", shape) for entry in fields.children("solutions")])}


def _read_all_different_start(problem: AllDifferentProblem, fields: Fields) -> Candidate:
    return {
        "points": fields.array("x", {"members": len(problem.members), "variables": problem.members[0].size})
    }


def _vet_engine(programs: Sequence[LinearPart], options: Options) -> None:
    if any(np.abs([program.lower, program.upper]).max() > CP_SAT_LARGEST_BOUND for program in programs):
        refuse_cp_sat(options, f"a bound is beyond {CP_SAT_LARGEST_BOUND:g}")


def _vet_all_different(problem: AllDifferentProblem, options: Options) -> None:
    _vet_engine(problem.members, options)
    comparisons = len(problem.members) * (len(problem.members) - 1) // 2 * problem.members[0].size
    if options.method == "plain" and comparisons > MAX_COMPARISONS:
        raise InputError(
            "/options/method",
            f'"plain" would make {comparisons:,} comparisons, more than {MAX_COMPARISONS:,}. Use "auto".',
        )


KINDS = [
    Kind(
        name="k_best",
        read=read_ranking_problem,
        read_start=_read_ranking_start,
        check=check_ranking,
        methods={"auto": rank_auto, "plain": rank_plain, "faces": rank_by_faces},
        example=RANKING_EXAMPLE,
        fallback=None,  # the search over boxes always ends in a proof, and "plain" hands over to it
        cost_size=lambda problem: problem.linear.cost_size,
        maximizes=lambda problem: problem.linear.maximize,
        vet_options=lambda problem, options: _vet_engine([problem.linear], options),
        plain_model=lambda problem: ranking_model(problem, problem.forbidden[:0]),
        strong_model=lambda problem: ranking_model(problem, problem.forbidden[:0]),
        generators={"best_knapsacks": generators.best_knapsacks},
    ),
    Kind(
        name="all_different",
        read=read_all_different_problem,
        read_start=_read_all_different_start,
        check=check_all_different,
        methods={"auto": assign_by_matching, "plain": assign_plain},
        example=ALL_DIFFERENT_EXAMPLE,
        fallback=None,  # as for `k_best`
        cost_size=lambda problem: min(member.cost_size for member in problem.members),
        maximizes=lambda problem: problem.maximize,
        vet_options=_vet_all_different,
        plain_model=all_different_model,
        strong_model=all_different_model,
        generators={"distinct_teams": generators.distinct_teams},
    ),
]
