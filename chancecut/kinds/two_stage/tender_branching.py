"""Branch and bound on the tenders, for integer recourse (Ahmed, Tawarmalani and Sahinidis, 2004).

A node is a box of tenders. Its bound is the least cost of a first stage in the box, plus the recourse cost
at the box's most generous corner. The box is split just below a supply that some scenario's recourse needs
and that first stage lacks. The recourse cost is a step function, so this ends.
"""

from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Floats
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.base.run import Run
from chancecut.base.tolerances import INTEGRALITY, RESIDUE
from chancecut.engines.certified import Certified, CertifiedProgram
from chancecut.engines.tightening import least_activity, propagated
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.sharing import Interrupted
from chancecut.kinds.two_stage.tenders import Response, Tenders
from chancecut.search.best_first import OpenNodes

# A split lies this share of a need below it: beyond the tolerance of a scenario's rows, or, where that
# leaves the gap open, within it.
MARGINS = (1e-6, 2e-8)
# The first stage of every so-manieth node gets a recourse of its own.
SOLUTION_SPACING = 50
WORK_PER_NODE = 1_500_000
MOST_BYTES = 500_000_000


@dataclass(frozen=True)
class Node:
    bound: float
    lower: Floats  # of the first stage, and then of the tenders
    upper: Floats

    def split(self, place: int, below: float, above: float) -> list["Node"]:
        upper, lower = self.upper.copy(), self.lower.copy()
        upper[place], lower[place] = below, above
        return [replace(self, upper=upper), replace(self, lower=lower)]


def obstacle(problem: TwoStageProblem) -> str | None:
    """Why the method cannot serve this problem, if it cannot."""
    if problem.risk is not None:
        return "it gives up no scenario, and this problem has a risk"
    if problem.technology.varies or not problem.integer.any():
        return "it needs integer recourse, and a technology that is the same in all scenarios"
    rows, columns = problem.matrix.places
    if not problem.integer[columns[np.isin(rows, problem.technology.places[0])]].all():
        return "it needs the recourse variables to be integer in the rows that have first-stage terms"
    return None


