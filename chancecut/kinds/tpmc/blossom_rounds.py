"""Whole demands of at most 2: rounds of blossom cuts, which need no branching.

The blossom inequalities then describe the convex hull, also under `max_rejected` (Walter, Damci-Kurt, Dey and
Kucukyavuz), and they are separated in polynomial time. So the relaxation ends at an optimal solution.
"""

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.kinds.tpmc.cuts.blossom import blossoms
from chancecut.kinds.tpmc.incumbent import Incumbent
from chancecut.kinds.tpmc.relaxation import PricedRelaxation, RelaxedSolution

# A cut violated by less than this holds, and a `z` this close to 1 is 1, as far as the simplex can tell.
SIMPLEX_NOISE = 1e-6
# Among very many equal costs the rounds can crawl. After this many in a row have each closed less than STALL
# of the gap, the matching algorithm is quicker.
STALLED_ROUNDS = 20
STALL = 1e-3


def solve_by_blossoms(relaxation: PricedRelaxation, relaxed: RelaxedSolution, incumbent: Incumbent) -> None:
    """Add blossoms until none is violated, they stall or the run should stop."""
    problem, run = incumbent.problem, incumbent.run
    run.statistics["root_bound_before_cuts"] = run.statistics["root_bound_after_cuts"] = relaxed.bound
    relaxation.break_ties(True)
    stalled = 0
    while stalled < STALLED_ROUNDS and not run.should_stop():
        point = {"x": relaxed.x, "z": relaxed.z}
        found = blossoms(problem, point, Deadline(run.remaining, run.interrupted))
        if cuts := [cut for cut in found if cut.violation(point) > SIMPLEX_NOISE]:
            run.count_cuts("blossom", len(cuts))
            relaxation.add_cuts(cuts)
        elif relaxation.breaks_ties:
            relaxation.break_ties(False)
        else:
            return
        if (tighter := relaxation.solve()) is None:
            return
        gap = abs(min(run.cost, problem.dearest_cost) - relaxed.bound)
        stalled = stalled + 1 if tighter.bound - relaxed.bound <= STALL * gap else 0
        relaxed = tighter
        run.statistics["root_bound_after_cuts"] = max(relaxed.bound, run.statistics["root_bound_after_cuts"])
        incumbent.prove(relaxed.bound)
        order = np.argsort(relaxed.z, kind="stable")
        incumbent.serve(order[relaxed.z[order] < 1 - SIMPLEX_NOISE])
