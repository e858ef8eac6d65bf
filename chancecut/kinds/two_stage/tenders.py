"""The recourse as a function of the tenders: what the first stage supplies to each side of its rows.

More of a tender never costs more. So a recourse that is best for one supply stays best for every smaller
supply that still meets its needs, and few programs have to be solved. Parts of the recourse that share no row
are solved apart, since each sees fewer tenders and so is met again more often.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chancecut.base.arrays import Floats, Integers, Sparse
from chancecut.base.deadline import Deadline
from chancecut.base.linear import LinearPart
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.tightening import least_activity
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.random_data import RandomMatrix
from chancecut.kinds.two_stage.sharing import Interrupted
from chancecut.kinds.two_stage.subproblems import Subproblems, Task

# A part forgets what it knows once that has this many numbers.
MOST_ENTRIES = 5_000_000
# The work of solving one scenario's program, per entry and in all.
WORK_PER_ENTRY, WORK_PER_PROGRAM = 2_000, 60_000


@dataclass(frozen=True)
class Response:
    """Of all scenarios to a supply. Their cost there, and at any smaller supply, is at least `bound`."""

    bound: float
    cost: float  # of `y`, which is infinite if some scenario has none
    needs: Floats  # scenarios by tenders: the least supply that `y` can do with
    y: Floats


class Tenders:
    """The supply at `x` is `matrix x`. No recourse needs more than `most`. The technology must be fixed."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem, origins, self._sides = problem.one_sided()
        self._rows = np.flatnonzero(self._sides)
        sides = sparse.diags_array(self._sides[self._rows])
        self.matrix: Sparse = sparse.csr_array(sides @ self.problem.technology.fixed[self._rows])
        self.units = problem.units.rows[origins[self._rows]]
        self.most = self._most_needed()

    def parts(self, engine: str) -> list["Part"]:
        """One for each set of rows and variables that hang together. Those with no tender join the first."""
        problem, height = self.problem, self.problem.row_count
        rows, columns = problem.matrix.places
        links = sparse.coo_array(
            (np.ones(len(rows)), (rows, height + columns)), (height + problem.recourse_size,) * 2
        )
        labels = connected_components(links, directed=False)[1]
        kept = np.intersect1d(labels[self._rows], labels[height:])
        kept = kept if len(kept) else labels[:1]
        labels = np.where(np.isin(labels, kept), labels, kept[0])
        return [
            self._part(
                np.flatnonzero(labels[:height] == label), np.flatnonzero(labels[height:] == label), engine
            )
            for label in kept
        ]

    def _part(self, rows: Integers, columns: Integers, engine: str) -> "Part":
        problem, sides = self.problem, self._sides[rows]
        places, tenders = np.flatnonzero(sides), np.flatnonzero(np.isin(self._rows, rows))
        count, nowhere = len(places), np.zeros(0, dtype=int)
        supply = LinearPart(
            problem.first.maximize,
            np.zeros(count),
            np.full(count, -np.inf),
            np.full(count, np.inf),
            np.zeros(count, dtype=bool),
            None,
            sparse.csr_array((0, count)),
            np.zeros(0),
            np.zeros(0),
        )
        technology = sparse.csr_array((sides[places], (places, np.arange(count))), (len(rows), count))
        part = replace(
            problem,
            first=supply,
            objective=problem.objective.at(columns),
            lower=problem.lower.at(columns),
            upper=problem.upper.at(columns),
            integer=problem.integer[columns],
            technology=RandomMatrix(technology, nowhere, nowhere, np.zeros((problem.scenario_count, 0))),
            matrix=problem.matrix.part(rows, columns),
            row_lower=problem.row_lower.at(rows),
            row_upper=problem.row_upper.at(rows),
        )
        return Part(part, tenders, columns, sides, engine)

    def _most_needed(self) -> Floats:
        problem, scenarios = self.problem, np.arange(self.problem.scenario_count)
        limits = _limits(problem, self._sides)
        signs = sparse.diags_array(np.tile(self._sides[self._rows], len(scenarios)))
        matrix = sparse.csr_array(
            signs @ problem.matrix.with_rows(self._rows).stacked(scenarios, diagonal=True)
        )
        bounds = (side.table(scenarios).ravel() for side in (problem.lower, problem.upper))
        least = np.where(limits > -np.inf, least_activity(matrix, *bounds).reshape(limits.shape), 0.0)
        errors = RESIDUE * (np.abs(np.where(limits > -np.inf, limits, 0.0)) + np.abs(least))
        return (limits - least + errors).max(axis=0)


