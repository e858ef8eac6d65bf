"""The linear master problem of the tree: the first stage, a switch and a cost per scenario, and the cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.base.run import Run
from chancecut.base.tolerances import INFINITE_BOUND, INTEGRALITY, SMALLEST_GAP
from chancecut.cuts.cut import Cut
from chancecut.engines.certified import Certified, CertifiedProgram
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.risk.big_m import add_switches
from chancecut.kinds.two_stage.risk.rays import Box
from chancecut.kinds.two_stage.sharing import Interrupted

# A cut that has had no multiplier for this many solves is dropped, once such cuts are many and the most.
IDLE_SOLVES, MANY_IDLE = 30, 50
# A bound within this share of the run's gap from the objective needs no more work.
GAP_SHARE = 0.01
# A bound that an LP has found for a variable is widened by this share of the variable's size.
BOX_MARGIN = 1e-7


@dataclass(frozen=True)
class Point:
    """A solution of the master, in the user's units. Blocks that the master lacks are zero."""

    x: Floats
    z: Floats
    costs: Floats
    values: Floats  # of all columns, in the master's units


def needs_switches(problem: TwoStageProblem) -> bool:
    """Where only the binary first stage costs anything, covers say all that the switches would."""
    return problem.has_recourse_costs or bool(problem.failure.any()) or not problem.binary_links


class RiskMaster:
    """It works in the problem's `units` and `cost_unit`, and its bounds are certified."""

    def __init__(self, problem: TwoStageProblem, run: Run, box: Box, least: Floats) -> None:
        """`box` bounds the first stage, and `least` each scenario's recourse cost."""
        self.problem, self.run = problem, run
        first, units, unit = problem.first, problem.units.first, problem.cost_unit
        builder = ModelBuilder()
        builder.offset = problem.sign * problem.constant / unit
        x = builder.add_variables(
            first.size,
            lower=box[0] / units,
            upper=box[1] / units,
            cost=first.cost * units / unit,
            integer=first.integer,
        )
        builder.add_rows(
            [(first.matrix @ sparse.diags_array(units), x)], lower=first.row_lower, upper=first.row_upper
        )
        self.columns: dict[str, Integers] = {"x": x}
        if needs_switches(problem):
            self.columns["z"] = add_switches(builder, problem, unit)
        if problem.has_recourse_costs:
            lowest = np.minimum(least, 0.0) / unit
            self.columns["costs"] = builder.add_variables(
                len(least), lower=lowest, cost=problem.probabilities
            )
        self.model = builder.build()
        self.integers = np.flatnonzero(self.model.integer)
        self._units = np.ones(self.model.size)
        self._units[x], self._units[self.columns.get("costs", x[:0])] = units, unit
        self._program = CertifiedProgram(self.model)
        self._idle = np.zeros(0)  # per cut, the solves since it last had a multiplier

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the integer columns."""
        model = self._program.model
        changed = (model.lower[self.integers] != lower) | (model.upper[self.integers] != upper)
        if changed.any():
            self._program.set_bounds(self.integers[changed], lower[changed], upper[changed])

    def add(self, cuts: Sequence[Cut]) -> None:
        columns = [[self.columns[name][terms[0]] for name, terms in cut.terms.items()] for cut in cuts]
        lengths = [sum(map(len, parts)) for parts in columns]
        indices = np.concatenate([self.integers[:0], *(part for parts in columns for part in parts)])
        values = np.concatenate([np.zeros(0), *(terms[1] for cut in cuts for terms in cut.terms.values())])
        factors = np.array([1 / self.problem.cost_unit if "costs" in cut.terms else 1.0 for cut in cuts])
        values *= self._units[indices] * np.repeat(factors, lengths)
        lower = factors * [cut.rhs for cut in cuts]
        if not np.abs(np.append(values, lower)).max() < INFINITE_BOUND:
            raise Undecided("its cuts are too large for an engine")
        matrix = sparse.csr_array((values, indices, np.cumsum([0, *lengths])), (len(cuts), self.model.size))
        self._program.add_rows(Rows(matrix, lower, np.full(len(cuts), np.inf)))
        self._idle = np.append(self._idle, np.zeros(len(cuts)))

    def solve(self) -> Certified:
        """Raises Interrupted. The bound is a cost; all else is in the master's units."""
        solution = self._solve(self._program)
        if solution.row_duals is not None:
            self._idle = np.where(solution.row_duals[len(self.model.rows) :] != 0, 0, self._idle + 1)
        return replace(solution, bound=solution.bound * self.problem.cost_unit)

    def point(self, values: Floats) -> Point:
        whole = np.round(values) + 0.0
        scaled = (
            np.where(self.model.integer & (np.abs(values - whole) <= INTEGRALITY), whole, values)
            * self._units
        )
        absent = np.zeros(self.problem.scenario_count)
        z, costs = (scaled[self.columns[name]] if name in self.columns else absent for name in ("z", "costs"))
        return Point(scaled[self.columns["x"]], z, costs, values)

    def reduced_costs(self, solution: Certified) -> Floats:
        """Of the integer columns, as costs, for the multipliers behind the solution's bound."""
        assert solution.row_duals is not None
        rows, duals = self._program.model.rows, solution.row_duals
        usable = np.isfinite(np.where(duals > 0, rows.lower, rows.upper))
        return (
            self._program.certificates.reduced_costs(duals * usable)[self.integers] * self.problem.cost_unit
        )

    def drop_idle_cuts(self) -> None:
        idle = self._idle > IDLE_SOLVES
        if idle.sum() > max(MANY_IDLE, len(idle) / 2):
            model = self._program.model
            rows = model.rows.subset(np.append(np.ones(len(self.model.rows), dtype=bool), ~idle))
            self._program, self._idle = CertifiedProgram(replace(model, rows=rows)), self._idle[~idle]

    def narrowed(self, box: Box) -> Box:
        """Tighten the linking variables' bounds, over the points that are no dearer than the incumbent."""
        model, first = self._program.model, self.problem.first
        if np.isfinite(self.run.cost):
            level = self.run.cost / self.problem.cost_unit
            most = level - model.offset + BOX_MARGIN * (abs(level) + abs(model.offset))
            model = model.with_rows(
                Rows(sparse.csr_array(model.cost[None]), np.array([-np.inf]), np.array([most]))
            )
        program = CertifiedProgram(replace(model, offset=0.0))
        lower, upper = box[0].copy(), box[1].copy()
        for column in self.problem.linking:
            for side, ends in ((1, lower), (-1, upper)):
                program.set_cost(side * (np.arange(model.size) == column).astype(float))
                bound = self._solve(program).bound
                if np.isfinite(bound):
                    bound = (bound - BOX_MARGIN * max(abs(bound), 1.0)) * self._units[column]
                    ends[column] = side * max(
                        side * ends[column], np.ceil(bound) if first.integer[column] else bound
                    )
        return (lower, upper) if (lower <= upper).all() else box

    def _solve(self, program: CertifiedProgram) -> Certified:
        share = GAP_SHARE * max(self.run.options.gap, SMALLEST_GAP)

        def enough(solution: Certified) -> bool:
            return solution.values is not None and solution.objective - solution.bound <= share * abs(
                solution.objective
            )

        solution = program.solve(self.run.remaining, self.run.interrupted, enough=enough)
        if solution.ending == "limit" or self.run.interrupted():
            raise Interrupted
        return solution
