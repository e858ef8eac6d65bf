"""SCIP and CP-SAT, through the protocol buffers of OR-Tools' MathOpt."""

import ctypes
from contextlib import suppress
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import ortools
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2, result_pb2
from ortools.math_opt.core.python import solver
from ortools.util.python.solve_interrupter import SolveInterrupter
from pybind11_abseil.status import StatusNotOk

from chancecut.base.arrays import Floats
from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.engines.interface import Ending, Hooks, Outcome, Settings
from chancecut.engines.watching import watching

_ENDINGS: dict[int, Ending] = {
    result_pb2.TERMINATION_REASON_OPTIMAL: "optimal",
    result_pb2.TERMINATION_REASON_INFEASIBLE: "infeasible",
    result_pb2.TERMINATION_REASON_UNBOUNDED: "unbounded",
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED: "undecided",
    result_pb2.TERMINATION_REASON_FEASIBLE: "limit",
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND: "limit",
}
_SOLVERS = {"scip": parameters_pb2.SOLVER_TYPE_GSCIP, "cp-sat": parameters_pb2.SOLVER_TYPE_CP_SAT}
LONGEST_SOLVE = 1e8
CAREFUL_TOLERANCE = 1e-9
# CP-SAT silently clips every variable to `mip_max_bound`, so it gets only variables that lie within this.
CP_SAT_LARGEST_BOUND = 1e7
# Each SCIP node gives a chance to report the bound, but the callback copies the LP solution; the filter
# below empties it unless cuts are wanted.
_NODE, _SOLUTION = callback_pb2.CALLBACK_EVENT_MIP_NODE, callback_pb2.CALLBACK_EVENT_MIP_SOLUTION


@cache
def _silence_scip() -> None:
    """With any callback SCIP prints two harmless ERROR lines. Real errors still come back as a status."""
    for library in (Path(ortools.__file__).parent / ".libs").glob("libscip*"):
        with suppress(OSError, AttributeError):
            ctypes.CDLL(str(library)).SCIPmessageSetErrorPrinting(None, None)


def suits_cp_sat(model: LinearModel) -> bool:
    within = np.maximum(np.abs(model.lower), np.abs(model.upper)) <= CP_SAT_LARGEST_BOUND
    return bool((model.integer & within).all()) and not len(model.switches)


