"""The methods of `k_best`."""

import numpy as np

from chancecut.base.run import Run
from chancecut.kinds.k_best.faces import rank
from chancecut.kinds.k_best.formulation import ranking_model
from chancecut.kinds.k_best.oracle import best_point
from chancecut.kinds.k_best.pool import Pool
from chancecut.kinds.k_best.problem import RankingProblem


def rank_auto(problem: RankingProblem, run: Run) -> None:
    report = _Report(problem, run)
    rank(report.pool, run, branching=run.options.engine == "auto", on_progress=report.update)
    report.finish()


def rank_by_faces(problem: RankingProblem, run: Run) -> None:
    report = _Report(problem, run)
    rank(report.pool, run, branching=False, on_progress=report.update)
    report.finish()


def rank_plain(problem: RankingProblem, run: Run) -> None:
    """Solve the program again and again, each time with one more row that excludes the last optimum."""
    report = _Report(problem, run)
    pool, excluded = report.pool, np.zeros((0, problem.linear.size))
    while not pool.complete and not run.interrupted():
        outcome = best_point(ranking_model(problem, excluded).model, pool, run)
        pool.bound = max(pool.bound, outcome.bound)
        if outcome.ending == "optimal" and not (excluded == outcome.values).all(axis=1).any():
            excluded = np.vstack([excluded, np.asarray(outcome.values)])
        elif not pool.complete and not run.interrupted():
            run.log("rounding errors keep the engine from a proof")
            rank(pool, run, branching=True, on_progress=report.update)
        report.update()
    report.finish()


class _Report:
    """Offers the pool to the run. The run counts as proved only once the whole list is."""

    def __init__(self, problem: RankingProblem, run: Run) -> None:
        self.pool, self._run = Pool(problem), run
        for entry in run.best.solution["solutions"] if run.best else []:
            self.pool.add(entry["x"])
        self._offered = len(self.pool)

    def update(self) -> None:
        """Each offer checks the whole list, so one is made only when the list has doubled."""
        if len(self.pool) >= max(1, 2 * self._offered):
            self._offer()

    def finish(self) -> None:
        run = self._run
        if len(self.pool):
            self._offer()
        if self.pool.complete:
            run.prove_exhausted()
        elif self.pool.bound < run.cutoff:
            run.prove_bound(self.pool.bound)

    def _offer(self) -> None:
        self._offered = len(self.pool)
        self._run.offer({"points": self.pool.points, "ranked": self.pool.ranked}, replace=True)
