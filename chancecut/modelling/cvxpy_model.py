"""Translates a CVXPY problem and its chance constraints into a `ccp`, and a result back.

CVXPY reduces the model to a linear program. The rows of the chance constraints pass through that
reduction as its last constraint, so they come out over the same columns.
"""

import re
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY
from scipy import sparse

from chancecut.base.arrays import Floats, Sparse
from chancecut.base.errors import InputError
from chancecut.base.linear_model import Rows
from chancecut.base.result import Result
from chancecut.base.stacking import as_matrices
from chancecut.modelling.cvxpy_chance import Chance, innermost, shown, slacks


class _LinearForm(SCIPY):
    """Asks for the form that SciPy takes: `A x = b`, `G x <= h`, bounds and integers."""

    def name(self) -> str:
        return "CHANCECUT"

    def invert(self, solution: tuple[str, float, Floats], inverse_data: Any) -> Any:
        status, objective, x = solution
        return Solution(status, objective, {inverse_data[self.VAR_ID]: x}, {}, {})


class Translation:
    """`problem` is the `ccp`, at the values that the parameters have now."""

    def __init__(self, model: Any, chances: Chance | Sequence[Chance]) -> None:
        chances = _vet(model, chances)
        parts = [slacks(chance) for chance in chances]
        flat = [cp.vec(slack, order="F") for part in parts for slack in part]
        self._model = model
        self._whole = cp.Problem(
            model.objective, [*model.constraints, *([cp.hstack(flat) >= 0] if flat else [])]
        )
        data, self._chain, self._inverse = _reduce(self._whole)
        self._size = len(data["c"])

        matrix, limits = _pair(data, "G", "h")
        first = len(limits) - sum(slack.size for slack in flat)
        equations, values = _pair(data, "A", "b")
        rows = Rows.stack(
            [Rows(equations, values, values), Rows(matrix[:first], np.full(first, -np.inf), limits[:first])],
            self._size,
        )
        constant = float(self._inverse[-1][cp.settings.OFFSET])
        self.problem = _linear_part(data, rows, constant, isinstance(model.objective, cp.Maximize))
        self.problem["chance_constraints"] = []
        for index, (chance, part) in enumerate(zip(chances, parts, strict=True)):
            # In Fortran order, the scenario is what changes fastest.
            count = sum(slack.size for slack in part)
            order = first + np.arange(count).reshape(-1, chance.scenario_count).T.ravel()
            rows_of_chance = -matrix[order]
            rows_of_chance.resize(count, len(self.problem["objective"]))
            rhs = 0.0 - limits[order].reshape(chance.scenario_count, -1)
            self.problem["chance_constraints"].append(_chance_constraint(index, chance, rows_of_chance, rhs))
            first += count

    def load(self, result: Result) -> None:
        """Set the variables' values, and the model's status and value."""
        if result.solution is not None:
            unproved = cp.USER_LIMIT if result.limit else cp.OPTIMAL_INACCURATE
            status = cp.OPTIMAL if result.status == "optimal" else unproved
            x = np.array(result.solution["x"][: self._size])
            solution = self._chain.invert((status, result.objective, x), self._inverse)
            solution.opt_val, solution.dual_vars = result.objective, {}
        else:
            solution = failure_solution(cp.UNBOUNDED if result.status == "unbounded" else cp.INFEASIBLE)
            solution.opt_val *= -1 if self.problem["sense"] == "max" else 1
        for constraint in self._model.constraints:  # those of an earlier solve would mislead
            for dual in constraint.dual_variables:
                dual.save_value(None)
        self._whole.unpack(solution)
        self._model.unpack(solution)
        if result.status == "unknown":  # CVXPY has no way to unpack an ending with neither values nor proof
            solution.status, solution.opt_val = cp.USER_LIMIT if result.limit else cp.SOLVER_ERROR, None
            self._model._status, self._model._value = solution.status, None


def _vet(model: Any, chances: Any) -> list[Chance]:
    if not isinstance(model, cp.Problem):
        raise InputError(
            "/model", f"Expected a cvxpy.Problem, got {type(model).__name__}. Pass the model first."
        )
    chances = list(chances) if isinstance(chances, list | tuple) else [chances]
    always = {constraint.id for constraint in model.constraints}
    for index, chance in enumerate(chances):
        if not isinstance(chance, Chance):
            raise InputError(
                f"/chances/{index}",
                f"Expected a Chance, got {type(chance).__name__}. Write Chance(constraint, risk=0.05), "
                "or put what must always hold into the model.",
            )
        if any(constraint.id in always for constraint in chance.constraints):
            raise InputError(
                f"/chances/{index}",
                "Its constraint is in the model too, where it must hold in every scenario. Remove it there.",
            )
    return chances


def _reduce(whole: Any) -> tuple[Any, Any, Any]:
    for parameter in whole.parameters():
        if parameter.value is None:
            raise InputError("/model", f"The parameter {parameter.name()} has no value. Set its `.value`.")
    if not whole.variables():
        raise InputError("/model", "This model has no variables. Build it from cvxpy.Variable.")
    # CVXPY derives starting values from these, which fails for `cvar` and for `sum_largest` of a matrix.
    values = [(variable, variable._value) for variable in whole.variables()]
    try:
        for variable, _ in values:
            variable._value = None
        return whole.get_problem_data(_LinearForm(), ignore_dpp=True, canon_backend=cp.SCIPY_CANON_BACKEND)
    except (cp.SolverError, cp.DCPError) as error:
        raise InputError("/model", _why_not_linear(whole) or str(error)) from None
    finally:
        for variable, value in values:
            variable._value = value


