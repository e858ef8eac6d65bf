"""Improving rays of a relaxation, and the indicator rows that stand in their way."""

from dataclasses import replace

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import LinearModel
from chancecut.engines.certificates import SOLVED_RESIDUE


def enforced(model: LinearModel) -> LinearModel:
    """The same model, in which the switched rows whose switch is fixed at 0 are ordinary ones."""
    on = model.upper[model.switches] == 0
    if not on.any():
        return model
    joined = model.with_rows(model.switched.subset(on))
    return replace(joined, switched=model.switched.subset(~on), switches=model.switches[~on])


def blocking_switch(model: LinearModel, ray: Floats) -> int | None:
    """A free switch whose row cuts off the ray. With none, the ray improves on every feasible point."""
    rows = model.switched
    rates = rows.matrix @ ray / np.maximum(abs(rows.matrix) @ np.abs(ray), np.finfo(float).tiny)
    blocking = np.isfinite(np.where(rates > 0, rows.upper, rows.lower)) & (np.abs(rates) > SOLVED_RESIDUE)
    blocking &= model.lower[model.switches] < model.upper[model.switches]
    return int(model.switches[np.argmax(np.abs(rates) * blocking)]) if blocking.any() else None


def unit_ray(model: LinearModel) -> Floats | None:
    """A variable that improves the cost for ever on its own. Beside larger costs, a simplex may miss it."""
    rows, direction = model.rows, -np.sign(model.cost)
    entries = rows.matrix.tocoo()
    rates = entries.data * direction[entries.col]
    blocking = (rates != 0) & np.isfinite(
        np.where(rates > 0, rows.upper[entries.row], rows.lower[entries.row])
    )
    free = (direction != 0) & np.isinf(np.where(direction > 0, model.upper, model.lower))
    free[entries.col[blocking]] = False
    return np.where(np.arange(model.size) == free.argmax(), direction, 0.0) if free.any() else None
