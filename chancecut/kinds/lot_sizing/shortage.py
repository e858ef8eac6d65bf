"""Whether demand can be met at all, and if not, in which period it first cannot."""

from collections.abc import Callable

import numpy as np

from chancecut.base.checking import falls_short
from chancecut.base.linear_model import Formulation
from chancecut.base.run import Run
from chancecut.engines.interface import Hooks, Outcome, Settings
from chancecut.engines.mip import solve_mip
from chancecut.kinds.lot_sizing.formulation import decode, lot_sizing_model
from chancecut.kinds.lot_sizing.heuristics import latest_plan
from chancecut.kinds.lot_sizing.problem import LotSizing

# Telling the first period is a courtesy, so each engine call for it gets few nodes, and only a small model.
NODE_LIMIT = 200
LARGEST_CELLS = 2000


def first_overload(problem: LotSizing) -> tuple[int, float, float] | None:
    """The first period whose demand so far needs more time than there has been, with both times.

    Each unit counts at the least unit time up to when it is due, and each item with one setup, its shortest.
    """
    demand = problem.net_demand
    making = (np.minimum.accumulate(problem.unit_time, axis=1) * demand).cumsum(axis=1)
    setting_up = np.minimum.accumulate(problem.setup_time, axis=1) * (demand.cumsum(axis=1) > 0)
    needed, available = (making + setting_up).sum(axis=0), problem.capacity.cumsum()
    for period in np.flatnonzero(falls_short(available, needed))[:1]:
        return int(period), float(needed[period]), float(available[period])
    return None


def find_any_plan(problem: LotSizing, run: Run) -> None:
    """Let an engine look for a plan whatever its cost, or prove that there is none.

    It gives up once another thread has answered the question.
    """
    formulation = lot_sizing_model(problem)
    outcome = _ask_engine(formulation, run, None, lambda: run.best is not None or run.should_stop())
    if run.best is not None:
        return
    if outcome.ending == "infeasible":
        run.prove_exhausted()
    elif outcome.values is not None:
        values = np.where(formulation.model.integer, outcome.values.round(), np.maximum(outcome.values, 0))
        run.offer(decode(formulation, values))


def explain_infeasibility(problem: LotSizing, run: Run) -> None:
    """Warn of the first period whose demand cannot be met, or of the range in which that lies."""
    overload = first_overload(problem)
    unmet = overload[0] if overload else len(problem.capacity) - 1
    met = -1  # all demand up to here can be met
    lowest, highest = 0, unmet - 1  # the periods that are still worth asking about
    while lowest <= highest and not run.interrupted():
        period = (lowest + highest) // 2
        answer = _can_meet(problem, period, run)
        if answer:
            met, lowest = period, period + 1
        else:
            highest = period - 1
            unmet = unmet if answer is None else period
    message = f"The demand up to period {unmet} cannot be met"
    if met + 1 == unmet:
        message = f"Period {unmet} is the first whose demand cannot be met"
        run.statistics["first_unmet_period"] = unmet
    if overload and overload[0] == unmet:
        _, needed, available = overload
        message += f": by then the time needed is at least {needed:.10g}, and the capacity {available:.10g}"
    doubt = "" if met + 1 == unmet else f" The shortage may begin as early as period {met + 1}."
    run.warn(f"{message}.{doubt} Add capacity or initial stock, or move demand to later periods.")


def _can_meet(problem: LotSizing, last: int, run: Run) -> bool | None:
    """Whether the demand up to `last` can be met; None if that was not decided."""
    periods = slice(last + 1)
    part = problem.part(slice(None), periods, problem.net_demand[:, periods], problem.capacity[periods])
    if latest_plan(part, run.interrupted) is not None:
        return True
    if part.demand.size > LARGEST_CELLS:
        return None
    outcome = _ask_engine(lot_sizing_model(part), run, NODE_LIMIT, run.interrupted)
    return True if outcome.values is not None else False if outcome.ending == "infeasible" else None


def _ask_engine(
    formulation: Formulation, run: Run, node_limit: int | None, should_stop: Callable[[], bool]
) -> Outcome:
    """Any gap will do. The costs stay, because an engine finds plans faster when they steer it."""
    settings = Settings(time_limit=run.remaining, gap=1.0, seed=run.options.seed, node_limit=node_limit)
    return solve_mip("highs", formulation.model, settings, Hooks(should_stop=should_stop))
