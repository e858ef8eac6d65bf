"""One call to whichever engine is asked for. Its answer is the engine's word, unchecked."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel
from chancecut.engines import highs, mathopt
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.isolation import solve_isolated
from chancecut.engines.lp import LinearProgram
from chancecut.engines.scaling import Scaling

NO_HOOKS = Hooks()
# Set where a solve has crashed before. Otherwise only models that are large or of wide range run in a process
# of their own.
always_isolated = threading.Event()
# With more rows or entries, an engine may not look at its limit for seconds, so it must be one that can be
# ended.
MANY_ROWS, MANY_ENTRIES = 10_000, 300_000


def able_engine(wanted: str, model: LinearModel, hooks: Hooks = NO_HOOKS) -> str:
    """Return `wanted` if it can serve the model and the hooks, and otherwise SCIP, which serves all."""
    if hooks.lazy_rows is not None or len(model.switches):
        return "scip"
    return "scip" if wanted == "cp-sat" and not mathopt.suits_cp_sat(model) else wanted


def other_engine(engine: str) -> str:
    return "highs" if engine == "scip" else "scip"


def call(
    engine: str, scaling: Scaling, settings: Settings, hooks: Hooks, *, isolated: bool = False
) -> Outcome:
    """Settings, hooks and outcome are in the units of the unscaled model. Only SCIP asks for cuts."""
    engine = able_engine(engine, scaling.model, hooks)
    hooks = hooks if engine == "scip" else replace(hooks, cuts=None)
    solve = partial(_solve, engine)
    arguments = (scaling.model, scaling.settings(settings), scaling.hooks(hooks))
    isolated = isolated or always_isolated.is_set() or _is_large(scaling.model)
    outcome = solve_isolated(solve, *arguments) if isolated else solve(*arguments)
    bound = np.inf if outcome.ending == "infeasible" else outcome.bound
    return scaling.outcome(replace(outcome, bound=bound, engine=engine))


def _is_large(model: LinearModel) -> bool:
    entries = model.rows.matrix.nnz + model.switched.matrix.nnz
    return bool(len(model.rows) + len(model.switched) > MANY_ROWS or entries > MANY_ENTRIES)


def _solve(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    if engine != "highs":
        return mathopt.solve(engine, model, settings, hooks)
    if model.integer.any():
        return highs.solve(model, settings, hooks)
    solution = LinearProgram(model).solve(settings.time_limit, hooks.should_stop)
    if solution.ending == "failed":
        raise EngineError("HiGHS could not solve the linear program.")
    return Outcome(solution.ending, solution.values, solution.objective)
