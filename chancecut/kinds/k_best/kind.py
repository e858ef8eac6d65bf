"""The kind `k_best`."""

import numpy as np

from chancecut.base.fields import Fields
from chancecut.base.run import Candidate
from chancecut.kinds.interface import Kind
from chancecut.kinds.k_best import generators
from chancecut.kinds.k_best.check import check_ranking
from chancecut.kinds.k_best.formulation import ranking_model
from chancecut.kinds.k_best.oracle import vet_engine
from chancecut.kinds.k_best.problem import (
    RankingProblem,
    read_ranking_problem,
)
from chancecut.kinds.k_best.ranking import rank_auto, rank_by_faces, rank_plain

EXAMPLE = {
    "kind": "k_best",
    "sense": "max",
    "objective": [10, 7, 5, 4],
    "variables": {"type": "binary"},
    "constraints": {"matrix": [[5, 4, 3, 2]], "upper": 9},
    "count": 3,
    "forbidden": [[1, 1, 0, 0]],
}


def _read_ranking_start(problem: RankingProblem, fields: Fields) -> Candidate:
    shape = {"variables": problem.linear.size}
    return {"points": np.array([entry.array("x", shape) for entry in fields.children("solutions")])}


KIND = Kind(
    name="k_best",
    read=read_ranking_problem,
    read_start=_read_ranking_start,
    check=check_ranking,
    methods={"auto": rank_auto, "plain": rank_plain, "faces": rank_by_faces},
    example=EXAMPLE,
    fallback=None,  # the search over boxes always ends in a proof, and "plain" hands over to it
    cost_size=lambda problem: problem.linear.cost_size,
    maximizes=lambda problem: problem.linear.maximize,
    vet_options=lambda problem, options: vet_engine([problem.linear], options),
    plain_model=lambda problem: ranking_model(problem, problem.forbidden[:0]),
    strong_model=lambda problem: ranking_model(problem, problem.forbidden[:0]),
    generators={"best_knapsacks": generators.best_knapsacks},
)
