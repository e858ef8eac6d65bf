"""HiGHS, through highspy."""

from typing import Any

import highspy
import numpy as np

from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel
from chancecut.engines.interface import Ending, Hooks, Outcome, Settings

_STATUS = highspy.HighsModelStatus
ENDINGS: dict[Any, Ending] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnbounded: "unbounded",
    _STATUS.kUnboundedOrInfeasible: "undecided",
    _STATUS.kTimeLimit: "limit",
    _STATUS.kIterationLimit: "limit",
    _STATUS.kSolutionLimit: "limit",
    _STATUS.kInterrupt: "limit",
}
CAREFUL_TOLERANCE = 1e-9
# HiGHS drops matrix entries below this; its default of 1e-9 would change rows whose variables are large.
SMALLEST_ENTRY = 1e-12


def load(model: LinearModel, *, relax: bool) -> Any:
    """Return a silent, single-threaded HiGHS that holds `model` without its switched rows."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # Further threads would not survive a fork. `own_thread` keeps this count apart from the caller's.
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    matrix = model.rows.matrix
    status = highs.passModel(
        model.size,
        len(model.rows),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        model.offset,
        model.cost,
        model.lower,
        model.upper,
        model.rows.lower,
        model.rows.upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (model.integer & (not relax)).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise EngineError("HiGHS refused the model. Bring the data to similar magnitudes.")
    return highs


def solve(model: LinearModel, settings: Settings, hooks: Hooks) -> Outcome:
    """Solve a model that has integer columns and no switched rows."""
    highs = load(model, relax=False)
    for name, value in _options(settings).items():
        highs.setOptionValue(name, value)
    if settings.start is not None:
        highs.setSolution(model.size, np.arange(model.size, dtype=np.int32), settings.start)

    def poll(event: Any) -> None:
        if hooks.on_bound is not None and np.isfinite(event.data_out.mip_dual_bound):
            hooks.on_bound(event.data_out.mip_dual_bound)
        event.interrupt(hooks.should_stop())

    highs.cbMipInterrupt += poll
    if (on_solution := hooks.on_solution) is not None:
        highs.cbMipImprovingSolution += lambda event: on_solution(np.array(event.data_out.mip_solution))
    highs.run()

    ending = ENDINGS.get(highs.getModelStatus())
    if ending is None:
        raise EngineError(f"HiGHS ended with: {highs.modelStatusToString(highs.getModelStatus())}")
    info = highs.getInfo()
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    values = np.array(highs.getSolution().col_value) if found or ending == "optimal" else None
    bounded = ending in ("optimal", "limit") and info.mip_node_count >= 0 and np.isfinite(info.mip_dual_bound)
    return Outcome(ending, values, info.mip_dual_bound if bounded else -np.inf, max(0, info.mip_node_count))


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "time_limit": float(settings.time_limit),
        "mip_rel_gap": float(settings.gap),
        "mip_abs_gap": 0.0,
        "random_seed": settings.seed,
    }
    if settings.node_limit is not None:
        options["mip_max_nodes"] = settings.node_limit
    if settings.lean:
        options["mip_heuristic_effort"] = 0.0
        for heuristic in ("feasibility_jump", "rens", "rins", "root_reduced_cost"):
            options[f"mip_heuristic_run_{heuristic}"] = False
    if settings.careful:
        options["presolve"] = "off"
        options["mip_feasibility_tolerance"] = CAREFUL_TOLERANCE
        options["primal_feasibility_tolerance"] = CAREFUL_TOLERANCE
    return options
