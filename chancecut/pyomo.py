"""Importing this module gives Pyomo the solver "chancecut", which recognises big-M chance constraints.

Example:
    >>> import chancecut.pyomo
    >>> results = pyo.SolverFactory("chancecut").solve(model, options={"time_limit": 10})
"""

from chancecut.modelling.extras import require

require("pyomo")

from pyomo.opt import SolverFactory  # noqa: E402

from chancecut.modelling.pyomo_solver import ChancecutSolver  # noqa: E402

__all__: list[str] = []

SolverFactory.register("chancecut", doc="Chancecut, for linear models with chance constraints")(
    ChancecutSolver
)
