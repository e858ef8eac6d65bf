"""The expected recourse cost at a first-stage point: by linear relaxations, or in full."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.two_stage import simplex
from chancecut.kinds.two_stage.compiled import is_closed, suits_compiled
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.subproblems import Effort, Task

# Of the proofs that a point is infeasible, this many of the most violated become cuts.
FEASIBILITY_CUTS = 20
# Such a cut is divided by its largest slope, or by this share of its violation if that is larger.
FLATTEST = 1e-3
# Where the slack of a rough recourse was below this share of its gap, it is sought again with that share.
RETRY_SHARE = 0.05


class Undecided(Exception):
    """Decomposition cannot settle this problem, for the reason given. The extensive form can."""


@dataclass(frozen=True)
class Planes:
    """Affine functions of the linking variables, one a row: `intercepts + slopes . x[linking]`."""

    intercepts: Floats
    slopes: Floats

    def __len__(self) -> int:
        return len(self.intercepts)

    def at(self, links: Floats) -> Floats:
        """One value per function, or points by functions."""
        return links @ self.slopes.T + self.intercepts

    def combined(self, weights: Floats) -> "Planes":
        """One weighted sum for each row of `weights`, which may be sparse."""
        return Planes(weights @ self.intercepts, weights @ self.slopes)

    def cleaned(self, terms: Floats, extent: Floats) -> "Planes":
        """Without the slopes that are residues of their `terms`, and lower by what that can change."""
        residues = np.where(np.abs(self.slopes) <= RESIDUE * terms, self.slopes, 0.0)
        return Planes(self.intercepts - np.abs(residues) @ extent, self.slopes - residues)

    @staticmethod
    def join(parts: Sequence["Planes"]) -> "Planes":
        return Planes(
            np.concatenate([part.intercepts for part in parts]), np.vstack([part.slopes for part in parts])
        )


@dataclass(frozen=True)
class Relaxation:
    """If `feasible`, a function below each scenario's cost; else functions that must not be positive."""

    feasible: bool
    planes: Planes


@dataclass(frozen=True)
class Completion:
    """`bound` is at most the expected cost, and infinite if there is no recourse. `y` is one, if found."""

    bound: float
    y: Floats | None


class Evaluator:
    def __init__(
        self,
        problem: TwoStageProblem,
        work: Callable[[Sequence[Task], Integers], list[Floats]],
        engine: str = "auto",
    ) -> None:
        self.problem, self.work, self.engine = problem, work, engine
        self.scenarios = np.arange(problem.scenario_count)

    def relax(self, points: Sequence[Floats]) -> list[Relaxation]:
        tables = self.work([Task("relax", x, engine=self.engine) for x in points], self.scenarios)
        return [self._relaxation(x, table) for x, table in zip(points, tables, strict=True)]

    def complete(self, x: Floats, effort: Effort, slack: float = 0.0, cutoff: float = np.inf) -> Completion:
        """Find a recourse; if "exact", one within `slack` of the bound, unless that reaches `cutoff`."""
        weights = self.problem.probabilities
        gradual = effort == "exact" and self.engine == "auto" and suits_compiled(self.problem)
        task = Task("complete", x, "quick" if gradual else effort, slack, self.engine)
        table = self.work([task], self.scenarios)[0]
        if gradual:
            self._improve(table, replace(task, effort="deep"), self._open_ones(table, slack, cutoff))
            self._close_gap(table, replace(task, effort="exact"), cutoff)
        elif effort == "rough" and self.engine == "auto":
            self._retry_poor_ones(table, task, cutoff)
        lower, upper = table[:, 0], table[:, 1]
        if (lower == np.inf).any():
            return Completion(np.inf, None)
        y = table[:, 2:] if np.isfinite(upper).all() else None
        return Completion(float(weights @ lower) if np.isfinite(lower).all() else -np.inf, y)

    def choose(self, excluded: Floats, effort: Effort = "exact") -> tuple[Floats, Floats]:
        """Per scenario, a bound on the cost if it were certain, and the first-stage point behind that."""
        table = self.work([Task("choose", excluded, effort, engine=self.engine)], self.scenarios)[0]
        if (table[:, 0] == -np.inf).any():
            raise Undecided("a scenario on its own has no finite optimum")
        return table[:, 0], table[:, 1:]

    def _open_ones(self, table: Floats, slack: float, cutoff: float) -> Integers:
        """The scenarios that more effort might narrow; none if the point is disposed of anyway."""
        lower, upper = table[:, 0], table[:, 1]
        if not np.isfinite(table[:, :2]).all() or self.problem.probabilities @ lower >= cutoff:
            return self.scenarios[:0]
        return np.flatnonzero(~is_closed(lower, upper, slack, self.problem.cost_unit))

    def _retry_poor_ones(self, table: Floats, task: Task, cutoff: float) -> None:
        """A search aims within its slack, and can end far above an aim that is too high. So aim lower."""
        poor = self._open_ones(table, task.slack / RETRY_SHARE, cutoff)
        gaps = table[poor, 1] - table[poor, 0]
        if self.problem.probabilities[poor] @ gaps > task.slack / RETRY_SHARE:
            self._improve(table, replace(task, slack=RETRY_SHARE * float(gaps.mean())), poor)

    def _close_gap(self, table: Floats, task: Task, cutoff: float) -> None:
        """Proofs are dear, so only the widest scenarios get one, until the expected gap fits the slack."""
        tried = self.scenarios[:0]
        while len(waiting := np.setdiff1d(self._open_ones(table, task.slack, cutoff), tried)):
            gaps = self.problem.probabilities * (table[:, 1] - table[:, 0])
            excess = gaps.sum() - task.slack
            if excess <= 0:
                return
            waiting = waiting[np.argsort(-gaps[waiting], kind="stable")]
            chosen = waiting[: 1 + int(np.searchsorted(gaps[waiting].cumsum(), excess))]
            self._improve(table, task, chosen)
            tried = np.concatenate([tried, chosen])

    def _improve(self, table: Floats, task: Task, scenarios: Integers) -> None:
        if len(scenarios):
            again = self.work([task], scenarios)[0]
            better = again[:, 1] < table[scenarios, 1]
            table[scenarios[better], 1:] = again[better, 1:]
            table[scenarios, 0] = np.maximum(table[scenarios, 0], again[:, 0]).clip(max=table[scenarios, 1])

    def _relaxation(self, x: Floats, table: Floats) -> Relaxation:
        infeasible = table[:, 0] == simplex.INFEASIBLE
        if infeasible.any():
            table = table[infeasible]
            steepest = np.abs(table[:, 2:] * self.problem.units.first[self.problem.linking]).max(
                axis=1, initial=0
            )
            sizes = np.maximum(steepest, FLATTEST * table[:, 1])
            table /= np.where(sizes > 0, sizes, 1.0)[:, None]
            table = table[np.argsort(-table[:, 1], kind="stable")]
            table = table[np.sort(np.unique(table[:, 2:], axis=0, return_index=True)[1])[:FEASIBILITY_CUTS]]
        elif (table[:, 0] != simplex.OPTIMAL).any():
            raise Undecided("a scenario's recourse has no finite optimum that could be proved")
        slopes = table[:, 2:]
        return Relaxation(
            not infeasible.any(), Planes(table[:, 1] - slopes @ x[self.problem.linking], slopes)
        )
