"""Solves a level model on cores: the few scenarios whose fate its relaxation leaves in doubt.

The relaxation comes from minimum cuts, far sooner than from a simplex. Small cores give a good solution, and
that leaves only a small core for the proof.
"""

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.run import Run
from chancecut.engines.closures import Closures
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.ccp.formulation import ChanceModel

# With fewer level variables an engine is as quick on the whole model.
FEWEST_LEVELS = 300
# The relaxation is solved to this share of the objective.
ACCURACY = 1e-6
# The margins of the first cores, as shares of the price of a scenario, and the nodes that each core gets.
TRIALS = ((0.01, 20), (0.04, 200), (0.12, 200), (0.3, 200))
# A core that leaves more than this share of the scenarios open is no short cut.
LARGEST_TRIAL = 0.3
# With more open switches and levels, one round of HiGHS's cuts can take minutes. SCIP then branches without
# cuts, unless the problem has more than FEW_INTEGERS of its own.
LARGEST_FOR_HIGHS = 2000
FEW_INTEGERS = 30


def suits_core_problems(chance: ChanceModel) -> bool:
    if any(constraint.random_matrix for constraint in chance.problem.constraints):
        return False
    return sum(len(columns) for _, columns in chance.levels.values()) >= FEWEST_LEVELS


def solve_by_core_problems(chance: ChanceModel, run: Run) -> None:
    """It returns with the run still open if there is no incumbent, or if the relaxation fails."""
    model, switches = chance.model, chance.formulation.columns["z"]
    start = chance.incumbent(run)
    if start is None:
        return
    switches = switches[model.upper[switches] == 1]
    closures = Closures(
        model, np.concatenate([switches, *(columns for _, columns in chance.levels.values())])
    )
    prices = closures.relax(start, ACCURACY * abs(run.cost), Deadline(run.remaining, run.interrupted))
    if prices is None:
        return
    run.prove_bound(min(prices.bound, run.cost))
    is_switch = np.arange(len(closures.nodes)) < len(switches)
    price = float(np.median(prices.costs[is_switch]))
    for share, nodes in (*TRIALS, (np.inf, 0)):
        start = chance.incumbent(run)
        if run.should_stop() or start is None:
            return
        needed = run.cutoff - prices.bound
        final = share == np.inf or share * price >= needed
        margin = needed if final else share * price
        core = closures.core(prices, margin, is_switch, start)
        undecided = int((core.lower < core.upper)[switches].sum())
        if final or 0 < undecided <= LARGEST_TRIAL * len(switches):
            run.log(f"core of {undecided} scenarios")
            left_out = run.cutoff if final else prices.bound + margin
            large = (core.lower < core.upper)[closures.nodes].sum() > LARGEST_FOR_HIGHS
            plan = Plan(
                engine="scip" if large else "highs",
                lean=not final or (large and chance.problem.linear.integer.sum() <= FEW_INTEGERS),
                start=start,
                left_out=left_out,
                node_limit=None if final else nodes,
            )
            solve_model(core, run, chance.decode, plan)
        if final:
            return
