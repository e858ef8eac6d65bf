"""Checks what an engine says of a linear program against the unscaled data.

Every residue is compared with the size of the terms that left it, so no check depends on a unit.
"""

from functools import cached_property

import numpy as np

from chancecut.base.arrays import Booleans, Floats, Sparse
from chancecut.base.linear_model import LinearModel
from chancecut.base.tolerances import RESIDUE

# Multipliers and rays come from a factorisation, so their sums cancel less well than those of the data.
SOLVED_RESIDUE = 1e-13
# A ray must gain this share of the terms of its cost.
RAY_GAIN = 1e-12


class Certificates:
    """For the relaxation of `model` without its switched rows. Its cost and limits may change in place."""

    def __init__(self, model: LinearModel) -> None:
        self.model = model

    @cached_property
    def _sizes(self) -> Sparse:
        return abs(self.model.rows.matrix)

    @cached_property
    def _transposes(self) -> tuple[Sparse, Sparse]:
        return self.model.rows.matrix.T, self._sizes.T

    def terms(self, x: Floats) -> Floats:
        """Per row, the size of its terms at `x`."""
        return self._sizes @ np.abs(x)

    def violated(self, x: Floats, tolerance: float) -> Booleans:
        """The rows that `x` misses by more than this share of their terms."""
        rows = self.model.rows
        activity = rows.matrix @ x
        return ~(np.maximum(rows.lower - activity, activity - rows.upper) <= tolerance * self.terms(x))

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.model.cost - self._transposes[0] @ duals

    def bound(self, duals: Floats, near: Floats) -> float:
        """A lower bound on the cost, from any multipliers (Neumaier and Shcherbina, 2004).

        With d = c - y A, every point has c.x = y.(A x) + d.x, and both terms are bounded by the limits.
        A reduced cost that is a mere residue counts at the point `near`. Any other one towards a missing
        bound gives -inf.
        """
        return self._bound(self.model.cost, duals, near) + self.model.offset

    def refutes(self, ray: Floats) -> bool:
        """Whether these multipliers prove that no point is feasible (Farkas)."""
        nothing = np.zeros(self.model.size)
        return self._bound(nothing, ray, np.clip(nothing, self.model.lower, self.model.upper)) > 0

    def is_ray(self, direction: Floats) -> bool:
        """Whether the cost falls for ever in this direction, from every feasible point."""
        model, rows = self.model, self.model.rows
        if (np.isfinite(np.where(direction > 0, model.upper, model.lower)) & (direction != 0)).any():
            return False
        rates = rows.matrix @ direction
        blocked = np.isfinite(np.where(rates > 0, rows.upper, rows.lower))
        if (blocked & (np.abs(rates) > SOLVED_RESIDUE * self.terms(direction))).any():
            return False
        return bool(model.cost @ direction < -RAY_GAIN * (np.abs(model.cost) @ np.abs(direction)))

    def _bound(self, cost: Floats, duals: Floats, near: Floats) -> float:
        model, (transposed, sizes) = self.model, self._transposes
        limits = np.where(duals > 0, model.rows.lower, model.rows.upper)
        usable = np.isfinite(limits)
        duals, limits = np.where(usable, duals, 0.0), np.where(usable, limits, 0.0)
        reduced, terms = cost - transposed @ duals, np.abs(cost) + sizes @ np.abs(duals)
        x = np.where(reduced > 0, model.lower, model.upper)
        x = np.where(np.abs(reduced) <= SOLVED_RESIDUE * terms, near, x)
        if not np.isfinite(x).all():
            return -np.inf
        rounding = RESIDUE * (np.abs(duals) @ np.abs(limits) + terms @ np.abs(x))
        bound = float(duals @ limits + reduced @ x - rounding)
        return bound if np.isfinite(bound) else -np.inf
