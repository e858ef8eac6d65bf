"""Solves a model for a run, and takes the engine's word only where the checked solution bears it out.

An engine counts 1e-6 as zero. Times a large coefficient, that lets a row slip, and the engine's optimum is
then better than any true solution. Its bound still holds. So the integers are fixed and the LP is solved
again; if the objective moves, the search goes on with tighter tolerances, and then by splitting the model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from chancecut.base import tolerances
from chancecut.base.arrays import Floats
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.base.run import Candidate, Run
from chancecut.engines.calls import able_engine
from chancecut.engines.certified import polished
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.mip import solve_mip

# A solution that misses a row by more than this share leans on the engine's tolerance.
SLIP = 1e-9
# Polishing may move an objective by this share of it through LP tolerances alone, and by the second share
# of its terms. The second holds once an engine has been careful.
POLISH_NOISE, TERMS_NOISE = 1e-7, 1e-11
# Polishing the last solution may run this far past the time limit.
POLISH_SECONDS = 0.5


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a method wants its model solved. The user's choice of engine overrides `engine`."""

    engine: str = "highs"
    start: Floats | None = None
    lean: bool = False
    trusting: bool = False
    cuts: Callable[[Floats], Rows] | None = None
    lazy_rows: Callable[[Floats], Rows] | None = None
    node_limit: int | None = None
    time_share: float = 1.0  # of the time that is left, for a heuristic
    # False for a restriction of the problem, as in a heuristic: its solutions count, and its bounds do not.
    proves: bool = True
    # A bound on the cost of the solutions that the model leaves out.
    left_out: float = np.inf


DEFAULT_PLAN = Plan()


def solve_model(
    model: LinearModel, run: Run, decode: Callable[[Floats], Candidate], plan: Plan = DEFAULT_PLAN
) -> None:
    """Offer the model's solutions to `run` and prove its bound, until the run should stop.

    The model's objective must be the run's cost, and the model must keep a best solution of the problem
    unless the incumbent is one or `plan.left_out` bounds it. `decode` turns column values, with integers
    rounded, into a candidate.
    """
    if not run.should_stop():
        _VerifiedSolve(model, run, decode, plan).search()


class _VerifiedSolve:
    def __init__(
        self, model: LinearModel, run: Run, decode: Callable[[Floats], Candidate], plan: Plan
    ) -> None:
        self.model, self.run, self.decode, self.plan = model, run, decode, plan
        # The model need not hold the incumbent, nor anything that is worse.
        self.left_out = min(plan.left_out, run.cost)
        self.hooks = Hooks(
            should_stop=run.should_stop, on_solution=self._offer, cuts=plan.cuts, lazy_rows=plan.lazy_rows
        )
        wanted = plan.engine if run.options.engine == "auto" else run.options.engine
        self.engine = able_engine(wanted, model, self.hooks)
        if plan.proves:
            run.describe(engine=self.engine)
            if run.options.engine not in ("auto", self.engine):
                run.warn(f"{wanted} cannot serve this model, so SCIP solved it.")

    def search(self) -> None:
        """Work through parts of the model, each with a proven bound; at first the whole is the one part."""
        run = self.run
        parts = [(self.model, -np.inf, run.careful)]
        settled = np.inf  # the least bound among the parts that are done
        while parts and not run.should_stop():
            part, inherited, careful = parts.pop()
            outcome = self._solve(part, careful, min([settled, *(bound for _, bound, _ in parts)]))
            if outcome.ending == "unbounded":
                if self.plan.proves:
                    run.prove_unbounded()
                return
            bound, further = max(inherited, outcome.bound), []
            if outcome.values is not None:
                cost = self._offer(outcome.values, polish=True)
                terms = np.abs(part.cost) @ np.abs(outcome.values) + 1 / part.cost_scale
                noise = POLISH_NOISE * abs(run.cost) + TERMS_NOISE * terms * careful
                if outcome.ending == "optimal" and cost is not None and bound < run.cutoff <= bound + noise:
                    bound = run.cutoff
                if outcome.ending == "optimal" and bound < run.cutoff:
                    further = _split(part, outcome.values) if careful else [part]
            if further and self.plan.proves:
                run.log("the engine's optimum did not survive the check; searching on")
                parts += [(piece, bound, True) for piece in further]
            else:
                settled = min(settled, bound)
            self._prove(min([settled, *(bound for _, bound, _ in parts)]))

    def _solve(self, part: LinearModel, careful: bool, elsewhere: float) -> Outcome:
        run, plan = self.run, self.plan
        hooks = replace(self.hooks, on_bound=lambda bound: self._prove(min(bound, elsewhere)))
        settings = Settings(
            time_limit=plan.time_share * run.remaining,
            gap=run.engine_gap,
            threads=run.options.threads,
            seed=run.options.seed,
            node_limit=plan.node_limit,
            start=plan.start if part is self.model else None,
            lean=plan.lean,
            trusting=plan.trusting,
            careful=careful,
            proves=plan.proves,
            named=run.options.engine != "auto" and not careful,
        )
        outcome = solve_mip(self.engine, part, settings, hooks)
        run.count_nodes(outcome.nodes)
        if plan.proves and outcome.engine and run.options.engine == "auto":
            run.describe(engine=outcome.engine)
        return outcome

    def _prove(self, bound: float) -> None:
        if self.plan.proves:
            self.run.prove_bound(min(bound, self.left_out))

    def _offer(self, values: Floats, polish: bool = False) -> float | None:
        """Offer a solution. It is polished if it slips, or if `polish` asks for clean numbers."""
        model, run = self.model, self.run
        if not polish and model.cost_of(values) >= run.cost:
            return None
        rounded = model.rounded(values)
        slips = _slips(model.with_integers_fixed(rounded).rows, rounded)
        if (polish or len(slips)) and not model.integer.all() and self.plan.lazy_rows is None:
            clean = polished(model, rounded, run.remaining + POLISH_SECONDS)
            if clean.values is not None and (cost := run.offer(self.decode(clean.values))) is not None:
                return cost
        return run.offer(self.decode(rounded), guessed=bool((slips > tolerances.ROW).any()))


def _slips(rows: Rows, values: Floats) -> Floats:
    """How far the rows are off that are off by more than rounding."""
    activity = rows.matrix @ values
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    return excess[excess > SLIP * np.abs(activity)]


def _split(model: LinearModel, values: Floats) -> list[LinearModel]:
    """Split on the integer column whose rounding moves a row most: below, at and above its rounded value."""
    free = np.flatnonzero(model.integer & (model.lower < model.upper))
    if not len(free):
        return []
    weight = np.maximum(model.rows.largest_by_column(), 1.0)
    slip = np.abs(values - np.round(values)) + tolerances.INTEGRALITY**3
    column = free[np.argmax((slip * weight)[free])]
    lower, upper = model.lower[column], model.upper[column]
    value = np.clip(np.round(values[column]), lower, upper)
    ranges = [(lower, value - 1), (value + 1, upper), (value, value)]
    return [model.with_bounds(column, low, high) for low, high in ranges if low <= high]
