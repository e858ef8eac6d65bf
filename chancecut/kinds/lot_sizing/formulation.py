"""The MIP models of `lot_sizing`, over production `x`, setups `y` and stock `s`."""

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import Formulation, ModelBuilder
from chancecut.base.run import Candidate
from chancecut.kinds.lot_sizing.problem import LotSizing

BLOCKS = {"x": "production", "y": "setups", "s": "stock"}
# The strong model has the path rows of runs of up to this many periods; longer lots are rare.
PATH_PERIODS = 6
# A capacity of more than this multiple of all that could use it stands for "unlimited", and is cut to that.
LOOSE_CAPACITY = 2


def lot_sizing_model(problem: LotSizing, *, paths: bool = False) -> Formulation:
    """The textbook model; with `paths`, also the path rows of short runs of periods.

    Setups in which nothing can be made are fixed at 0, and their numbers left out.
    """
    builder = ModelBuilder()
    shape, possible = problem.demand.shape, problem.largest_lot > 0
    unit_time, setup_time = problem.unit_time * possible, problem.setup_time * possible
    x = builder.add_variables(shape, cost=problem.unit_cost * possible)
    y = builder.add_binaries(shape, cost=problem.setup_cost * possible, upper=possible)
    s = builder.add_variables(shape, cost=problem.holding_cost)
    first, later = problem.net_demand[:, 0] - problem.leftover[:, 0], problem.demand[:, 1:].ravel()
    builder.add_rows(entries=[(1, x[:, 0]), (-1, s[:, 0])], lower=first, upper=first)
    balance = [(1, s[:, :-1].ravel()), (1, x[:, 1:].ravel()), (-1, s[:, 1:].ravel())]
    builder.add_rows(entries=balance, lower=later, upper=later)
    usable = LOOSE_CAPACITY * (unit_time * problem.largest_lot + setup_time).sum(axis=0)
    time_used = [(unit_time.T, x.T), (setup_time.T, y.T)]
    builder.add_rows(entries=time_used, upper=np.minimum(problem.capacity, usable))
    builder.add_rows(entries=[(1, x.ravel()), (-problem.largest_lot.ravel(), y.ravel())], upper=0)
    for length in range(1, min(PATH_PERIODS, shape[1]) + 1) if paths else ():
        _add_path_rows(builder, problem, y, s, length)
    return Formulation(builder.build(), {"x": x, "y": y, "s": s})


def _add_path_rows(builder: ModelBuilder, problem: LotSizing, y: Integers, s: Integers, length: int) -> None:
    """The stock before a run of `length` periods meets the demand that comes before the run's first setup."""
    runs = np.lib.stride_tricks.sliding_window_view(problem.net_demand, length, axis=1)
    items, starts = np.nonzero(runs[:, :, -1])
    onward = runs[items, starts][:, ::-1].cumsum(axis=1)[:, ::-1]
    setups = y[items[:, None], starts[:, None] + np.arange(length)]
    has_stock = starts > 0
    builder.add_rows(
        entries=[(has_stock, s[items, starts - 1]), (onward, setups)],
        lower=onward[:, 0] + has_stock * problem.leftover[items, starts - 1],
    )


def decode(formulation: Formulation, values: Floats) -> Candidate:
    candidate = {name: values[formulation.columns[block]] for block, name in BLOCKS.items()}
    candidate["production"] *= candidate["setups"]
    return candidate


def encode(formulation: Formulation, solution: Candidate) -> Floats:
    values = np.zeros(formulation.model.size)
    for block, name in BLOCKS.items():
        values[formulation.columns[block]] = solution[name]
    return values
