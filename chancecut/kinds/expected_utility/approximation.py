"""Outer approximation: solve a linear model, add the tangents at its solutions, and solve again."""

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.base.run import Run
from chancecut.engines.certified import CertifiedProgram
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.mip import solve_mip
from chancecut.kinds.expected_utility.presolve import Presolved
from chancecut.kinds.expected_utility.tangents import Tangents
from chancecut.kinds.two_stage.subproblems import exclusions

# The engine's gap, as a share of the run's. The rest is for the tangents' distance from the objective.
MASTER_GAP_SHARE = 0.5
# The relaxation is tightened until a tangent cuts its solution off by less than this share of the objective.
ROOT_GAP, ROOT_ROUNDS = 1e-5, 100


class Approximation:
    def __init__(self, presolved: Presolved, run: Run, tangents: Tangents) -> None:
        self.run, self.tangents, self.unit = run, tangents, presolved.unit
        problem, builder = presolved.problem, ModelBuilder()
        self.x = builder.add_binaries(problem.size, upper=presolved.eligible)
        builder.add_variables(len(tangents.weights), lower=-np.inf, cost=-tangents.weights)
        if problem.weights.sum() > problem.capacity:
            builder.add_rows([(problem.weights, self.x)], upper=problem.capacity)
        self.model = builder.build()
        self.engine = "highs" if run.options.engine == "auto" else run.options.engine
        run.describe(engine=self.engine)
        run.offer({"x": np.zeros(problem.size)})
        self.add_tangents(run.best.solution["x"] if run.best else np.zeros(problem.size))

    def add_tangents(self, x: Floats) -> Rows:
        intercepts, slopes = self.tangents.at(x)
        count = len(intercepts)
        matrix = sparse.hstack([sparse.csr_array(slopes / self.unit), -sparse.eye_array(count)], format="csr")
        rows = Rows(matrix, -intercepts / self.unit, np.full(count, np.inf))
        self.model = self.model.with_rows(rows)
        return rows

    def tighten_relaxation(self) -> Floats | None:
        """Add tangents at the solutions of the linear relaxation, and return the last of those."""
        run, program, x = self.run, CertifiedProgram(self.model), None
        for _ in range(ROOT_ROUNDS):
            solution = program.solve(run.remaining, run.interrupted, enough=lambda solution: True)
            if solution.values is None or run.should_stop():
                break
            self._prove(solution.bound)
            x = solution.values[self.x]
            rows = self.add_tangents(x)
            if (rows.lower - rows.matrix @ solution.values).max() <= ROOT_GAP * abs(solution.objective):
                break
            program.add_rows(rows)
        return x

    def solve(self, *, lean: bool = False) -> None:
        """Each solution is evaluated and then left out, so that rounding cannot bring it back."""
        run = self.run
        found: list[Floats] = []

        def take(values: Floats) -> None:
            found.append(np.round(values[self.x]) + 0.0)
            run.offer({"x": found[-1]})

        hooks = Hooks(should_stop=run.should_stop, on_solution=take, on_bound=self._prove)
        while not run.should_stop():
            options = run.options
            settings = Settings(
                time_limit=run.remaining,
                gap=MASTER_GAP_SHARE * options.gap,
                threads=options.threads,
                seed=options.seed,
                lean=lean,
                careful=run.careful,
            )
            outcome = solve_mip(self.engine, self.model, settings, hooks)
            run.count_nodes(outcome.nodes)
            self._prove(outcome.bound)
            if outcome.values is None:
                return
            take(outcome.values)
            for x in found[-1:] if len(self.tangents.weights) > 1 else np.unique(found, axis=0):
                self.add_tangents(x)
                self.model = self.model.with_rows(exclusions(x[None, :], self.x, self.model.size))
            found.clear()

    def _prove(self, bound: float) -> None:
        """The model lacks the choices that have been evaluated."""
        self.run.prove_bound(min(-self.tangents.utility(-bound * self.unit), self.run.cost))
