"""The methods of `all_different`."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear import LinearPart
from chancecut.base.run import Run
from chancecut.engines.verified import solve_model
from chancecut.kinds.all_different.formulation import all_different_model
from chancecut.kinds.all_different.problem import AllDifferentProblem
from chancecut.kinds.k_best.faces import rank
from chancecut.kinds.k_best.pool import Pool, key_of
from chancecut.kinds.k_best.problem import RankingProblem


def assign_plain(problem: AllDifferentProblem, run: Run) -> None:
    formulation = all_different_model(problem)
    solve_model(formulation.model, run, lambda values: {"points": values[formulation.columns["x"]]})
    if not run.proved and not run.limited():
        run.start_over()
        assign_by_matching(problem, run)


def assign_by_matching(problem: AllDifferentProblem, run: Run) -> None:
    """Match the members to points from their lists of best points (Angulo, Ahmed, Dey and Kaibel, 2014).

    Lists as long as the number of members always suffice, but are seldom needed. So each member also has a
    stand-in for the points beyond its list, at the cost of the last. That matching gives a bound, and only
    the members that take their stand-in get longer lists.
    """
    keys = [_identity(member) for member in problem.members]
    members = dict(zip(keys, problem.members, strict=True))
    pools: dict[bytes, Pool] = {}
    wanted = {key: keys.count(key) for key in members}
    while wanted and not run.should_stop():
        for key, count in wanted.items():
            pool = Pool(RankingProblem(members[key], count, problem.forbidden))
            for point in pools[key].points if key in pools else []:
                pool.add(point)
            pools[key] = pool
            if not run.interrupted():
                rank(pool, run, branching=run.options.engine == "auto")
        run.describe(method="matching")
        short = _match([pools[key] for key in keys], run)
        wanted = {keys[index]: min(len(keys), 2 * len(pools[keys[index]])) for index in short}


def _match(pools: list[Pool], run: Run) -> Integers:
    """Offer the best matching of listed points, prove the bound, and return the members that need more."""
    lists = [pool.points for pool in pools]
    points = {key_of(point): point for listed in lists for point in listed}
    column = {key: index for index, key in enumerate(points)}
    costs = np.full((len(pools), len(points) + len(pools)), np.inf)
    for member, (pool, listed) in enumerate(zip(pools, lists, strict=True)):
        costs[member, [column[key_of(point)] for point in listed]] = listed @ pool.cost
    chosen = _cheapest_matching(costs)
    refused = chosen is not None and run.offer({"points": np.array(list(points.values()))[chosen]}) is None
    if refused or not all(pool.complete for pool in pools):
        return np.zeros(0, dtype=np.int64)
    for member, (pool, listed) in enumerate(zip(pools, lists, strict=True)):
        if len(pool) == pool.problem.count < len(pools):
            costs[member, len(points) + member] = listed[-1] @ pool.cost
    if (chosen := _cheapest_matching(costs)) is None or (chosen < len(points)).all():
        run.prove_exhausted()
        return np.zeros(0, dtype=np.int64)
    run.prove_bound(min(float(costs[np.arange(len(pools)), chosen].sum()), run.cost))
    return np.flatnonzero(chosen >= len(points))


def _cheapest_matching(costs: Floats) -> Integers | None:
    try:
        return linear_sum_assignment(costs)[1]
    except ValueError:  # no matching of finite cost covers every member
        return None


def _identity(member: LinearPart) -> bytes:
    """Equal for members that are the same program."""
    matrix = member.matrix
    parts = (member.objective, member.lower, member.upper, member.row_lower, member.row_upper)
    return b"|".join(part.tobytes() for part in (*parts, matrix.data, matrix.indices, matrix.indptr))
