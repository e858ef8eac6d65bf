"""Solves a model with level variables through core problems, in which most levels and scenarios are fixed.

The relaxation comes from minimum cuts, far sooner than from a simplex, and probing its network gives each
binary a penalty for each value. A core problem rules out the values whose penalty is a margin or more. Small
margins give a good solution, and the gap to that solution is the margin of the proof.
"""

from dataclasses import replace

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel
from chancecut.base.run import Run
from chancecut.engines.closures import Closures, Prices
from chancecut.engines.fixed_charges import with_variable_upper_bounds
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.ccp.formulation import ChanceModel

# With fewer level variables an engine is as quick on the whole model.
FEWEST_LEVELS = 300
# The relaxation is solved to this share of the objective.
ACCURACY = 1e-6
# The margins of the trials before the proof, as shares of the dual price of a scenario.
TRIAL_MARGINS = (0.01, 0.05, 0.2, 0.8)
# The nodes of a trial. Beyond a gap of WEAK_GAP the problem's own integers may need cuts, and a trial that
# does not end within BRANCHING_NODES shows that they do.
TRIAL_NODES, BRANCHING_NODES, WEAK_GAP = 200, 1000, 0.01
# A trial must have GROWTH times the open binaries of the last, and at most LARGEST_TRIAL of the proof's.
GROWTH, LARGEST_TRIAL = 1.2, 0.6
# A trial starts from the incumbent if that opens no more than this many further binaries.
NEAR = 100
# Without integer variables, HiGHS rounds a small first trial well in a few nodes, which often ends it.
SMALL_TRIAL, ROUNDING_NODES = 500, 20
# Beside integer variables, levels are better to branch on if there are at most this many per scenario.
FEW_LEVELS = 2
# With more open binaries, one round of HiGHS's cuts can take minutes.
LARGEST_FOR_HIGHS = 2000


def suits_core_problems(chance: ChanceModel) -> bool:
    if any(constraint.random_matrix for constraint in chance.problem.constraints):
        return False
    return sum(len(columns) for _, columns in chance.levels.values()) >= FEWEST_LEVELS


def solve_by_core_problems(chance: ChanceModel, run: Run) -> None:
    """It returns with the run still open if there is no incumbent, or if the relaxation fails."""
    start = chance.incumbent(run)
    if start is None:
        return
    model, switches = with_variable_upper_bounds(chance.model), chance.formulation.columns["z"]
    switches = switches[model.upper[switches] == 1]
    levels = np.concatenate([columns for _, columns in chance.levels.values()])
    closures = Closures(model, np.append(switches, levels))
    prices = closures.relax(start, ACCURACY * abs(run.cost), Deadline(run.remaining, run.interrupted))
    if prices is not None:
        run.prove_bound(min(prices.bound, run.cost))
        price = float(np.median(prices.costs[: len(switches)])) if len(switches) else 0.0
        _CoreProblems(chance, run, closures, prices).solve(price)


class _CoreProblems:
    """SCIP branches on them without cuts. Only where that fails on a trial does the proof get cuts."""

    def __init__(self, chance: ChanceModel, run: Run, closures: Closures, prices: Prices) -> None:
        self.chance, self.run, self.closures, self.prices = chance, run, closures, prices
        self._whole = bool(chance.problem.linear.integer.any())
        self._probed = 0.0  # the penalties are exact up to this
        self._penalties: Floats = np.zeros(0)

    def solve(self, scenario_price: float) -> None:
        run, whole, opened, hard = self.run, self._whole, 0, False
        for margin in scenario_price * np.array(TRIAL_MARGINS):
            if run.should_stop() or hard or not 0 < margin < self._needed:
                break
            size, start = self._open(margin, None), self.chance.incumbent(run)
            if size <= GROWTH * opened:
                continue
            if opened and size > LARGEST_TRIAL * self._open(self._needed, start):
                break
            start = start if self._open(margin, start) <= size + NEAR else None
            before, weak = run.statistics["nodes"], whole and self._needed > WEAK_GAP * abs(run.cost)
            plan = Plan(engine="scip", lean=True, node_limit=BRANCHING_NODES if weak else TRIAL_NODES)
            if not opened and not whole and size <= SMALL_TRIAL:
                plan = replace(plan, engine="highs", node_limit=ROUNDING_NODES)
            self._solve(margin, replace(plan, start=start))
            weak = weak and self._needed > WEAK_GAP * abs(run.cost)
            opened, hard = size, weak and run.statistics["nodes"] - before >= BRANCHING_NODES
        if not run.should_stop():
            margin, start = self._needed, self.chance.incumbent(run)
            plan = Plan(engine="scip", start=start, lean=not hard)
            small = self._open(margin, start) <= LARGEST_FOR_HIGHS
            self._solve(margin, replace(plan, engine="highs") if small and hard else plan)

    @property
    def _needed(self) -> float:
        """The margin that proves the incumbent, rounded up."""
        return float(self.run.cutoff - self.prices.bound + np.spacing(abs(self.run.cutoff)))

    def _fixings(self, margin: float, start: Floats | None) -> tuple[Booleans, Booleans]:
        if margin > self._probed:
            self._probed, self._penalties = margin, self.closures.penalties(self.prices, margin)
        return self.closures.fixings(self._penalties, margin, start)

    def _open(self, margin: float, start: Floats | None) -> int:
        return int((~np.logical_or(*self._fixings(margin, start))).sum())

    def _solve(self, margin: float, plan: Plan) -> None:
        on, off = self._fixings(margin, plan.start)
        self.run.log(f"core problem with {(~on & ~off).sum()} open scenarios and levels")
        model = self.closures.restricted(on, off)
        model = self._with_fewer_binaries(model) if plan.engine == "scip" else model
        plan = replace(plan, left_out=self.prices.bound + margin, trusting=self._whole)
        solve_model(model, self.run, self.chance.decode, plan)

    def _with_fewer_binaries(self, model: LinearModel) -> LinearModel:
        """Whole scenarios imply whole levels, and the reverse. SCIP is quicker with one of the two."""
        switches = self.chance.formulation.columns["z"]
        levels = np.concatenate([columns for _, columns in self.chance.levels.values()])
        is_open, integer = model.lower < model.upper, model.integer.copy()
        few_levels = is_open[levels].sum() <= FEW_LEVELS * is_open[switches].sum()
        integer[switches if few_levels and self._whole else levels] = False
        return replace(model, integer=integer)
