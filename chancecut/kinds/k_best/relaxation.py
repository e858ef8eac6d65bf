"""The linear relaxation of an integer program over changing boxes, with proved bounds."""

from functools import cached_property

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import LinearModel
from chancecut.base.run import Run
from chancecut.base.tolerances import RESIDUE
from chancecut.engines import ranges
from chancecut.engines.certified import Certified, CertifiedProgram
from chancecut.engines.lp import LinearProgram
from chancecut.engines.scaling import cost_scaling

# A relaxation whose proved bound is within this share of its objective is not worked on further.
CLOSE = 1e-6


class Relaxation:
    """On data of usual range the box itself makes any multipliers a proof, which is quick to compute.

    Other data, and boxes that seem empty, go to a certified program.
    """

    def __init__(self, model: LinearModel, run: Run) -> None:
        self._model, self._run = model, run
        self._transposed = model.rows.matrix.T.tocsr()
        self._sizes = abs(self._transposed)
        self._loaded = model.lower, model.upper
        self._program: LinearProgram | None = None
        extent = np.maximum(np.abs(model.lower), np.abs(model.upper))
        if (
            ranges.has_usual_rows(model)
            and ranges.spread(model.cost * extent, model.cost) <= ranges.COST_SPREAD
        ):
            scaling = cost_scaling(model)
            self._program, self._factor = LinearProgram(scaling.model), scaling.cost_factor
            self._cost_terms, self._row_terms = np.abs(model.cost) @ extent, extent @ self._sizes

    def solve(self, lower: Floats, upper: Floats) -> Certified:
        run = self._run
        if self._program is not None:
            changed = np.flatnonzero((lower != self._loaded[0]) | (upper != self._loaded[1]))
            self._program.set_bounds(changed, lower[changed], upper[changed])
            self._loaded = lower, upper
            found = self._program.solve(run.remaining, run.interrupted)
            if found.row_duals is not None:
                duals, limits = self._usable(found.row_duals / self._factor)
                reduced = self._model.cost - self._transposed @ duals
                rounding = RESIDUE * (self._cost_terms + np.abs(duals) @ (self._row_terms + np.abs(limits)))
                bound = float(duals @ limits + reduced @ np.where(reduced > 0, lower, upper) - rounding)
                return Certified("optimal", found.objective / self._factor, found.values, duals, bound=bound)
        self._certified.set_bounds(np.arange(len(lower)), lower, upper)
        return self._certified.solve(run.remaining, run.interrupted, enough=_is_close)

    def rates(self, duals: Floats) -> Floats:
        """By how much the bound of these multipliers rises as each variable falls by 1, and as it rises."""
        duals, cost = self._usable(duals)[0], self._model.cost
        rounding = RESIDUE * (np.abs(cost) + self._sizes @ np.abs(duals))
        return np.maximum(0, np.outer([-1, 1], cost - self._transposed @ duals) - rounding)

    @cached_property
    def _certified(self) -> CertifiedProgram:
        return CertifiedProgram(self._model)

    def _usable(self, duals: Floats) -> tuple[Floats, Floats]:
        """The multipliers with the limits that they meet; both are zero where that limit is absent."""
        limits = np.where(duals > 0, self._model.rows.lower, self._model.rows.upper)
        absent = np.isinf(limits)
        limits[absent] = 0.0
        return np.where(absent, 0.0, duals), limits


def _is_close(relaxed: Certified) -> bool:
    return relaxed.values is not None and relaxed.objective - relaxed.bound <= CLOSE * abs(relaxed.objective)