class TenderTree:
    def __init__(self, problem: TwoStageProblem, run: Run, work: float) -> None:
        """It gives up after this much `work`."""
        self.problem, self.run, self.work = problem, run, work
        self.tenders, self.size = Tenders(problem), problem.first.size
        self.parts = self.tenders.parts(run.options.engine)
        self.deadline = Deadline(run.remaining, run.interrupted)
        builder = ModelBuilder()
        builder.offset = problem.sign * problem.constant
        builder.add_rows([(self.tenders.matrix, problem.first.add_to(builder))])
        self.model = builder.build()
        self.program = CertifiedProgram(self.model)
        self.rows = len(problem.first.row_lower) + np.arange(len(self.tenders.most))
        self._negated, self.nodes = -self.tenders.matrix, 0

    def solve(self) -> None:
        """Raises Interrupted or Undecided."""
        run, (lower, upper), endless = self.run, self.problem.box, np.full(len(self.rows), np.inf)
        root = Node(-np.inf, np.append(lower, -endless), np.append(upper, endless))
        tree = OpenNodes(
            root,
            bound_of=lambda node: node.bound,
            bytes_of=lambda node: 2 * node.lower.nbytes,
            most_bytes=MOST_BYTES,
        )
        while (node := tree.take(run.should_stop)) is not None:
            if self.nodes * WORK_PER_NODE + sum(part.work for part in self.parts) > self.work:
                raise Undecided("the tree of tenders is too large")
            node, children = self._expand(node)
            tree.finish(children, np.inf if children else node.bound)
            run.prove_bound(tree.bound())
        if not run.should_stop():
            raise Undecided("rounding errors keep the boxes from a proof")

    def _expand(self, node: Node) -> tuple[Node, list[Node]]:
        """The node with its bound, and its children."""
        run, first = self.run, self.problem.first
        if node.bound >= run.search_cutoff:
            return node, []
        self.nodes += 1
        run.count_nodes(1)
        solution = self._cheapest(node)
        if solution.ending == "infeasible":
            return replace(node, bound=np.inf), []
        if solution.values is None:
            raise Undecided("the first stage on its own has no finite optimum")
        response = self._respond(self._corner(node))
        node = replace(node, bound=max(node.bound, solution.bound + response.bound))
        if node.bound >= run.search_cutoff:
            return node, []
        x = solution.values
        fractions = np.abs(x - np.round(x)) * first.integer
        if fractions.max() <= INTEGRALITY:
            supply = self.tenders.matrix @ x
            if self.nodes % SOLUTION_SPACING == 0 or run.best is None:
                self._offer(x, self._respond(np.minimum(supply, self.tenders.most)))
            for margin in MARGINS:
                if children := self._split_tender(node, supply, response.needs, margin):
                    return node, children
                self._offer(x, response)
                if node.bound >= run.search_cutoff:
                    return node, []
        column = int(np.argmax(fractions))
        return node, node.split(column, np.floor(x[column]), np.ceil(x[column])) if fractions.any() else []

    def _split_tender(self, node: Node, supply: Floats, needs: Floats, margin: float) -> list[Node]:
        """Split the tender that lacks most in expectation, at the median of the needs that it misses."""
        margins = margin * np.maximum(np.abs(supply), self.tenders.units)
        lacks = np.where(needs > supply + 2 * margins, needs - supply, 0.0)
        if not lacks.any():
            return []
        weights = self.problem.probabilities + 1 / len(lacks)
        tender = int(np.argmax(weights @ lacks / self.tenders.units))
        missed = np.sort(needs[lacks[:, tender] > 0, tender])
        need = missed[len(missed) // 2]
        place = need - min(margin * max(abs(need), self.tenders.units[tender]), (need - supply[tender]) / 2)
        return node.split(self.size + tender, place, place)

    def _cheapest(self, node: Node) -> Certified:
        self.program.set_bounds(np.arange(self.size), node.lower[: self.size], node.upper[: self.size])
        self.program.set_row_bounds(self.rows, node.lower[self.size :], node.upper[self.size :])
        solution = self.program.solve(self.run.remaining, self.run.interrupted)
        if solution.ending == "limit":
            raise Interrupted
        return solution

    def _corner(self, node: Node) -> Floats:
        """The most of each tender that a first stage in the box can supply, and a recourse can need."""
        size, first = self.size, self.problem.first
        limits = np.append(first.row_lower, node.lower[size:]), np.append(first.row_upper, node.upper[size:])
        lower, upper = propagated(
            Rows(self.model.rows.matrix, *limits), (node.lower[:size], node.upper[:size])
        )
        lower, upper = lower - RESIDUE * np.abs(lower), upper + RESIDUE * np.abs(upper)
        reach = -least_activity(self._negated, lower, upper)
        corner = np.minimum(np.minimum(node.upper[size:], reach), self.tenders.most)
        if not np.isfinite(corner).all():
            raise Undecided("neither stage bounds what the first supplies to the second")
        return corner

    def _respond(self, supply: Floats) -> Response:
        count = self.problem.scenario_count
        needs, y = np.zeros((count, len(supply))), np.zeros((count, self.problem.recourse_size))
        bound = cost = 0.0
        for part in self.parts:
            response = part.respond(supply[part.tenders], self.deadline)
            needs[:, part.tenders], y[:, part.columns] = response.needs, response.y
            bound, cost = bound + response.bound, cost + response.cost
        return Response(bound, cost, needs, y)

    def _offer(self, x: Floats, response: Response) -> None:
        """Offer the recourse with the cheapest first stage that meets its needs, at the integers of `x`."""
        if response.cost == np.inf:
            return
        first, needs = self.problem.first, response.needs.max(axis=0)
        lower, upper = (np.where(first.integer, np.round(x), end) for end in (first.lower, first.upper))
        found = self._cheapest(
            Node(0.0, np.append(lower, needs), np.append(upper, np.full(len(needs), np.inf)))
        )
        x = np.where(first.integer, np.round(x), x) if found.values is None else found.values
        if self.problem.first_cost(x) + response.cost < self.run.cost:
            self.run.offer({"x": x + 0.0, "y": response.y}, guessed=found.values is None)
