"""The cut families of `ccp`: each chance constraint is served by those that suit its kind of randomness."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.cuts.cut import Cut, Point
from chancecut.cuts.separation import CutFamilies, Family
from chancecut.kinds.ccp import matrix_cuts
from chancecut.kinds.ccp.bound_tightening import relaxation
from chancecut.kinds.ccp.lifting import lifted, lifting_matrix
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.ccp.strengthening import Strengthening, derived_activity_bounds, strengthenings
from chancecut.scenarios.constraint import product_without_residue
from chancecut.scenarios.mixing.families import FAMILIES as RHS_FAMILIES
from chancecut.scenarios.mixing.families import MixingRows

MATRIX_SEPARATORS = {
    "coefficient": matrix_cuts.separate_coefficient,
    "star": matrix_cuts.separate_star,
    "disjunctive": matrix_cuts.separate_disjunctive,
    "projection": matrix_cuts.separate_projection,
}
# Strengthening may take this share of what is left of a call, and goes on in the next one.
STRENGTHENING_SHARE = 0.4


class ChanceCuts:
    """What the separators keep of one problem. Its big-M values never rest on a cutoff.

    They work on the lifted problem, so points are mapped there, and cuts back.
    """

    def __init__(self, problem: ChanceProblem) -> None:
        self.lifting = lifting_matrix(problem) if problem.has_features else None
        self.problem = problem = lifted(problem)
        linear = (
            relaxation(problem) if any(part.random_matrix for part in problem.constraints) else problem.linear
        )
        self.offsets = np.cumsum([0, *(constraint.scenario_count for constraint in problem.constraints)])
        self.parts: dict[int, Any] = {
            index: matrix_cuts.MatrixRows(constraint, linear, partial(self.knowledge, index))
            if constraint.random_matrix
            else MixingRows(constraint, problem.linear)
            for index, constraint in enumerate(problem.constraints)
            if not constraint.vacuous
        }
        self._least: list[Floats] | None = None
        self._costs = [np.full(constraint.scenario_count, -np.inf) for constraint in problem.constraints]
        self._waiting: Iterator[tuple[int, Floats, Strengthening]] = iter(())
        self._current: tuple[int, Floats, Strengthening] | None = None

    def knowledge(self, index: int, deadline: Deadline) -> matrix_cuts.Knowledge:
        share = deadline.part(STRENGTHENING_SHARE)
        if self._least is None:
            least = derived_activity_bounds(self.problem, np.inf, share)
            if share.missed:
                return matrix_cuts.Knowledge(least[index], self._costs[index])
            self._least, self._waiting = least, strengthenings(self.problem, least, np.inf)
            self._current = next(self._waiting, None)
        while self._current is not None and not share.missed:
            owner, view, strengthening = self._current
            with strengthening.program.halted_when(share.passed):
                strengthening.advance(share)
                if not share.missed:
                    costs = strengthening.conditional_cost_bounds(share)
                    np.maximum(self._costs[owner], costs, out=self._costs[owner])
            np.maximum(view, strengthening.least, out=view)
            if not share.missed:
                self._current = next(self._waiting, None)
        return matrix_cuts.Knowledge(self._least[index], self._costs[index])


def _separate(name: str, state: ChanceCuts, point: Point, deadline: Deadline) -> Iterator[Cut]:
    x = point["x"] if state.lifting is None else state.lifting @ point["x"]
    for index, part in state.parts.items():
        separate: Callable[[Any, Point, Deadline], Iterable[Cut]] | None
        if isinstance(part, MixingRows):
            separate = RHS_FAMILIES[name].separate if name in RHS_FAMILIES else None
        else:
            separate = MATRIX_SEPARATORS.get(name)
        start, end = state.offsets[index : index + 2]
        for cut in separate(part, {"x": x, "z": point["z"][start:end]}, deadline) if separate else ():
            terms = dict(cut.terms)
            if "z" in terms:
                terms["z"] = (terms["z"][0] + start, terms["z"][1])
            if "x" in terms and state.lifting is not None:
                indices, values = terms["x"]
                row = product_without_residue(sparse.csr_array(values[None]), state.lifting[indices])
                yield Cut.of(cut.rhs, **{**terms, "x": (row.indices, row.data)})
            else:
                yield Cut(terms, cut.rhs)


def chance_families(
    names: Iterable[str], example_point: dict[str, Any]
) -> CutFamilies[ChanceProblem, ChanceCuts]:
    return CutFamilies(
        blocks=lambda problem: {
            "x": (problem.linear.size,),
            "z": (sum(constraint.scenario_count for constraint in problem.constraints),),
        },
        prepare=ChanceCuts,
        families={
            name: Family(partial(_separate, name), quick=name not in RHS_FAMILIES or RHS_FAMILIES[name].quick)
            for name in names
        },
        example_point=example_point,
    )
