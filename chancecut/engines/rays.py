"""Improving rays of a relaxation, and the indicator rows that stand in their way."""

from dataclasses import replace

import numpy as np

from chancecut.arrays import Floats
from chancecut.engines.certificates import SOLVED_RESIDUE
from chancecut.engines.model import LinearModel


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