def _why_not_linear(whole: Any) -> str | None:
    cure = "Use affine terms and piecewise-linear ones, such as abs, norm1, max and pos."
    for part in (whole.objective, *whole.constraints):
        for expression in part.args:
            if _is_curved(expression):
                return f"{shown(innermost(expression, _is_curved))} is not linear. {cure}"
        if not part.is_dcp():
            return f"{shown(part)} is not convex by CVXPY's rules. Model it with boolean variables."
    for constraint in whole.constraints:
        if type(constraint).__name__ not in (
            "Inequality",
            "Equality",
            "NonNeg",
            "NonPos",
            "Zero",
            "FiniteSet",
        ):
            return f"{shown(constraint)} is a cone. {cure}"
    for variable in whole.variables():
        if variable.attributes["PSD"] or variable.attributes["NSD"]:
            return (
                f"The variable {variable.name()} is semidefinite, which is not linear. Drop that attribute."
            )
    return None


def _is_curved(expression: Any) -> bool:
    """CVXPY calls a product of two variables piecewise linear."""
    is_product = isinstance(expression, MulExpression) and not any(
        part.is_constant() for part in expression.args
    )
    return not expression.is_constant() and (
        is_product or not expression.is_pwl() or any(map(_is_curved, expression.args))
    )


def _pair(data: Any, matrix: str, limits: str) -> tuple[Sparse, Floats]:
    if data[matrix] is None:
        return sparse.csr_array((0, len(data["c"]))), np.zeros(0)
    rows = sparse.csr_array(data[matrix])
    rows.eliminate_zeros()
    return rows, data[limits]


def _linear_part(data: Any, rows: Rows, constant: float, maximize: bool) -> dict[str, Any]:
    cost, names = np.asarray(data["c"], dtype=float), _names(data["param_prob"])
    if not np.isfinite(np.r_[cost, constant, rows.matrix.data]).all() or np.isnan(rows.upper).any():
        raise InputError("/model", "Its data hold a NaN or an infinite coefficient. Drop or fill the gaps.")
    lower, upper = (
        np.full(len(cost), default) if data[name] is None else np.array(data[name], dtype=float)
        for name, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    binary, integer = data["bool_vars_idx"], np.zeros(len(cost), dtype=bool)
    integer[[*binary, *data["int_vars_idx"]]] = True
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    rows, lower, upper = _with_bounds(rows, lower, upper)
    if constant:  # a `ccp` has no offset, so that is the cost of a variable that is fixed at 1
        cost, lower, upper = np.r_[cost, constant], np.r_[lower, 1], np.r_[upper, 1]
        integer, rows = np.r_[integer, integer.all()], Rows.stack([rows], len(cost))
        names.append("(constant)")
    types = np.where(integer, np.where((lower == 0) & (upper == 1), "binary", "integer"), "continuous")
    problem = {
        "kind": "ccp",
        "sense": "max" if maximize else "min",
        "objective": (-cost if maximize else cost) + 0.0,
        "variables": {"names": names, "lower": lower, "upper": upper, "type": types.tolist()},
    }
    if len(rows):
        problem["constraints"] = {"matrix": rows.matrix, "lower": rows.lower, "upper": rows.upper}
    return problem


def _with_bounds(rows: Rows, lower: Floats, upper: Floats) -> tuple[Rows, Floats, Floats]:
    """Turn rows such as `w >= 0` into bounds. Those that would cross, be it by rounding, stay rows."""
    single = np.flatnonzero(np.diff(rows.matrix.indptr) == 1)
    columns, values = (part[rows.matrix.indptr[single]] for part in (rows.matrix.indices, rows.matrix.data))
    ends = np.sort([rows.lower[single] / values, rows.upper[single] / values], axis=0) + 0.0
    tighter = lower.copy(), upper.copy()
    np.maximum.at(tighter[0], columns, ends[0])
    np.minimum.at(tighter[1], columns, ends[1])
    sound = tighter[0] <= tighter[1]
    left = rows.subset(np.setdiff1d(np.arange(len(rows)), single[sound[columns]]))
    return left, np.where(sound, tighter[0], lower), np.where(sound, tighter[1], upper)


def _names(program: Any) -> list[str]:
    """CVXPY numbers unnamed variables through the whole process. Here, a model built twice is named alike."""
    names: list[str] = []
    taken: set[str] = set()
    for place, variable in enumerate(sorted(program.variables, key=lambda v: program.var_id_to_col[v.id])):
        name = f"var{place}" if re.fullmatch(r"var\d+", variable.name()) else variable.name()
        while name in taken:
            name += "'"
        taken.add(name)
        indices = (",".join(map(str, index[::-1])) for index in np.ndindex(variable.shape[::-1]))
        names += [f"{name}[{index}]" if index else name for index in indices]
    return names


def _chance_constraint(index: int, chance: Chance, stacked: Sparse, rhs: Floats) -> dict[str, Any]:
    count, height = rhs.shape
    gaps = ~np.isfinite(rhs.ravel() + stacked @ np.ones(stacked.shape[1]))
    if gaps.any():
        raise InputError(
            f"/chances/{index}",
            f"Scenario {gaps.argmax() // height} holds a NaN or an infinity. Drop or fill the gaps.",
        )
    same = stacked.nnz == count * stacked[:height].nnz and not (stacked[height:] != stacked[:-height]).nnz
    rows = {"matrix": stacked[:height]} if same else {"matrices": as_matrices(stacked, height)}
    weights = {} if chance.probabilities is None else {"probabilities": np.asarray(chance.probabilities)}
    return {**rows, "sense": ">=", "rhs": rhs, "risk": chance.risk, **weights}
