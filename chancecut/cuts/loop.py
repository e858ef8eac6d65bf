"""Feeds a kind's cuts into one of its models: in rounds at the root, and at the nodes of SCIP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats, Integers
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, Rows
from chancecut.base.run import Run
from chancecut.cuts.cut import Cut
from chancecut.cuts.separation import Separation, SeparationRequest
from chancecut.engines.certified import CertifiedProgram

# The rounds end after this many in a row have each moved the bound by less than STALL of the total gain.
STALLED_ROUNDS = 5
STALL = 1e-3
# A cut with more slack than this at the last root solution is left out of the model.
SLACK = 1e-6
# Rounds at the root get the work of this share of the time limit. A round, with its separation and its LP,
# counts as ENTRY_WORK per nonzero of the LP and CUT_WORK per new cut.
ROOT_SHARE = 0.25
ENTRY_WORK, CUT_WORK = 5000, 500_000


@dataclass(frozen=True)
class CutSource:
    """The separators of a problem, seen from a model. `columns` gives each block's column per entry."""

    separation: Separation
    columns: Mapping[str, Integers]
    families: Sequence[str]
    max_cuts: int = 200

    def find(self, values: Floats, deadline: Deadline) -> list[Cut]:
        shapes = self.separation.shapes
        point = {name: values[columns].reshape(shapes[name]) for name, columns in self.columns.items()}
        request = SeparationRequest(point=point, families=self.families, max_cuts=self.max_cuts)
        return [cut for cut, _ in self.separation.find(request, deadline)]

    def as_rows(self, cuts: Sequence[Cut], width: int) -> Rows:
        """Return the cuts over the model's columns, each scaled to a largest coefficient of at most 1000."""
        rows, columns = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        values: list[Floats] = [np.zeros(0)]
        lower = np.zeros(len(cuts))
        for row, cut in enumerate(cuts):
            largest = max((np.abs(entries).max() for _, entries in cut.terms.values()), default=1.0)
            scale = float(np.clip(largest, 1, 1000) / largest)
            lower[row] = cut.rhs * scale
            for name, (indices, entries) in cut.terms.items():
                rows.append(np.full(len(indices), row))
                columns.append(self.columns[name].ravel()[indices])
                values.append(entries * scale)
        places = (np.concatenate(rows), np.concatenate(columns))
        matrix = sparse.csr_array((np.concatenate(values), places), shape=(len(cuts), width))
        return Rows(matrix, lower, np.full(len(cuts), np.inf))

    def at_node(self, run: Run, values: Floats) -> Rows:
        """A separator for `Hooks.cuts`: use it as `partial(source.at_node, run)`."""
        cuts = self.find(values, Deadline(run.remaining, run.interrupted))
        for cut in cuts:
            run.count_cuts(cut.family)
        return self.as_rows(cuts, len(values))


@dataclass(frozen=True)
class RootRounds:
    model: LinearModel  # with the cuts that are tight at the end
    before: float  # the bound of the relaxation; infinite where it is infeasible or unbounded
    after: float
    families: list[str]  # the family of each cut that was found
    values: Floats | None  # the last solution of the relaxation


def cut_rounds(
    model: LinearModel,
    source: CutSource,
    deadline: Deadline,
    max_rounds: int = 200,
    most_work: float = np.inf,
) -> RootRounds:
    """Solve the relaxation and add violated cuts until there are none, the bound stalls or a limit is met."""
    program = CertifiedProgram(model)
    solution = program.solve(deadline.remaining, deadline.passed)
    before = after = solution.bound
    values, stalled = solution.values, 0
    cuts: list[Cut] = []
    entries, work = model.rows.matrix.nnz, 0
    for _ in range(max_rounds):
        if solution.values is None or stalled >= STALLED_ROUNDS or work > most_work:
            break
        found = source.find(solution.values, deadline)
        if not found:
            break
        cuts += found
        rows = source.as_rows(found, model.size)
        program.add_rows(rows)
        entries += rows.matrix.nnz
        work += ENTRY_WORK * entries + CUT_WORK * len(found)
        solution = program.solve(deadline.remaining, deadline.passed)
        if solution.values is not None:
            stalled = stalled + 1 if solution.bound - after <= STALL * (solution.bound - before) else 0
            values = solution.values
        after = max(after, solution.bound)
    rows = source.as_rows(cuts, model.size)
    if values is not None:
        rows = rows.subset(rows.matrix @ values - rows.lower <= SLACK * np.maximum(1, np.abs(rows.lower)))
    return RootRounds(model.with_rows(rows), before, after, [cut.family for cut in cuts], values)


def tighten_at_root(model: LinearModel, source: CutSource, run: Run, max_rounds: int = 50) -> LinearModel:
    """Return `model` with cuts, and report their number and the root bound before and after them."""
    if not source.families:
        return model
    cutoff = run.cost  # the model need not hold the incumbent
    deadline = Deadline(run.remaining, run.interrupted)
    rounds = cut_rounds(model, source, deadline, max_rounds, run.work_budget(ROOT_SHARE))
    for family in source.families:
        run.count_cuts(family, rounds.families.count(family))
    run.statistics["root_bound_before_cuts"] = run.objective_of(rounds.before)
    run.statistics["root_bound_after_cuts"] = run.objective_of(rounds.after)
    run.log(f"{len(rounds.families)} cuts at the root")
    if np.isfinite(rounds.after):
        run.prove_bound(min(rounds.after, cutoff))
    return rounds.model
