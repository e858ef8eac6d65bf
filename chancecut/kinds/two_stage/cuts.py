"""The cut families of `two_stage`, in the first-stage variables `x` and the expected recourse `theta`.

`theta` is in the user's sense: at least the expected recourse objective where that is minimised, and at most
that where it is maximised. With a risk it includes the failure costs, and `z` marks the scenarios given up.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.errors import EngineError
from chancecut.cuts.cut import Cut, Point
from chancecut.engines.failures import note_failure
from chancecut.kinds.two_stage.evaluation import Evaluator, Planes, Undecided
from chancecut.kinds.two_stage.optimality_cuts import CGLP_CUTS, cglp_cut, integer_optimality_cut
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.separator import RiskSeparator
from chancecut.kinds.two_stage.sharing import Interrupted
from chancecut.kinds.two_stage.subproblems import Subproblems, Task

# The separator remembers the expected cost of this many binary points.
REMEMBERED_POINTS = 1000
# A family that meets one of these yields no more cuts.
SETBACKS = (Interrupted, Undecided, EngineError)


@contextmanager
def _until_setback() -> Iterator[None]:
    try:
        yield
    except SETBACKS as setback:
        note_failure(str(setback))


class Separator:
    """Keeps the Benders cuts and the exact values that earlier calls found: `cglp` builds on them."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem = problem
        self.benders_cuts: list[Planes] = []
        self.with_risk = RiskSeparator(problem)
        self.known: dict[bytes, tuple[Floats, float, Planes | None]] = {}

    def benders(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """theta >= sum_s p_s (u_s . (h_s - T_s x) + the bounds' terms), by Van Slyke and Wets (1969).

        The u_s are the multipliers of the scenarios' linear relaxations at the point. Where one of those is
        infeasible, its ray gives a cut in x alone. Both hold for recourse and first stages of any type.
        The first is strengthened on rows that one binary switches, after Wentges (1996).
        """
        with _until_setback():
            if self.problem.risk is not None:
                yield from self.with_risk.benders(point, deadline)
                return
            feasible, planes = self._relax(point["x"], deadline)
            yield from self._cuts(planes, theta=feasible)

    def integer_optimality(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """theta >= Q(x*) - (Q(x*) - L) d(x, x*) at the binary point x* nearest the given one.

        By Laporte and Louveaux (1993), for binary linking variables; d counts those that differ, and L is a
        bound on Q. A second cut has the Benders cut at x* in place of L. If x* has no recourse, d >= 1.
        """
        if not self.problem.binary_links or self.problem.risk is not None:
            return
        with _until_setback():
            links, value, benders_cut = self._evaluate(point["x"], deadline)
            if benders_cut is None or value == np.inf:
                yield from self._cuts(
                    Planes(np.array([1 - links.sum()]), 2 * links[None, :] - 1), theta=False
                )
                return
            least = max(
                cut.intercepts[0] + np.minimum(cut.slopes, 0).sum()
                for cut in [benders_cut, *self.benders_cuts]
            )
            for below in (Planes(np.array([least]), np.zeros((1, len(links)))), benders_cut):
                yield from self._cuts(integer_optimality_cut(links, value, below))

    def cglp(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """The cut of `cglp_cut` (Angulo, Ahmed and Dey, 2016), for binary linking variables.

        It is the highest at the point that the exact values and the Benders cuts found so far allow.
        """
        if not self.problem.binary_links or self.problem.risk is not None:
            return
        with _until_setback():
            self._relax(point["x"], deadline)
            self._evaluate(point["x"], deadline)
            known = [(links, value) for links, value, _ in self.known.values()]
            if self.benders_cuts:
                target = point["x"][self.problem.linking]
                if cut := cglp_cut(self.problem, known, Planes.join(self.benders_cuts), target, deadline):
                    yield from self._cuts(cut)

    def quantile(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """With a risk: `SharedRows.quantile_cuts`, on the rows of the scenarios that fail at the point."""
        if self.problem.risk is not None:
            yield from self.with_risk.rows_at(point, deadline).quantile_cuts(point["x"][self.problem.linking])

    def mixing(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """With a risk: `SharedRows.mixing_cuts`, on the same rows."""
        if self.problem.risk is not None:
            rows = self.with_risk.rows_at(point, deadline)
            yield from rows.mixing_cuts(point["x"][self.problem.linking], point["z"])

    def cover(self, point: Point, deadline: Deadline) -> Iterator[Cut]:
        """With a risk: `SharedRows.cover_cuts`, on the same rows."""
        if self.problem.risk is not None:
            yield from self.with_risk.rows_at(point, deadline).cover_cuts(point["x"][self.problem.linking])

    def _evaluator(self, deadline: Deadline) -> Evaluator:
        subproblems = Subproblems(self.problem)

        def work(tasks: Sequence[Task], scenarios: Integers) -> list[Floats]:
            tables = [subproblems.answer(task, scenarios, deadline) for task in tasks]
            if deadline.missed:
                raise Interrupted
            return [table for table in tables if table is not None]

        return Evaluator(self.problem, work)

    def _relax(self, x: Floats, deadline: Deadline) -> tuple[bool, Planes]:
        (relaxation,) = self._evaluator(deadline).relax([x])
        if not relaxation.feasible:
            return False, relaxation.planes
        weights, extent = self.problem.probabilities[None, :], self.problem.extent[self.problem.linking]
        benders_cut = relaxation.planes.combined(weights).cleaned(
            weights @ np.abs(relaxation.planes.slopes), extent
        )
        self.benders_cuts = [*self.benders_cuts[1 - CGLP_CUTS :], benders_cut]
        return True, benders_cut

    def _evaluate(self, x: Floats, deadline: Deadline) -> tuple[Floats, float, Planes | None]:
        """The nearest binary linking values, a tight bound on their expected cost, and their Benders cut."""
        x = np.round(x.clip(0, 1)) + 0.0
        links = x[self.problem.linking]
        entry = self.known.pop(links.tobytes(), None)
        if entry is None:
            feasible, benders_cut = self._relax(x, deadline)
            entry = (links, np.inf, None)
            if feasible:
                value = max(
                    self._evaluator(deadline).complete(x, "exact").bound, float(benders_cut.at(links)[0])
                )
                entry = (links, value, benders_cut)
        self.known[links.tobytes()] = entry
        if len(self.known) > REMEMBERED_POINTS:
            del self.known[next(iter(self.known))]
        return entry

    def _cuts(self, planes: Planes, *, theta: bool = True) -> Iterator[Cut]:
        """The cost of `theta`, or else zero, is at least each function."""
        for intercept, slopes in zip(planes.intercepts, planes.slopes, strict=True):
            yield Cut.of(intercept, x=(self.problem.linking, -slopes), theta=[self.problem.sign * theta])