def solve(engine: str, model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    _silence_scip()
    hints = model_parameters_pb2.ModelSolveParametersProto()
    if settings.start is not None:
        _fill_vector(hints.solution_hints.add().variable_values, np.arange(model.size), settings.start)
    registration = _registration(engine, hooks)
    callback = _Callback(model.size, hooks)
    interrupter = SolveInterrupter()
    try:
        with watching(lambda: callback.failure is not None or hooks.should_stop(), interrupter.interrupt):
            result = solver.solve(
                _model_proto(model),
                _SOLVERS[engine],
                parameters_pb2.SolverInitializerProto(),
                _parameters(engine, settings, hooks),
                hints,
                None,
                registration,
                callback if registration.request_registration else None,
                interrupter.pybind_interrupter,
            )
    except StatusNotOk as error:
        raise callback.failure or EngineError(f"{engine} failed: {error}") from None
    if callback.failure is not None:
        raise callback.failure

    ending = _ENDINGS.get(result.termination.reason)
    if ending is None:
        raise EngineError(f"{engine} ended with: {result.termination.detail}")
    values = None
    if result.solutions and ending in ("optimal", "limit"):
        values = _dense(result.solutions[0].primal_solution.variable_values, model.size)
    bound = result.termination.objective_bounds.dual_bound
    # CP-SAT reports a bound of 0 when it is stopped before it has one.
    trusted = ending == "optimal" or (ending == "limit" and (engine == "scip" or values is not None))
    return Outcome(
        ending, values, bound if trusted and abs(bound) < 1e19 else -np.inf, result.solve_stats.node_count
    )


class _Callback:
    """Passes MathOpt's events to the hooks. An exception must not cross the engine, so it is kept."""

    def __init__(self, size: int, hooks: Hooks) -> None:
        self._size = size
        self._hooks = hooks
        self.failure: BaseException | None = None

    def __call__(self, event: Any) -> Any:
        reply = callback_pb2.CallbackResultProto()
        try:
            self._handle(event, reply)
        except BaseException as error:
            self.failure = error
            reply.terminate = True
        return reply

    def _handle(self, event: Any, reply: Any) -> None:
        hooks = self._hooks
        stats = event.mip_stats
        # Only nodes carry a real bound. When SCIP checks a start, it sends a placeholder of 0.
        known = event.event == _NODE and stats.HasField("dual_bound") and abs(stats.dual_bound) < 1e19
        if hooks.on_bound is not None and known:
            hooks.on_bound(stats.dual_bound)
        if not event.HasField("primal_solution_vector"):
            return
        if event.event == _NODE:
            if hooks.cuts is not None:
                _fill_cuts(reply, hooks.cuts(_dense(event.primal_solution_vector, self._size)), lazy=False)
            return
        values = _dense(event.primal_solution_vector, self._size)
        if hooks.lazy_rows is not None:
            _fill_cuts(reply, hooks.lazy_rows(values), lazy=True)
        if hooks.on_solution is not None and not reply.cuts:
            hooks.on_solution(values)


def _registration(engine: str, hooks: Hooks) -> Any:
    registration = callback_pb2.CallbackRegistrationProto(
        add_cuts=hooks.cuts is not None, add_lazy_constraints=hooks.lazy_rows is not None
    )
    if hooks.on_solution is not None or hooks.lazy_rows is not None:
        registration.request_registration.append(_SOLUTION)
    if engine == "scip" and (hooks.cuts is not None or hooks.on_bound is not None):
        registration.request_registration.append(_NODE)
        registration.add_cuts = True  # without it SCIP reports no nodes
        registration.mip_node_filter.filter_by_ids = hooks.cuts is None
    return registration


def _parameters(engine: str, settings: Settings, hooks: Hooks) -> Any:
    parameters = parameters_pb2.SolveParametersProto(
        random_seed=settings.seed, relative_gap_tolerance=settings.gap, absolute_gap_tolerance=0.0
    )
    parameters.time_limit.FromTimedelta(timedelta(seconds=min(settings.time_limit, LONGEST_SOLVE)))
    if engine == "cp-sat":
        parameters.threads = settings.threads
        parameters.cp_sat.catch_sigint_signal = False
        parameters.cp_sat.mip_max_bound = CP_SAT_LARGEST_BOUND
        parameters.cp_sat.linearization_level = 2
        return parameters
    parameters.gscip.bool_params["misc/catchctrlc"] = False
    if settings.node_limit is not None:
        parameters.node_limit = settings.node_limit
    if settings.lean:
        parameters.heuristics = parameters_pb2.EMPHASIS_OFF
        parameters.cuts = parameters_pb2.EMPHASIS_OFF if hooks.cuts is None else parameters_pb2.EMPHASIS_LOW
    if settings.trusting:
        parameters.gscip.real_params["branching/relpscost/maxreliable"] = 1.0
    if settings.careful:
        parameters.presolve = parameters_pb2.EMPHASIS_OFF
        parameters.gscip.real_params["numerics/feastol"] = CAREFUL_TOLERANCE
    if hooks.lazy_rows is not None or hooks.cuts is not None:
        # SCIP cannot see the rows that a callback will add, so it must not argue from their absence.
        parameters.gscip.int_params["misc/usesymmetry"] = 0
        parameters.gscip.bool_params["misc/allowstrongdualreds"] = False
        parameters.gscip.bool_params["misc/allowweakdualreds"] = hooks.lazy_rows is None
    return parameters


def _model_proto(model: LinearModel) -> Any:
    proto = model_pb2.ModelProto()
    proto.variables.ids.extend(range(model.size))
    proto.variables.lower_bounds.extend(model.lower.tolist())
    proto.variables.upper_bounds.extend(model.upper.tolist())
    proto.variables.integers.extend(model.integer.tolist())
    proto.objective.offset = model.offset
    priced = np.flatnonzero(model.cost)
    _fill_vector(proto.objective.linear_coefficients, priced, model.cost[priced])
    proto.linear_constraints.ids.extend(range(len(model.rows)))
    proto.linear_constraints.lower_bounds.extend(model.rows.lower.tolist())
    proto.linear_constraints.upper_bounds.extend(model.rows.upper.tolist())
    entries = model.rows.matrix.tocoo()
    proto.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
    proto.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
    proto.linear_constraint_matrix.coefficients.extend(entries.data.tolist())
    for row, switch in enumerate(model.switches.tolist()):
        indicator = proto.indicator_constraints[row]
        indicator.indicator_id = switch
        indicator.activate_on_zero = True
        _fill_row(indicator, indicator.expression, model.switched, row)
    return proto


def _fill_cuts(reply: Any, rows: Rows, *, lazy: bool) -> None:
    rows.matrix.sum_duplicates()
    for row in range(len(rows)):
        cut = reply.cuts.add(is_lazy=lazy)
        _fill_row(cut, cut.linear_expression, rows, row)


def _fill_row(constraint: Any, expression: Any, rows: Rows, row: int) -> None:
    span = slice(rows.matrix.indptr[row], rows.matrix.indptr[row + 1])
    _fill_vector(expression, rows.matrix.indices[span], rows.matrix.data[span])
    constraint.lower_bound, constraint.upper_bound = rows.lower[row], rows.upper[row]


def _fill_vector(vector: Any, indices: Any, values: Floats) -> None:
    vector.ids.extend(indices.tolist())
    vector.values.extend(values.tolist())


def _dense(vector: Any, size: int) -> Floats:
    values = np.zeros(size)
    values[np.array(vector.ids, dtype=np.int64)] = vector.values
    return values
