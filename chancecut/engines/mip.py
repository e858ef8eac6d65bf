"""Solves a model so that the bound and the ending can be trusted, whatever the range of its data."""

import time
from dataclasses import replace

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel
from chancecut.engines import ranges
from chancecut.engines.calls import NO_HOOKS, able_engine, call, other_engine
from chancecut.engines.certified import Certified, CertifiedProgram, polished
from chancecut.engines.interface import Ending, Hooks, Outcome, Settings
from chancecut.engines.opinions import FEW_ENTRIES, Inquiry, is_refuted
from chancecut.engines.rays import blocking_switch, enforced, unit_ray
from chancecut.engines.scaling import cost_scaling

# On a model of FEW_ENTRIES the certified search costs little more than an engine's start. So it takes such a
# model as soon as that has indicators, or its numbers differ by more than this.
NARROW = 1e4


def solve_mip(engine: str, model: LinearModel, settings: Settings, hooks: Hooks = NO_HOOKS) -> Outcome:
    """The ending is never "undecided", and no engine's failure is raised.

    "unbounded" rests on a checked ray. "limit" may also mean that no proof could be trusted. Solutions may
    lean on an engine's tolerances, so the bound of an "optimal" one may lie below every true solution.
    """
    engine = able_engine(engine, model, hooks)
    if (model.lower > model.upper).any() or (model.rows.lower > model.rows.upper).any():
        return Outcome("infeasible", bound=np.inf, engine=engine)
    if hooks.lazy_rows is None and (ray := _improving_ray(enforced(model), settings, hooks)) is not None:
        switch = blocking_switch(model, ray)
        if switch is None:
            return _solve_with_ray(engine, model, settings, hooks)
        return _solve_both_ways(model, switch, settings, hooks)
    if _is_usual(model, settings) and (model.integer.any() or engine != "highs"):
        try:
            outcome, exact = _ask_one(engine, model, settings, hooks)
        except EngineError:
            engine, settings = other_engine(engine), replace(settings, named=False)
        else:
            if exact or outcome.ending == "limit" or not settings.proves:
                return outcome
            settings = replace(settings, start=outcome.values)
    return Inquiry(engine, model, settings, hooks).run()


def _ask_one(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> tuple[Outcome, bool]:
    """For a model of usual range. False says that its objective has turned out too small to be exact."""
    scaling, on_bound = cost_scaling(enforced(model), settings.start), hooks.on_bound

    def safe(bound: float) -> float:
        small = 0 < abs(bound) * scaling.cost_factor < ranges.SMALLEST_OBJECTIVE
        return bound - small * ranges.PRUNING / scaling.cost_factor

    if on_bound is not None:
        hooks = replace(hooks, on_bound=lambda bound: on_bound(safe(bound)))
    outcome = call(engine, scaling, settings, hooks)
    if outcome.ending in ("undecided", "unbounded") or _start_refutes(model, settings, outcome):
        raise EngineError(f"{engine} has gone wrong.")
    if ranges.has_visible_objective(scaling.model, outcome.values):
        return outcome, True
    return replace(outcome, bound=safe(outcome.bound)), False


def _solve_with_ray(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    """An improving ray proves nothing until some point is feasible."""
    feasibility = replace(model, cost=np.zeros(model.size), offset=0.0)
    quiet = Hooks(should_stop=hooks.should_stop, lazy_rows=hooks.lazy_rows)
    for attempt in (settings, replace(settings, careful=True, named=False)):
        found = solve_mip(engine, feasibility, attempt, quiet)
        if found.ending == "infeasible":
            return found
        if found.values is None:
            break
        if polished(feasibility, found.values, settings.time_limit).values is not None:
            return replace(found, ending="unbounded", bound=-np.inf)
    return replace(found, ending="limit", bound=-np.inf)


def _solve_both_ways(model: LinearModel, switch: int, settings: Settings, hooks: Hooks) -> Outcome:
    """SCIP is not reliable where the relaxation has a ray, so switches are fixed until none is left."""
    end, waiting = time.monotonic() + settings.time_limit, [model.with_bounds(switch, v, v) for v in (0, 1)]
    best, bound, nodes, finished = None, np.inf, 0, True
    hooks = replace(hooks, on_bound=None)
    while waiting:
        settings = replace(settings, time_limit=end - time.monotonic(), start=None)
        if settings.time_limit <= 0 or hooks.should_stop():
            return Outcome("limit", best, nodes=nodes, engine="scip")
        part = waiting.pop()
        ray = _improving_ray(enforced(part), settings, hooks)
        if ray is not None and (blocking := blocking_switch(part, ray)) is not None:
            waiting += [part.with_bounds(blocking, value, value) for value in (0, 1)]
            continue
        outcome = solve_mip("scip", part, settings, hooks)
        if outcome.ending == "unbounded":
            return outcome
        if outcome.values is not None and (best is None or model.cost @ outcome.values < model.cost @ best):
            best = outcome.values
        bound, nodes = min(bound, outcome.bound), nodes + outcome.nodes
        finished &= outcome.ending != "limit"
    ending: Ending = "limit" if not finished else "infeasible" if best is None else "optimal"
    return Outcome(ending, best, bound, nodes, "scip")


def _improving_ray(model: LinearModel, settings: Settings, hooks: Hooks) -> Floats | None:
    """Given an unbounded relaxation, SCIP may report an optimum of 1e20, so the simplex is asked first."""
    if np.isfinite(np.where(model.cost > 0, model.lower, model.upper)[model.cost != 0]).all():
        return None
    if (ray := unit_ray(model)) is not None:
        return ray

    def bounded(solution: Certified) -> bool:
        return solution.bound > -np.inf

    return CertifiedProgram(model).solve(settings.time_limit, hooks.should_stop, enough=bounded).ray


def _is_usual(model: LinearModel, settings: Settings) -> bool:
    if settings.careful or not ranges.has_visible_costs(model, None) or not ranges.has_usual_rows(model):
        return False
    rows = model.all_rows
    if rows.matrix.nnz > FEW_ENTRIES or not settings.proves:
        return True
    numbers = (rows.matrix.data, rows.lower, rows.upper, model.lower, model.upper)
    return not len(model.switches) and max(ranges.spread(*numbers), ranges.spread(model.cost)) <= NARROW


def _start_refutes(model: LinearModel, settings: Settings, outcome: Outcome) -> bool:
    if settings.start is None or not is_refuted(outcome.bound, model.cost_of(settings.start)):
        return False
    return is_refuted(outcome.bound, polished(model, settings.start, settings.time_limit).objective)
