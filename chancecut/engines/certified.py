"""A linear program whose every answer comes with a certificate that has been checked on the unscaled data.

HiGHS solves the scaled program. Where its multipliers or rays prove too little, they are refined, and a
small program is solved in exact arithmetic.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.errors import EngineError
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.engines.certificates import SOLVED_RESIDUE, Certificates
from chancecut.engines.lp import LP_TOLERANCE, LinearProgram, LpSolution
from chancecut.engines.ranges import has_usual_rows
from chancecut.engines.rational import RationalProgram, fits_rational
from chancecut.engines.scaling import cost_scaling, scaling_of

# A bound within this share of the objective, or within NEAR_ZERO of the smallest cost, meets it.
ACCURACY, NEAR_ZERO = 1e-9, 1e-11
# A point may miss a row by this share of its terms.
FEASIBILITY = 1e-12
# In the engine's units, a value this close to a bound or to zero is there.
SNAP = 1e-12
# Costs are multiplied by this to bring out reduced costs that lie within the engine's tolerance.
MAGNIFICATION = 2.0**16


@dataclass(frozen=True)
class Certified(LpSolution):
    """`bound` always holds. "infeasible" and "unbounded" are proved; the latter means that `ray` improves.

    Where it is not `settled`, the bound falls short of the objective, or the point misses a row.
    """

    bound: float = -np.inf
    ray: Floats | None = None
    settled: bool = False


class CertifiedProgram:
    """The relaxation of a model, without its switched rows."""

    def __init__(self, model: LinearModel) -> None:
        rows = Rows(model.rows.matrix, model.rows.lower.copy(), model.rows.upper.copy())
        self.model = replace(
            model,
            cost=model.cost.copy(),
            lower=model.lower.copy(),
            upper=model.upper.copy(),
            integer=np.zeros(model.size, dtype=bool),
            rows=rows,
            switched=rows.subset(slice(0)) if len(model.switches) else model.switched,
            switches=model.switches[:0],
        )
        self.certificates = Certificates(self.model)
        self._scaling = (cost_scaling if has_usual_rows(self.model) else scaling_of)(self.model)
        self._row_factors, self._cost_factor = self._scaling.row_factors, 1.0
        self._rational: RationalProgram | None = None
        self._too_large = not fits_rational(self.model)
        try:
            self._program = LinearProgram(replace(self._scaling.model, offset=0.0), tolerance=LP_TOLERANCE)
        except EngineError:  # it goes on without the rows, and so will certify nothing
            self._program = LinearProgram(replace(self._scaling.model, rows=_emptied(rows)))
        self.set_cost(model.cost)

    @property
    def work(self) -> float:
        """That of the pivots in floating point so far."""
        return self._program.work

    def add_rows(self, rows: Rows) -> None:
        scaled, factors = self._scaling.rows(rows)
        self._program.add_rows(scaled)
        self._row_factors = np.append(self._row_factors, factors)
        self.model = self.model.with_rows(rows)
        self.certificates, self._rational = Certificates(self.model), None
        self._too_large |= not fits_rational(self.model)

    def set_cost(self, cost: Floats) -> None:
        self.model.cost[:] = cost
        self._set_cost_factor(replace(self.model, cost=cost * self._scaling.units).cost_scale)

    def set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        self.model.lower[columns], self.model.upper[columns] = lower, upper
        units = self._scaling.units[columns]
        self._program.set_bounds(columns, lower / units, upper / units)

    def set_row_bounds(self, rows: Any, lower: Any, upper: Any) -> None:
        self.model.rows.lower[rows], self.model.rows.upper[rows] = lower, upper
        factors = self._row_factors[rows]
        self._program.set_row_bounds(rows, lower * factors, upper * factors)

    def solve(
        self,
        time_limit: float = np.inf,
        should_stop: Callable[[], bool] | None = None,
        *,
        enough: Callable[[Certified], bool] = lambda solution: False,
    ) -> Certified:
        """It works on an answer until that is settled or `enough`, or nothing more can be tried."""
        model = self.model
        if (model.lower > model.upper).any() or (model.rows.lower > model.rows.upper).any():
            return Certified("infeasible", np.inf, bound=np.inf, settled=True)
        best = self._solve_in_floats(time_limit, should_stop)
        if best.settled or best.ending == "limit" or enough(best):
            return best
        if best.ending == "optimal" and not self._meets(best.bound, best.objective):
            factor = self._cost_factor
            self._set_cost_factor(factor * MAGNIFICATION)
            again = self._solve_in_floats(time_limit, should_stop)
            self._set_cost_factor(factor)
            best = again if again.settled or again.bound > best.bound else best
        if best.settled or enough(best) or self._too_large:
            return best
        self._rational = self._rational or RationalProgram(self.certificates)
        found = self._rational.solve(should_stop or (lambda: False))
        if found.ending in ("limit", "failed"):
            self._too_large = found.ending == "limit"
            return best
        ray = self._rational.ray if found.ending == "unbounded" else None
        return Certified(
            found.ending, found.objective, found.values, bound=found.objective, ray=ray, settled=True
        )

    def _set_cost_factor(self, factor: float) -> None:
        self._cost_factor = factor
        self._program.set_cost(self.model.cost * self._scaling.units * factor)

    def _solve_in_floats(self, time_limit: float, should_stop: Callable[[], bool] | None) -> Certified:
        found = self._program.solve(time_limit, should_stop)
        if found.values is not None and found.row_duals is not None:
            return self._certified_optimum(found.values, found.row_duals)
        if found.ending == "infeasible" and (ray := self._program.dual_ray()) is not None:
            for multipliers in (_cleaned(ray), ray):
                if self.certificates.refutes(multipliers * self._row_factors):
                    return Certified("infeasible", np.inf, bound=np.inf, settled=True)
        if found.ending in ("unbounded", "failed"):
            for ray in self._rays(time_limit):
                for direction in (_cleaned(ray) * self._scaling.units, ray * self._scaling.units):
                    if self.certificates.is_ray(direction):
                        return Certified("unbounded", ray=direction, settled=True)
        return Certified("limit" if found.ending == "limit" else "failed")

    def _certified_optimum(self, scaled_values: Floats, scaled_duals: Floats) -> Certified:
        model, units = self.model, self._scaling.units
        x = np.clip(scaled_values * units, model.lower, model.upper)
        holds = not self.certificates.violated(x, FEASIBILITY).any()
        if not holds:
            for end in (model.lower, model.upper, np.clip(0.0, model.lower, model.upper)):
                x = np.where(np.abs(x - end) <= SNAP * units, end, x)
            holds = not self.certificates.violated(x, FEASIBILITY).any()
        objective, bound, best = model.cost_of(x), -np.inf, None
        for duals in self._multipliers(scaled_duals):
            if (proved := self.certificates.bound(duals, x)) > bound or best is None:
                bound, best = proved, duals
            if self._meets(bound, objective):
                break
        return Certified(
            "optimal", objective, x, best, bound=bound, settled=holds and self._meets(bound, objective)
        )

    def _rays(self, time_limit: float) -> Iterator[Floats]:
        """HiGHS's, and then the steepest one within the unit box."""
        if (ray := self._program.primal_ray()) is not None:
            yield ray
        model, units = self.model, self._scaling.units
        matrix = sparse.csr_array(model.rows.matrix * self._row_factors[:, None] * units)
        cone = replace(
            model,
            cost=model.cost * units * self._cost_factor,
            lower=np.where(np.isfinite(model.lower), 0.0, -1.0),
            upper=np.where(np.isfinite(model.upper), 0.0, 1.0),
            rows=Rows(
                matrix,
                *(np.where(np.isfinite(end), 0.0, end) for end in (model.rows.lower, model.rows.upper)),
            ),
        )
        with suppress(EngineError):
            if (ray := LinearProgram(cone, tolerance=LP_TOLERANCE).solve(time_limit).values) is not None:
                yield np.clip(ray, cone.lower, cone.upper)

    def _multipliers(self, scaled: Floats) -> Iterator[Floats]:
        """HiGHS's, then without their noise, then after a step of iterative refinement."""
        factors = self._row_factors / self._cost_factor
        yield scaled * factors
        yield _cleaned(scaled) * factors
        reduced = self.certificates.reduced_costs(scaled * factors) * self._scaling.units * self._cost_factor
        if self.model.rows.matrix.nnz and (correction := self._program.dual_correction(reduced)) is not None:
            yield _cleaned(scaled + correction) * factors
            yield (scaled + correction) * factors

    def _meets(self, bound: float, objective: float) -> bool:
        if abs(objective - bound) <= ACCURACY * abs(objective):
            return True
        sizes = np.abs(self.model.cost * self._scaling.units)
        return bool(abs(objective - bound) <= NEAR_ZERO * sizes[sizes > 0].min(initial=1.0))


def polished(
    model: LinearModel, values: Floats, time_limit: float, should_stop: Callable[[], bool] | None = None
) -> Certified:
    """The best point that has the integers of `values`."""
    rounded = model.rounded(values)
    fixed = model.with_integers_fixed(rounded)
    if not model.integer.all():
        return CertifiedProgram(fixed).solve(time_limit, should_stop)
    if Certificates(fixed).violated(rounded, FEASIBILITY).any():
        return Certified("infeasible", np.inf, bound=np.inf, settled=True)
    cost = model.cost_of(rounded)
    return Certified("optimal", cost, rounded, bound=cost, settled=True)


def _cleaned(vector: Floats) -> Floats:
    return np.where(np.abs(vector) > SOLVED_RESIDUE * np.abs(vector).max(initial=0), vector, 0.0)


def _emptied(rows: Rows) -> Rows:
    return Rows(rows.matrix * 0.0, np.full(len(rows), -np.inf), np.full(len(rows), np.inf))
