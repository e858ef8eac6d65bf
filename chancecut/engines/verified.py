"""Solves a model for a run, and takes the engine's word only where the checked solution bears it out.

An engine counts 1e-6 as zero. Times a large coefficient, that lets a row slip, and the engine's optimum is
then better than any true solution. Its bound still holds. So the integers are fixed and the LP is solved
again; if the objective moves, the search goes on with tighter tolerances, and then by splitting the model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from chancecut import tolerances
from chancecut.arrays import Floats, Sparse
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.lp import LinearProgram
from chancecut.engines.mip import able_engine, solve_mip, solve_with_ray
from chancecut.engines.model import LinearModel, Rows
from chancecut.engines.rays import blocking_switch, enforced
from chancecut.errors import EngineError
from chancecut.run import Candidate, Run

# Polishing may move an objective by this much through LP tolerances alone, relative to its terms.
POLISH_NOISE = 1e-7
POLISH_TOLERANCE = 1e-9
# Polishing the last solution may run this far past the time limit.
POLISH_SECONDS = 0.5
# Beside a coefficient this large on an integer column, a slip of 1e-6 matters; such a model starts careful.
LARGE_COEFFICIENT = 1e6
# SCIP has cut off optima of models whose rows or columns differ in size by more than this, unless careful.
WIDE_SPREAD = 1e5


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a method wants its model solved. The user's choice of engine overrides `engine`."""

    engine: str = "highs"
    start: Floats | None = None
    lean: bool = False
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
        self.scale = model.cost_scale
        self.model = replace(model, cost=model.cost * self.scale, offset=model.offset * self.scale)
        self.run, self.decode, self.plan = run, decode, plan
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
        integer_entries = self.model.rows.matrix.data[self.model.integer[self.model.rows.matrix.indices]]
        careful = bool(np.abs(integer_entries).max(initial=0) >= LARGE_COEFFICIENT)
        careful |= self.engine == "scip" and _spread(self.model.rows.matrix) >= WIDE_SPREAD
        parts = [(self.model, -np.inf)]
        settled = np.inf  # the least bound among the parts that are done
        while parts and not run.should_stop():
            part, inherited = parts.pop()
            elsewhere = min([settled, *(bound for _, bound in parts)])
            relaxed = (
                LinearProgram(enforced(part)).solve(run.remaining).ending if len(part.switches) else None
            )
            if relaxed == "unbounded" and (switch := blocking_switch(part)) is not None:
                parts += [(part.with_bounds(switch, value, value), inherited) for value in (0, 1)]
                continue
            outcome = self._solve(
                enforced(part) if relaxed else part, careful, elsewhere, relaxed == "unbounded"
            )
            if outcome.ending == "unbounded":
                if self.plan.proves:
                    run.prove_unbounded()
                return
            bound = np.inf if outcome.ending == "infeasible" else max(inherited, outcome.bound / self.scale)
            if outcome.values is not None:
                cost = self._offer(outcome.values, polish=True)
                noise = POLISH_NOISE * (1 + np.abs(part.cost) @ np.abs(outcome.values)) / self.scale
                if outcome.ending == "optimal" and cost is not None and bound < run.cutoff <= bound + noise:
                    bound = run.cost
            further = []
            if outcome.ending == "optimal" and outcome.values is not None and bound < run.cutoff:
                further = _split(part, outcome.values) if careful else [part]
                careful = True
            if further and self.plan.proves:
                run.log("the engine's optimum did not survive the check; searching on")
                parts += [(piece, bound) for piece in further]
            else:
                settled = min(settled, bound)
            self._prove(min([settled, *(bound for _, bound in parts)]))

    def _solve(self, part: LinearModel, careful: bool, elsewhere: float, has_ray: bool) -> Outcome:
        run, plan = self.run, self.plan
        hooks = replace(self.hooks, on_bound=lambda bound: self._prove(min(bound / self.scale, elsewhere)))
        settings = Settings(
            time_limit=plan.time_share * run.remaining,
            gap=run.engine_gap,
            threads=run.options.threads,
            seed=run.options.seed,
            node_limit=plan.node_limit,
            start=plan.start if part is self.model else None,
            lean=plan.lean,
            careful=careful,
        )
        if has_ray:
            return solve_with_ray(self.engine, part, settings, hooks)
        try:
            outcome = solve_mip(self.engine, part, settings, hooks)
        except EngineError as error:
            run.log(f"{error}; trying again with other settings")
            other = "scip" if self.engine != "scip" else "highs"
            outcome = solve_mip(
                other, part, replace(settings, time_limit=run.remaining, careful=not careful), hooks
            )
        run.count_nodes(outcome.nodes)
        return outcome

    def _prove(self, bound: float) -> None:
        if self.plan.proves:
            self.run.prove_bound(min(bound, self.plan.left_out))

    def _offer(self, values: Floats, polish: bool = False) -> float | None:
        """Offer a solution. It is polished if it fails its check, or if `polish` asks for clean numbers."""
        model, run = self.model, self.run
        if not polish and (model.cost @ values + model.offset) / self.scale >= run.cost:
            return None
        rounded = np.clip(np.where(model.integer, np.round(values), values), model.lower, model.upper)
        slipped = not polish and _slips(model.rows, rounded)
        if (polish or slipped) and not model.integer.all() and self.plan.lazy_rows is None:
            program = LinearProgram(model.with_integers_fixed(rounded), tolerance=POLISH_TOLERANCE)
            polished = program.solve(run.remaining + POLISH_SECONDS).values
            if polished is not None:
                polished = np.clip(np.where(model.integer, rounded, polished), model.lower, model.upper)
                if (cost := run.offer(self.decode(polished))) is not None:
                    return cost
        return run.offer(self.decode(rounded))


def _spread(matrix: Sparse) -> float:
    """How much the rows, or the columns, differ in their largest entries."""
    if not matrix.nnz:
        return 1.0
    sizes = [abs(matrix).max(axis=axis).data for axis in (0, 1)]
    return max(float(size.max() / size.min()) for size in sizes)


def _slips(rows: Rows, values: Floats) -> bool:
    """Whether a row is off by more than rounding, so that the solution leans on the engine's tolerance."""
    activity = rows.matrix @ values
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    return bool((excess > POLISH_TOLERANCE * np.maximum(1, np.abs(activity))).any())


def _split(model: LinearModel, values: Floats) -> list[LinearModel]:
    """Split on the integer column whose rounding moves a row most: below, at and above its rounded value."""
    free = np.flatnonzero(model.integer & (model.lower < model.upper))
    if not len(free):
        return []
    weight = np.ones(model.size)
    np.maximum.at(weight, model.rows.matrix.indices, np.abs(model.rows.matrix.data))
    slip = np.abs(values - np.round(values)) + tolerances.INTEGRALITY**3
    column = free[np.argmax((slip * weight)[free])]
    lower, upper = model.lower[column], model.upper[column]
    value = np.clip(np.round(values[column]), lower, upper)
    ranges = [(lower, value - 1), (value + 1, upper), (value, value)]
    return [model.with_bounds(column, low, high) for low, high in ranges if low <= high]