def _limits(problem: TwoStageProblem, sides: Floats) -> Floats:
    """Scenarios by tenders: what supply and recourse must reach together."""
    scenarios = np.arange(problem.scenario_count)
    return np.where(sides > 0, problem.row_lower.table(scenarios), -problem.row_upper.table(scenarios))[
        :, sides != 0
    ]


class Part:
    """The recourse variables `columns`, which depend on these `tenders` alone."""

    def __init__(
        self, problem: TwoStageProblem, tenders: Integers, columns: Integers, sides: Floats, engine: str
    ) -> None:
        self.problem, self.tenders, self.columns = problem, tenders, columns
        self.work = 0.0
        self._subproblems, self._engine = Subproblems(problem), engine
        self._signs, self._limits = sides[sides != 0], _limits(problem, sides)
        self._users = problem.matrix.with_rows(np.flatnonzero(sides))
        self._forget()

    def _forget(self) -> None:
        # Per program that was solved: its scenario, its row of `Subproblems.complete`, its needs and supply.
        self._owners: Integers = np.zeros(0, dtype=np.int64)
        self._tables: Floats = np.zeros((0, 2 + len(self.columns)))
        self._needs: Floats = np.zeros((len(self.tenders), 0))
        self._supplies: Floats = np.zeros((len(self.tenders), 0))
        self._chosen: dict[bytes, Integers] = {}  # by supply, the program that serves each scenario

    def respond(self, supply: Floats, deadline: Deadline) -> Response:
        """Raises Interrupted or Undecided."""
        key, count = supply.tobytes(), self.problem.scenario_count
        if key not in self._chosen:
            if self._tables.size + count * len(self._chosen) > MOST_ENTRIES:
                self._forget()
            fitting = np.ones(len(self._owners), dtype=bool)
            for needs, supplies, amount in zip(self._needs, self._supplies, supply, strict=True):
                fitting &= (needs <= amount) & (amount <= supplies)
            chosen, entries = np.full(count, -1), np.flatnonzero(fitting)
            chosen[self._owners[entries]] = entries
            self.work += 4 * self._needs.size
            if len(unknown := np.flatnonzero(chosen < 0)):
                chosen[unknown] = len(self._owners) + np.arange(len(unknown))
                self._solve(supply, unknown, deadline)
            self._chosen[key] = chosen
        chosen, weights = self._chosen[key], self.problem.probabilities
        table = self._tables[chosen]
        bound, cost = (np.inf if (part == np.inf).any() else float(weights @ part) for part in table.T[:2])
        return Response(bound, cost, self._needs[:, chosen].T, table[:, 2:])

    def _solve(self, supply: Floats, scenarios: Integers, deadline: Deadline) -> None:
        table = self._subproblems.answer(Task("complete", supply, engine=self._engine), scenarios, deadline)
        if table is None:
            raise Interrupted
        if ((table[:, 0] == -np.inf) | ((table[:, 1] == np.inf) & (table[:, 0] < np.inf))).any():
            raise Undecided("a scenario's recourse has no finite optimum that could be proved")
        used = self._users.stacked(scenarios, diagonal=True) @ table[:, 2:].ravel()
        needs = self._limits[scenarios] - self._signs * used.reshape(len(scenarios), -1)
        needs = np.where(table[:, :1] == np.inf, -np.inf, np.minimum(needs, supply))
        self._owners, self._tables = np.append(self._owners, scenarios), np.vstack([self._tables, table])
        self._needs = np.hstack([self._needs, needs.T])
        self._supplies = np.hstack([self._supplies, np.tile(supply[:, None], len(scenarios))])
        self.work += len(scenarios) * (WORK_PER_PROGRAM + WORK_PER_ENTRY * self.problem.scenario_entries)
