"""Problems of medium size, as generated and as users restate them: the optimum and the time should stay.

Usage: python -m benchmarks.restated [NAME_PREFIX ...] [--seed N]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Sparse
from chancecut.kinds.ccp.generators import random_matrix, random_transportation
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ckvlp.generators import portfolio
from chancecut.solving.instance import Instance

HUGE = 1e9
TIME_LIMIT = 20.0


def _in_integers(seed: int) -> dict[str, Any]:
    problem = random_matrix(variables=6, scenarios=60, seed=seed)
    problem["chance_constraints"][0]["rhs"] = np.full(2, 20.0)
    return problem | {"variables": {"type": ["integer", "continuous"] * 3}}


PROBLEMS: dict[str, Callable[..., dict[str, Any]]] = {
    "covering 20 x 100": partial(portfolio, rows=100, violations=8),
    "budget row 20 x 100": partial(portfolio, rows=100, violations=8, budget=True),
    "joint rows, 100 scenarios": partial(random_matrix, scenarios=100),
    "integers, 60 scenarios": _in_integers,
    "transportation, 400 scenarios": partial(
        random_transportation, suppliers=20, customers=50, scenarios=400
    ),
}


@dataclass(frozen=True)
class Restated:
    problem: ChanceProblem
    factor: float = 1.0  # on the optimum


def _in_units(
    problem: ChanceProblem, columns: Floats, row_unit: Callable[[int], Floats], cost: float
) -> Restated:
    """Each continuous variable is multiplied by its entry of `columns`."""
    linear = problem.linear
    columns = np.where(linear.integer, 1.0, columns)

    def scaled(matrix: Sparse, rows: Floats) -> Sparse:
        return sparse.csr_array(sparse.diags_array(np.resize(rows, matrix.shape[0])) @ matrix / columns)

    constraints = []
    for part in problem.constraints:
        rows = row_unit(part.row_count)
        constraints.append(replace(part, matrix=scaled(part.matrix, rows), rhs=part.rhs * rows))
    rows = row_unit(len(linear.row_lower))
    linear = replace(
        linear,
        objective=linear.objective * cost / columns,
        lower=linear.lower * columns,
        upper=linear.upper * columns,
        matrix=scaled(linear.matrix, rows),
        row_lower=linear.row_lower * rows,
        row_upper=linear.row_upper * rows,
    )
    return Restated(ChanceProblem(linear, tuple(constraints)), cost)


def _quantities(problem: ChanceProblem, unit: float) -> Restated:
    return _in_units(problem, np.full(problem.linear.size, unit), lambda count: np.full(count, unit), unit)


def _mixed_units(problem: ChanceProblem) -> Restated:
    random = np.random.default_rng(0)

    def units(count: int) -> Floats:
        return 10.0 ** random.integers(-3, 7, count)

    return _in_units(problem, units(problem.linear.size), units, 1.0)


def _unlimited(problem: ChanceProblem) -> Restated:
    """Bounds of 1e9, and a row that is as loose."""
    linear = problem.linear
    linear = replace(
        linear,
        upper=np.minimum(linear.upper, HUGE),
        matrix=sparse.vstack([linear.matrix, np.ones((1, linear.size))], format="csr"),
        row_lower=np.append(linear.row_lower, -np.inf),
        row_upper=np.append(linear.row_upper, HUGE),
    )
    return Restated(replace(problem, linear=linear))


def _penalty(problem: ChanceProblem) -> Restated:
    """A variable at 1e9 a unit makes up what the rows of the chance constraints lack."""
    linear = problem.linear

    def widened(matrix: Sparse, entry: float) -> Sparse:
        return sparse.hstack([matrix, sparse.csr_array(np.full((matrix.shape[0], 1), entry))], format="csr")

    linear = replace(
        linear,
        objective=np.append(linear.objective, HUGE),
        lower=np.append(linear.lower, 0.0),
        upper=np.append(linear.upper, np.inf),
        integer=np.append(linear.integer, False),
        matrix=widened(linear.matrix, 0.0),
    )
    parts = tuple(replace(part, matrix=widened(part.matrix, 1.0)) for part in problem.constraints)
    return Restated(ChanceProblem(linear, parts))


WAYS: dict[str, Callable[[ChanceProblem], Restated]] = {
    "As generated": Restated,
    "Units of 1e-7": partial(_quantities, unit=1e-7),
    "Units of 1e9": partial(_quantities, unit=HUGE),
    "Mixed units": _mixed_units,
    "Unlimited": _unlimited,
    "Penalty": _penalty,
    "The last three": lambda problem: _mixed_units(_penalty(_unlimited(problem).problem).problem),
}


def as_wire(problem: ChanceProblem) -> dict[str, Any]:
    linear, constraints = problem.linear, []
    for part in problem.constraints:
        matrices = part.matrix.toarray().reshape(-1, part.row_count, linear.size)
        constraints.append({"matrices": matrices} if part.random_matrix else {"matrix": part.matrix})
        constraints[-1] |= {
            "sense": ">=",
            "rhs": part.rhs,
            "probabilities": part.probabilities,
            "risk": part.risk,
        }
    upper, row_upper = (np.where(ends > 1e14, np.inf, ends) for ends in (linear.upper, linear.row_upper))
    types = np.where(linear.integer, "integer", "continuous").tolist()
    wire = {
        "kind": "ccp",
        "objective": linear.cost,
        "variables": {"lower": linear.lower, "upper": upper, "type": types},
        "chance_constraints": constraints,
    }
    if len(row_upper):
        wire["constraints"] = {"matrix": linear.matrix, "lower": linear.row_lower, "upper": row_upper}
    return wire


def chance_problem(wire: dict[str, Any]) -> ChanceProblem:
    problem = Instance(wire).problem
    return getattr(problem, "as_chance", problem)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--seed", type=int, default=101)
    arguments = parser.parse_args()
    print("| Problem |", " | ".join(WAYS), "|")
    for name in (name for name in PROBLEMS if name.startswith(tuple(arguments.names))):
        problem, optimum, cells = chance_problem(PROBLEMS[name](seed=arguments.seed)), None, []
        for way in WAYS.values():
            restated = way(problem)
            instance = Instance(as_wire(restated.problem))
            instance.warm_up()
            started = time.perf_counter()
            result = instance.solve(instance.read_options({"time_limit": TIME_LIMIT}))
            cells.append(f"{time.perf_counter() - started:.2g}")
            found = np.nan if result.objective is None else result.objective / restated.factor
            optimum = found if optimum is None else optimum
            if result.status != "optimal" or not np.isclose(found, optimum, rtol=2e-4, atol=0):
                cells[-1] += f" ({result.status}, {found / optimum - 1:+.2%})"
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
