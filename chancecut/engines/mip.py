"""One call to whichever engine is asked for."""

from dataclasses import replace

import numpy as np

from chancecut.engines import highs, mathopt
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.lp import LinearProgram
from chancecut.engines.model import LinearModel
from chancecut.engines.scaling import scaling_of
from chancecut.errors import EngineError

NO_HOOKS = Hooks()


def able_engine(wanted: str, model: LinearModel, hooks: Hooks = NO_HOOKS) -> str:
    """Return `wanted` if it can serve the model and the hooks, and otherwise SCIP, which serves all."""
    if hooks.lazy_rows is not None or len(model.switches):
        return "scip"
    return "scip" if wanted == "cp-sat" and not mathopt.suits_cp_sat(model) else wanted


def solve_mip(engine: str, model: LinearModel, settings: Settings, hooks: Hooks = NO_HOOKS) -> Outcome:
    """Return the engine's word, unchecked. The ending is never "undecided". Only SCIP asks for cuts."""
    if (model.lower > model.upper).any() or (model.rows.lower > model.rows.upper).any():
        return Outcome("infeasible")
    engine = able_engine(engine, model, hooks)
    if engine != "scip":
        hooks = replace(hooks, cuts=None)
    if hooks.lazy_rows is None and not len(model.switches) and _has_ray(model, settings, hooks):
        return solve_with_ray(engine, model, settings, hooks)
    outcome = _call(engine, model, settings, hooks)
    return (
        solve_with_ray(engine, model, settings, hooks)
        if outcome.ending in ("undecided", "unbounded")
        else outcome
    )


def solve_with_ray(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    """An improving ray proves nothing until some point is feasible."""
    feasibility = replace(model, cost=np.zeros(model.size))
    found = _call(
        engine, feasibility, settings, Hooks(should_stop=hooks.should_stop, lazy_rows=hooks.lazy_rows)
    )
    if found.values is not None:
        return Outcome("unbounded", found.values)
    return Outcome("limit" if found.ending == "limit" else "infeasible")


def _has_ray(model: LinearModel, settings: Settings, hooks: Hooks) -> bool:
    """Given an unbounded relaxation, SCIP may report an optimum of 1e20, so the simplex is asked first."""
    if np.isfinite(np.where(model.cost > 0, model.lower, model.upper)[model.cost != 0]).all():
        return False
    return LinearProgram(model).solve(settings.time_limit, hooks.should_stop).ending == "unbounded"


def _call(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    scaling = None if engine == "cp-sat" else scaling_of(model)
    if scaling is None:
        return _call_as_is(engine, model, settings, hooks)
    return scaling.outcome(
        _call_as_is(engine, scaling.model, scaling.settings(settings), scaling.hooks(hooks))
    )


def _call_as_is(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    if engine != "highs":
        return mathopt.solve(engine, model, settings, hooks)
    if model.integer.any():
        return highs.solve(model, settings, hooks)
    solution = LinearProgram(model).solve(settings.time_limit, hooks.should_stop)
    if solution.ending == "failed":
        raise EngineError("HiGHS could not solve the linear program.")
    return Outcome(
        solution.ending, solution.values, solution.bound if solution.values is not None else -np.inf
    )
