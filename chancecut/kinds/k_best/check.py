"""The independent check. A candidate has `points`, one per row."""

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.checking import Checked, check_linear_part
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate
from chancecut.kinds.k_best.problem import RankingProblem


def check_ranking(problem: RankingProblem, candidate: Candidate) -> Checked:
    """The objective is that of the first point. `ranked`, the solver's own claim, is passed on."""
    points = candidate["points"]
    if not len(points):
        raise CheckError("it has no point")
    require_distinct(points, problem.forbidden)
    checked = [check_linear_part(problem.linear, point) for point in points]
    checked = sorted(checked, key=lambda each: each.objective, reverse=problem.linear.maximize)[
        : problem.count
    ]
    solutions = [{**each.solution, "objective": each.objective} for each in checked]
    return Checked(checked[0].objective, {"solutions": solutions, "ranked": candidate.get("ranked", 0)})


def require_distinct(points: Floats, forbidden: Floats) -> None:
    banned, seen = set(map(tuple, forbidden.tolist())), set()
    for index, point in enumerate(map(tuple, np.asarray(points).tolist())):
        if point in banned or point in seen:
            raise CheckError(f"point {index} is {'forbidden' if point in banned else 'a repeat'}")
        seen.add(point)
