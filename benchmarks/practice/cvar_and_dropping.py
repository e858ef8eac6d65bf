"""In place of an exact solve: a CVaR limit, and then rounds of dropping the worst scenarios."""

import time
from typing import Any

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.kinds.ccp.cvar import cvar_plan
from chancecut.kinds.ccp.dropping import Dropping
from chancecut.solving.instance import Instance

# The first of these multiples of the risk at which the limit can be met is its level.
WIDENINGS = (1, 2, 4, 8)
ROUNDS, NODE_LIMIT = 10, 1000


def cvar_and_dropping(wire: dict[str, Any], seconds: float) -> dict[str, Any]:
    instance, deadline, started = Instance(wire), Deadline(seconds), time.perf_counter()
    problem, run = instance.problem, instance.new_run(instance.read_options({}), None)
    levels = ([min(factor * part.risk, 1.0) for part in problem.constraints] for factor in WIDENINGS)
    plans = (cvar_plan(problem, level, deadline, node_limit=NODE_LIMIT) for level in levels)
    x, dropping = next((plan for plan in plans if plan is not None), None), Dropping(problem, deadline)
    for _ in range(ROUNDS):
        before = run.cost
        if x is None or (run.offer({"x": x}) is not None and run.cost >= before):
            break
        dropping.keep_all_but_worst(x, 1.0)
        whole = problem.linear.integer.any()
        x = dropping.solve_integer(NODE_LIMIT, 0) if whole else dropping.descend(np.inf, lambda plan: None)
    return {"objective": run.progress().objective, "seconds": time.perf_counter() - started}
