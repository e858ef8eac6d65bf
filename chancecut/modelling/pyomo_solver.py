"""Chancecut behind the interface of Pyomo's `SolverFactory`."""

import logging
from collections.abc import Mapping, Sequence
from importlib import metadata
from math import inf
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from chancecut.base.errors import InputError
from chancecut.base.fields import describe_unknown
from chancecut.base.result import Result
from chancecut.base.summary import recognition_of
from chancecut.modelling.pyomo_model import PyomoModel
from chancecut.modelling.session import merged, remarks, solve_model

# Below Pyomo's own logger, so that it shows where Pyomo's warnings do.
logger = logging.getLogger("pyomo.solvers.chancecut")

# By our limit or, without one, our status.
_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "feasible": (SolverStatus.ok, TerminationCondition.feasible),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "unknown": (SolverStatus.warning, TerminationCondition.noSolution),
    "time": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "stopped": (SolverStatus.aborted, TerminationCondition.userInterrupt),
    "memory": (SolverStatus.aborted, TerminationCondition.resourceInterrupt),
}
# These concern the files through which Pyomo reaches other solvers.
_IGNORED = ("keepfiles", "symbolic_solver_labels", "solnfile", "report_timing", "solver_io", "io_options")
_KEYWORDS = ("options", "tee", "logfile", "timelimit", "warmstart", "load_solutions", "suffixes", "url")


class ChancecutSolver(OptSolver):
    """What `SolverFactory("chancecut")` returns.

    Args:
        url: The address of a service to solve on. By default the solve runs in this process.
        options: Those of `chancecut.solve`, for every solve; also the attribute `options`.

    Attributes:
        result: The `Result` of the latest solve.
    """

    def __init__(self, *, url: str | None = None, **keywords: Any) -> None:
        super().__init__(**{"type": "chancecut", **keywords})
        self.url = url
        self.result: Result | None = None
        self._capabilities.linear = self._capabilities.integer = True

    def warm_start_capable(self) -> bool:
        return True

    def _get_version(self) -> tuple[int, ...] | None:
        try:
            return tuple(int(part) for part in metadata.version("chancecut").split(".") if part.isdecimal())
        except metadata.PackageNotFoundError:  # a clone
            return None

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        logfile: str | Path | None = None,
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        suffixes: Sequence[str] | None = None,
        url: str | None = None,
        **others: Any,
    ) -> Any:
        """Solve the active part of a linear model, and return Pyomo's `SolverResults`."""
        for name in sorted(others.keys() - _IGNORED):
            advice = describe_unknown(name, _KEYWORDS).replace("Remove it.", "Put an option into `options`.")
            raise InputError(f"/{name}", advice.replace("field", "keyword"))
        read = PyomoModel(model)
        problem = read.problem()
        chosen = merged(
            {"url": self.url},
            self.options,
            {"time_limit": timelimit, "url": url},
            options or {},
            self._options_string_to_dict(options_string),
        )
        start = [variable.value for variable in read.variables] if warmstart else []
        self.result = result = solve_model(problem, chosen, start=start, echo=tee, log_path=logfile)

        wanted = {*(suffixes or ()), *dict(active_import_suffix_generator(model))}
        lacking = [f"Chancecut gives no suffix {name!r}; it stays empty." for name in sorted(wanted)]
        for remark in [*remarks(result), *lacking]:
            logger.warning(remark)
        results = _results(model, read, problem, result)
        if load_solutions and result.solution is None:
            ending = results.solver.termination_condition
            logger.warning(
                f"No solution was loaded into the model {model.name}: the solve ended as {ending}."
            )
        elif load_solutions:
            model.solutions.load_from(results)
            results.solution.clear()
        return results


def _results(model: Any, read: PyomoModel, problem: dict[str, Any], result: Result) -> Any:
    results = SolverResults()
    solver, stated = results.solver, results.problem
    solver.name, solver.wallclock_time = "chancecut", result.statistics["seconds"]
    solver.status, solver.termination_condition = _ENDINGS[result.limit or result.status]
    message = "; ".join(recognition_of(result.statistics)).replace(": ", ", ")  # Pyomo prints a colon escaped
    solver.message = solver.termination_message = message
    solver.statistics.branch_and_bound.number_of_created_subproblems = result.statistics["nodes"]
    if result.guarantee is not None:
        solver.guarantee = result.guarantee

    maximize = problem["sense"] == "max"
    stated.name, stated.sense = model.name, pyo.maximize if maximize else pyo.minimize
    stated.number_of_objectives = int(read.objective is not None)
    stated.number_of_constraints = len(problem.get("row_names", ()))
    stated.number_of_variables = len(read.variables)
    stated.number_of_integer_variables = problem["variables"]["type"].count("integer")
    lower, upper = (result.objective, result.bound) if maximize else (result.bound, result.objective)
    stated.lower_bound, stated.upper_bound = -inf if lower is None else lower, inf if upper is None else upper

    results._smap = results._smap_id = None
    if result.solution is not None:
        results._smap = SymbolMap()
        results.solution.insert(_solution(read, result, result.solution["by_name"], results._smap))
    return results


def _solution(read: PyomoModel, result: Result, values: Mapping[str, float], symbols: Any) -> Any:
    solution = Solution()
    solution.status = SolutionStatus.stoppedByLimit if result.limit else SolutionStatus(result.status)
    if result.objective is not None and result.bound is not None:
        solution.gap = abs(result.objective - result.bound)
    for variable, (name, value) in zip(read.variables, values.items(), strict=False):
        symbols.addSymbol(variable, name)
        solution.variable[name] = {"Value": value}
    if read.objective is not None:
        solution.objective[read.objective.name] = {"Value": result.objective}
    return solution
