"""A solver for PuLP that recognises big-M chance constraints."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, Self

from chancecut.base.errors import InputError
from chancecut.base.result import Result
from chancecut.modelling.extras import require
from chancecut.modelling.rows import RowCollector
from chancecut.modelling.session import merged, remarks, solve_model

require("pulp")

import pulp  # noqa: E402

__all__ = ["CHANCECUT"]

# PuLP's own solvers call any solution "Optimal", and tell a proof by `sol_status`.
_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "feasible": (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    "unknown": (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
}


class CHANCECUT(pulp.LpSolver):
    """Pass it to `LpProblem.solve`, which leaves the `Result` in the model's `solverModel`.

    Args:
        mip: False solves the linear relaxation.
        msg: Whether to print the log.
        timeLimit: Seconds; 300 by default.
        gapRel: The relative gap that counts as optimal; 1e-4 by default.
        threads: How many cores the search may use; 1 by default.
        warmStart: Whether to start from the variables' values. Those that have none are solved for.
        logPath: A file for the log.
        url: The address of a service to solve on. By default the solve runs in this process.
        options: Other options of `chancecut.solve`, as a dictionary or as a list such as `["seed=3"]`.
        more: The same as keywords, such as `confidence=0.95`.

    Example:
        >>> model.solve(CHANCECUT(msg=False, timeLimit=10))
        1
    """

    name = "CHANCECUT"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        *,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        threads: int | None = None,
        warmStart: bool = False,
        logPath: str | Path | None = None,
        url: str | None = None,
        options: Mapping[str, Any] | Sequence[str] | None = None,
        **more: Any,
    ) -> None:
        named = {"gapRel": gapRel, "threads": threads, "warmStart": warmStart, "logPath": logPath, "url": url}
        super().__init__(mip, msg, options, timeLimit, **named, **more)

    def available(self) -> bool:
        return True

    def copy(self) -> Self:
        twin = copy(self)
        twin.options, twin.optionsDict = copy(self.options), dict(self.optionsDict)
        return twin

    def actualResolve(self, lp: Any, **keywords: Any) -> int:
        return self.actualSolve(lp, **keywords)

    def actualSolve(self, lp: Any, **keywords: Any) -> int:
        options = merged(
            _as_mapping(self.options), self.optionsDict, {"time_limit": self.timeLimit}, keywords
        )
        options.pop("keepFiles", None)  # no file is written
        warm, log_path = options.pop("warmStart", False), options.pop("logPath", None)
        read = _PulpModel(lp, self.mip)
        start = [variable.varValue for variable in read.variables] if warm else []
        result = solve_model(read.problem(), options, start=start, echo=self.msg, log_path=log_path)
        for remark in remarks(result):
            warnings.warn(remark, stacklevel=3)
        _load(lp, read.variables, result)
        return int(lp.status)


class _PulpModel(RowCollector):
    def __init__(self, lp: Any, mip: bool) -> None:
        super().__init__()
        self._mip = mip
        if lp.sos1 or lp.sos2:
            raise InputError("", "This model has special ordered sets. Write them with binaries.")
        lp.checkDuplicateVars()
        for variable in lp.variables():
            self.column(variable)
        if lp.objective is not None:
            self.set_objective(lp.objective.items(), lp.objective.constant, lp.sense == pulp.LpMaximize)
        for name, row in _constraints(lp).items():
            self.add_row(name, row.items(), 0.0, row.getLb(), row.getUb())

    def describe(self, variable: Any) -> tuple[str, float | None, float | None, bool]:
        integer = self._mip and variable.cat == pulp.LpInteger
        return variable.name, variable.lowBound, variable.upBound, integer


def _constraints(lp: Any) -> Mapping[str, Any]:
    """PuLP's own solvers read this attribute, since 3.3.1 warns of the public one."""
    return lp._constraints if hasattr(lp, "_constraints") else lp.constraints


def _as_mapping(options: Any) -> Mapping[str, Any]:
    if isinstance(options, Mapping):
        return options
    pairs = [str(option).replace("=", " ", 1).split(maxsplit=1) for option in options]
    if isinstance(options, str) or any(len(pair) != 2 for pair in pairs):
        raise InputError("/options", 'Expected a dictionary, or a list such as ["seed=3", "method=plain"].')
    return {name: _number_or_text(value) for name, value in pairs}


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _load(lp: Any, variables: list[Any], result: Result) -> None:
    values = result.solution["x"] if result.solution else [None] * len(variables)
    for variable, value in zip(variables, values, strict=False):
        variable.varValue, variable.dj = value, None
    for row in _constraints(lp).values():
        row.slack, row.pi = 0.0 - row.value() if result.solution else None, None
    lp.solverModel = result
    lp.assignStatus(*_STATUSES[result.status])
