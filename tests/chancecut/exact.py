"""SciPy's MIP solver, which the references use so as to share no code with the package's engines."""

import warnings

import numpy as np
from scipy.optimize import LinearConstraint, milp

# On a tiny model the feasibility jump takes longer than the proof. SciPy passes the option on, and warns.
OPTIONS = {"mip_rel_gap": 0, "presolve": False, "mip_heuristic_run_feasibility_jump": False}


def minimise(cost, rows, bounds, integrality, **options):
    """Solve to a gap of zero. `rows` is a list of dense constraints, which SciPy would convert one by one."""
    if len(rows) > 1:
        parts = zip(*((row.A, row.lb, row.ub) for row in rows), strict=True)
        rows = LinearConstraint(*map(np.concatenate, parts))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")
        return milp(cost, constraints=rows, bounds=bounds, integrality=integrality, options=OPTIONS | options)
