"""A master problem for any first stage: a model with a cost variable for each group of scenarios."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import LinearModel, ModelBuilder, Rows
from chancecut.base.run import Run
from chancecut.base.tolerances import INFINITE_BOUND, RESIDUE
from chancecut.engines.certificates import Certificates
from chancecut.engines.certified import Certified, CertifiedProgram
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.mip import solve_mip
from chancecut.kinds.two_stage.evaluation import Planes, Undecided
from chancecut.kinds.two_stage.master import group_weights
from chancecut.kinds.two_stage.penalties import without_penalties
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.sharing import Interrupted
from chancecut.kinds.two_stage.subproblems import exclusions

# More groups save rounds, and slow the master: an integer one most.
LINEAR_GROUPS, INTEGER_GROUPS = 200, 10
# The master's own gap, as a share of the run's.
MASTER_GAP_SHARE = 0.25
# An integer master first gets this many nodes, and four times more whenever they yield no point.
FIRST_NODE_LIMIT = 200
# A cut with more slack than this at the last solution of the relaxation is left out of the integer master.
SLACK = 1e-6
# In the master's units, an engine cannot tell a smaller slope or intercept of a cost from zero.
NEGLIGIBLE = 1e-8
# Without a better incumbent, points are first sought up to this many times the bound's size above it.
TRIAL_RANGE = 10.0


class ModelMaster:
    """It works in the problem's `units` and `cost_unit`. It is linear until `require_integers` is called."""

    def __init__(self, problem: TwoStageProblem, run: Run) -> None:
        self.problem, self.run = problem, run
        count = INTEGER_GROUPS if problem.first.integer.any() else LINEAR_GROUPS
        self.weights, self.shares = group_weights(problem.probabilities, min(count, problem.scenario_count))
        builder = ModelBuilder()
        first, units = problem.first, problem.units.first
        self.x = builder.add_variables(
            first.size,
            lower=first.lower / units,
            upper=first.upper / units,
            cost=first.cost * units / problem.cost_unit,
            integer=first.integer,
        )
        matrix = first.matrix @ sparse.diags_array(units)
        builder.add_rows([(matrix, self.x)], lower=first.row_lower, upper=first.row_upper)
        builder.add_variables(len(self.weights), lower=-np.inf, cost=self.weights)
        builder.offset = problem.sign * problem.constant / problem.cost_unit
        self.model = builder.build()
        self.program: CertifiedProgram | None = CertifiedProgram(self.model)
        self.cuts: list[Rows] = []
        self.least_costs = np.full(len(self.weights), -np.inf)  # of each group, over all points
        self.values: Floats | None = None  # the last solution
        self.node_limit = FIRST_NODE_LIMIT

    @property
    def is_relaxed(self) -> bool:
        return self.program is not None and bool(self.model.integer.any())

    def require_integers(self) -> None:
        rows = Rows.stack(self.cuts, self.model.size)
        if self.values is not None:
            rows = rows.subset(rows.matrix @ self.values - rows.lower <= SLACK * (1 + np.abs(rows.lower)))
        self.cuts, self.program = [rows], None

    def propose(self, count: int) -> tuple[float, list[Floats]]:
        bound, solutions = self._solve_whole() if self.program is None else self._solve_linear(self.program)
        bound *= self.problem.cost_unit
        first = self.problem.first
        units = self.problem.units.first
        points = [(values[self.x] * units).clip(first.lower, first.upper) for values in solutions]
        if self.program is None:
            points = [np.where(first.integer, np.round(x), x) + 0.0 for x in points]
        return bound, [] if bound >= self.run.cutoff else points

    def add_costs(self, planes: Planes) -> None:
        self._add(self._tightened(planes.combined(self.shares)), sparse.eye_array(len(self.weights)))

    def add_limits(self, planes: Planes) -> None:
        self._add_rows(
            self._rows(planes.intercepts, -planes.slopes, sparse.csr_array((len(planes), len(self.weights))))
        )

    def add_value(self, links: Floats, value: float, cut: Planes) -> None:
        if value == np.inf:
            self._add_rows(exclusions(links[None, :], self.problem.linking, self.model.size))
        else:
            self._add(cut, sparse.csr_array(self.weights[None, :]))

    def add_totals(self, totals: Floats) -> None:
        """The first-stage cost and each scenario's add up to at least its total."""
        problem, live = self.problem, self.weights > 0
        matrix = np.hstack([np.outer(live, self.model.cost[self.x]), np.eye(len(live))])
        lower = self.shares @ (totals - problem.sign * problem.constant) / problem.cost_unit
        self._add_rows(Rows(sparse.csr_array(matrix), lower, np.full(len(lower), np.inf)))

    def _tightened(self, planes: Planes) -> Planes:
        """The groups' cuts, in which no binary takes a cut further down than to its group's least cost.

        This coefficient tightening takes out the size of an "unlimited" capacity.
        """
        links, first, slopes = self.problem.linking, self.problem.first, planes.slopes
        if not self.problem.binary[links].any():
            return planes
        lower, upper = first.lower[links], first.upper[links]
        lows, highs = (
            slopes * np.where(slopes > 0, one, np.where(slopes < 0, other, 0.0))
            for one, other in ((lower, upper), (upper, lower))
        )
        least, most = (
            planes.intercepts + terms.sum(axis=1) + side * RESIDUE * np.abs(terms).sum(axis=1)
            for side, terms in ((-1, lows), (1, highs))
        )
        self.least_costs = np.maximum(self.least_costs, least)
        height = np.where(
            self.problem.binary[links], np.maximum(most - self.least_costs, 0.0)[:, None], np.inf
        )
        tight = slopes.clip(-height, height)
        return Planes(planes.intercepts + np.maximum(slopes - tight, 0.0).sum(axis=1), tight)

    def _add(self, planes: Planes, thetas: Floats) -> None:
        unit = self.problem.cost_unit
        self._add_rows(self._rows(planes.intercepts / unit, -planes.slopes / unit, thetas))

    def _rows(self, lower: Floats, slopes: Floats, thetas: Floats) -> Rows:
        first = np.zeros((len(lower), self.problem.first.size))
        first[:, self.problem.linking] = slopes * self.problem.units.first[self.problem.linking]
        matrix = sparse.hstack([sparse.csr_array(first), thetas], format="csr")
        return Rows(matrix, lower, np.full(len(lower), np.inf))

    def _add_rows(self, rows: Rows) -> None:
        if not (np.abs(rows.lower) < INFINITE_BOUND).all():
            raise Undecided("its cuts are too large for an engine")
        self.cuts.append(rows)
        if self.program is not None:
            self.program.add_rows(rows)

    def _solve_linear(self, program: CertifiedProgram) -> tuple[float, list[Floats]]:
        def enough(solution: Certified) -> bool:
            allowed = MASTER_GAP_SHARE * self.run.options.gap * abs(solution.objective)
            return solution.values is not None and solution.objective - solution.bound <= allowed

        solution = program.solve(self.run.remaining, self.run.interrupted, enough=enough)
        if solution.ending == "limit":
            raise Interrupted
        if solution.ending not in ("optimal", "infeasible"):
            raise Undecided("the master problem has no finite optimum")
        self.values = solution.values
        return solution.bound, [] if solution.values is None else [solution.values]

    def _without_residues(self, cuts: Rows) -> Rows:
        """What optimality cuts allow for rounding would make ordinary data look too wide for an engine."""
        matrix, binary = cuts.matrix.copy(), np.append(self.problem.binary, np.zeros(len(self.weights), bool))
        rows = np.repeat(np.arange(len(cuts)), np.diff(matrix.indptr))
        optimality = np.bincount(rows, matrix.indices >= len(self.x), len(cuts)) > 0
        dropped = (np.abs(matrix.data) < NEGLIGIBLE) & binary[matrix.indices] & optimality[rows]
        lower = cuts.lower - np.bincount(rows, dropped * np.maximum(matrix.data, 0.0), len(cuts))
        matrix.data[dropped] = 0.0
        matrix.eliminate_zeros()
        return Rows(matrix, np.where(optimality & (np.abs(lower) < NEGLIGIBLE), 0.0, lower), cuts.upper)

    def _solve_whole(self) -> tuple[float, list[Floats]]:
        """Try the master without its penalties first. That settles it if the best point keeps all cuts."""
        run, unit = self.run, self.problem.cost_unit
        cuts = self._without_residues(Rows.stack(self.cuts, self.model.size))
        if self.problem.binary_links and np.isfinite(run.bound):
            level = min(run.cost, run.bound + TRIAL_RANGE * abs(run.bound)) / unit
            if (relaxed := without_penalties(self.model, cuts, self.least_costs / unit, level)) is not None:
                bound, solutions = self._solve_integer(relaxed, level)
                run.prove_bound(bound * unit)
                if run.should_stop():
                    return bound, solutions
                best = self.model.rounded(solutions[0]) if solutions and bound < level else None
                if (
                    best is not None
                    and not Certificates(self.model.with_rows(cuts)).violated(best, SLACK).any()
                ):
                    return bound, solutions
        return self._solve_integer(self.model.with_rows(cuts), np.inf)

    def _solve_integer(self, model: LinearModel, level: float) -> tuple[float, list[Floats]]:
        """The bound, and the improving solutions below the cutoff that the engine came by, best first.

        `model` may lack points that cost more than `level`.
        """
        run, unit = self.run, self.problem.cost_unit
        engine = "highs" if run.options.engine in ("auto", "cp-sat") else run.options.engine
        found: list[Floats] = []
        hooks = Hooks(
            should_stop=run.should_stop,
            on_solution=found.append,
            on_bound=lambda bound: run.prove_bound(min(bound, level) * unit),
        )
        while True:
            settings = Settings(
                time_limit=run.remaining,
                gap=MASTER_GAP_SHARE * run.options.gap,
                seed=run.options.seed,
                node_limit=self.node_limit,
                lean=True,
            )
            outcome = solve_mip(engine, model, settings, hooks)
            run.count_nodes(outcome.nodes)
            if outcome.ending == "unbounded":
                raise Undecided("the master problem has no finite optimum")
            bound = min(outcome.bound, level)
            found += [] if outcome.values is None else [outcome.values]
            hopeful = [
                values for values in found[::-1] if (model.cost @ values + model.offset) * unit < run.cutoff
            ]
            if outcome.ending != "limit" or run.should_stop():
                return bound, hopeful or found[-1:]
            if hopeful:
                return bound, hopeful
            if 2 * outcome.nodes < self.node_limit:
                raise Undecided("rounding errors keep the master problem from a proof")
            self.node_limit *= 4
