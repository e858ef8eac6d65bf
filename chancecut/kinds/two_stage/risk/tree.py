"""Branch and cut for continuous recourse with a risk (Luedtke, 2014): one tree, whose rows come lazily.

The master holds the first stage and the switches. Its points are cut off from the pools where possible,
since that needs no scenario to be solved. Every bound is a certified one of the master's relaxation.
"""

from dataclasses import dataclass, replace

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.run import Run
from chancecut.base.tolerances import INTEGRALITY, SMALLEST_GAP
from chancecut.cuts.cut import Cut
from chancecut.engines.certified import Certified
from chancecut.kinds.two_stage.evaluation import Undecided
from chancecut.kinds.two_stage.problem import TwoStageProblem
from chancecut.kinds.two_stage.pseudocosts import Pseudocosts
from chancecut.kinds.two_stage.risk.master import Point, RiskMaster
from chancecut.kinds.two_stage.risk.plans import first_that_fit
from chancecut.kinds.two_stage.risk.survey import Survey
from chancecut.search.best_first import OpenNodes

# A fractional point is cut until so many rounds in a row have each raised the bound by less than this share
# of the gap that is open, or of the bound while there is no solution.
ROOT_PATIENCE, NODE_PATIENCE, PROGRESS = 10, 2, 0.01
# A point is probed until this many scenarios in a row have had a recourse.
FRACTIONAL_MISSES, WHOLE_MISSES = 2, 4
# The cost cuts that a point violates may add up to this share of the run's gap, or of the gap that is open.
COST_SLACK, FRACTIONAL_COST_SLACK = 0.1, 0.01
# The search goes on with a child while its bound is within this share of the gap that is open.
PLUNGE = 0.3
# The root is solved again, at most so often, while the bounds of so few variables shrink to this share.
RESTARTS, FEW_LINKS, SHRINKAGE = 20, 100, 0.9
# The switches are rounded after so many nodes, and again whenever their number has doubled.
FIRST_ROUNDING = 20
# A binary first stage is rounded at every node, and again at most so often when new rows refute it.
ROUNDING_TRIES = 5
# An unbounded master is cut at a point this many units out along its ray, at most so often.
FAR, MOST_RAYS = 1e6, 200
# A solution that moves by less than this has not felt its cuts.
STILL = 1e-13
MOST_BYTES = 500_000_000


@dataclass(frozen=True)
class Node:
    bound: float
    lower: Floats  # of the master's integer columns
    upper: Floats
    branch: tuple[int, int, float] | None = None  # the variable, the side and how far it has to move


def obstacle(problem: TwoStageProblem) -> str | None:
    """Why the method cannot serve this problem, if it cannot."""
    if problem.risk is None:
        return "it needs a risk"
    if problem.integer.any():
        return "it needs continuous recourse"
    return "the bounds of a scenario cross" if problem.crossing.any() else None


class RiskTree:
    def __init__(self, problem: TwoStageProblem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.survey, self.box = Survey(problem, run), problem.box
        self.master = RiskMaster(problem, run, self.box, self.survey.planes.least)
        self.has_switches = "z" in self.master.columns
        self.pseudocosts = Pseudocosts(len(self.master.integers))
        self.nodes = self.rays = 0
        self.pruned = np.inf  # the least bound of all that the tree has left behind

    def solve(self) -> None:
        """Raises Interrupted or Undecided."""
        run, next_rounding = self.run, FIRST_ROUNDING
        root = self._solve_root()
        tree = OpenNodes(
            root,
            bound_of=lambda node: node.bound,
            bytes_of=lambda node: 2 * node.lower.nbytes,
            most_bytes=MOST_BYTES,
        )
        while (node := tree.take(run.should_stop)) is not None:
            least, siblings = tree.bound(), []
            while children := self._branch(*self._bounded(node)):
                node = children.pop()
                siblings += children
                if run.best is not None and node.bound > least + PLUNGE * (run.cost - least):
                    siblings.append(node)
                    break
            tree.finish(siblings, self.pruned)
            run.prove_bound(min(tree.bound(), run.cost))
            if self.has_switches and self.nodes >= next_rounding and siblings:
                next_rounding = 2 * self.nodes
                self._round_switches(siblings[-1])
        if not run.should_stop():
            raise Undecided("rounding errors keep the cuts from taking effect")

    def _solve_root(self) -> Node:
        """Cuts depend on the bounds of the first stage, which the cuts and a solution tighten in turn."""
        problem, run, bound = self.problem, self.run, -np.inf
        gains = (problem.has_recourse_costs or problem.technology.varies) and not problem.binary_links
        for restart in range(RESTARTS + 1):
            model, integers = self.master.model, self.master.integers
            root, solution = self._bounded(
                Node(bound, model.lower[integers], model.upper[integers]), root=True
            )
            bound = root.bound
            run.prove_bound(min(bound, run.cost))
            if solution is None or run.should_stop() or not self.has_switches:
                break
            self._round_switches(root)
            if restart == RESTARTS or not gains or len(problem.linking) > FEW_LINKS or not self._narrow(root):
                break
        return root

    def _narrow(self, root: Node) -> bool:
        self.master.restrict(root.lower, root.upper)
        box = self.master.narrowed(self.box)
        if not (box[1] - box[0] < SHRINKAGE * (self.box[1] - self.box[0])).any():
            return False
        self.box = box
        self.survey.narrow(box)
        self.master = RiskMaster(self.problem, self.run, box, self.survey.planes.least)
        return True

    def _round_switches(self, node: Node) -> None:
        """Give up the scenarios that the relaxation leans to, and dive for a solution. It proves nothing."""
        master, pruned = self.master, self.pruned
        master.restrict(node.lower, node.upper)
        values = master.solve().values
        if values is None:
            return
        point = master.point(values)
        links, switches = point.x[self.problem.linking], np.searchsorted(master.integers, master.columns["z"])
        saves = self.survey.planes.known(links) >= self.problem.failure_costs
        worthwhile = (point.z > 0) | saves | self.survey.rows.failing(links)
        ranks = np.argsort(self.survey.rows.hardest_first(links)) / len(switches)
        priorities = worthwhile * (point.z + INTEGRALITY * (2 - ranks))
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[switches] = upper[switches] = first_that_fit(self.problem, priorities)
        children = [Node(-np.inf, lower, upper)]
        while children:
            children = self._branch(*self._bounded(children[-1]))
        self.pruned = pruned

    def _round_first_stage(self, relaxed: Floats) -> None:
        """Round a binary first stage up, and switch off what the rows do not need, the least used first."""
        problem, survey, links = self.problem, self.survey, self.problem.linking
        x, nobody = np.ceil(relaxed), np.zeros(problem.scenario_count, dtype=bool)
        first, start = problem.first, np.ceil(relaxed[links])
        spare = np.flatnonzero((start > first.lower[links]) & (first.cost[links] > 0))
        order = spare[np.lexsort((-first.cost[links][spare], relaxed[links][spare]))]

        def refuted() -> bool:
            return bool(problem.probabilities @ survey.rows.failing(x[links]) > survey.rows.budget)

        for _ in range(ROUNDING_TRIES):
            thinned = survey.rows.thinned(start, order)
            if thinned is None:
                return
            x[links] = thinned
            activity = first.matrix @ x
            if (
                problem.first_cost(x) >= self.run.cutoff
                or ((activity < first.row_lower) | (activity > first.row_upper)).any()
            ):
                return
            if not (survey.probe(x, ~nobody, WHOLE_MISSES, refuted) and refuted()):
                survey.complete(x.copy(), nobody, refuted, offer=True)
                if not refuted():
                    return

    def _bounded(self, node: Node, *, root: bool = False) -> tuple[Node, Certified | None]:
        """The node with its bound, and the solution to branch on, unless that is the end of it."""
        run, master, bound = self.run, self.master, node.bound
        if bound >= run.search_cutoff:
            return node, None
        self.nodes += 1
        run.count_nodes(1)
        master.drop_idle_cuts()
        master.restrict(node.lower, node.upper)
        slow, last, branch = 0, None, node.branch
        while True:
            solution = master.solve()
            if branch is not None:
                self.pseudocosts.observe(*branch, min(solution.bound, run.cost) - node.bound)
                branch = None
            slow = 0 if solution.bound - bound > PROGRESS * self._open_gap(solution.bound) else slow + 1
            bound = max(bound, solution.bound)
            if root:
                run.prove_bound(min(bound, run.cost))
            if solution.ray is not None:
                self._add(self._cuts_along(solution.ray))
                continue
            if solution.values is None or bound >= run.search_cutoff:
                return replace(node, bound=bound), None
            point, stalled = (
                master.point(solution.values),
                last is not None and np.allclose(solution.values, last, STILL, STILL),
            )
            whole, last = not len(self._fractional(solution.values, INTEGRALITY)), solution.values
            if not whole and (stalled or slow >= (ROOT_PATIENCE if root else NODE_PATIENCE)):
                break
            if stalled:
                self.survey.complete(point.x, point.z > 0.5, lambda: False, offer=True)
                break
            cuts = self._pool_cuts(point, bound, whole) or self._new_cuts(point, bound, whole, root)
            if not cuts:
                break
            self._add(cuts)
        return replace(node, bound=bound), solution if bound < run.search_cutoff else None

    def _branch(self, node: Node, solution: Certified | None) -> list[Node]:
        """The children, of which the last is the one to go on with."""
        master = self.master
        if solution is None or solution.values is None:
            self.pruned = min(self.pruned, node.bound)
            return []
        values = solution.values[master.integers]
        candidates = self._fractional(solution.values, INTEGRALITY)
        candidates = candidates if len(candidates) else self._fractional(solution.values, 0.0)
        if not len(candidates):
            self.pruned = min(self.pruned, node.bound)
            return []
        if not self.has_switches and self.problem.binary.all():
            self._round_first_stage(master.point(solution.values).x)
        node = self._fixed_by_reduced_costs(node, solution)

        def child(variable: int, side: int) -> Node:
            lower, upper, value = node.lower.copy(), node.upper.copy(), values[variable]
            end = np.ceil(value) if side else np.floor(value)
            (lower if side else upper)[variable] = end
            return Node(node.bound, lower, upper, (variable, side, max(abs(end - value), INTEGRALITY)))

        def gain_of(variable: int, side: int) -> float:
            trial = child(variable, side)
            master.restrict(trial.lower, trial.upper)
            return min(master.solve().bound, self.run.cost) - node.bound

        variable = self.pseudocosts.choose(candidates, values, gain_of)
        return [child(variable, 0), child(variable, 1)]

    def _fixed_by_reduced_costs(self, node: Node, solution: Certified) -> Node:
        """Fix the variables whose least move from their bound would cost more than the incumbent."""
        if solution.row_duals is None or solution.values is None or self.run.best is None:
            return node
        reduced, values = self.master.reduced_costs(solution), solution.values[self.master.integers]
        dear = solution.bound + np.abs(reduced) * (1 - INTEGRALITY) > self.run.cost
        lower = np.where(dear & (reduced < 0) & (values == node.upper), node.upper, node.lower)
        return replace(
            node,
            lower=lower,
            upper=np.where(dear & (reduced > 0) & (values == node.lower), node.lower, node.upper),
        )

    def _fractional(self, values: Floats, tolerance: float) -> Integers:
        whole = values[self.master.integers]
        return np.flatnonzero(np.abs(whole - np.round(whole)) > tolerance)

    def _open_gap(self, bound: float) -> float:
        return min(self.run.cost - bound, abs(bound)) if np.isfinite(bound) else np.inf

    def _row_cuts(self, point: Point) -> list[Cut]:
        rows, links = self.survey.rows, point.x[self.problem.linking]
        cuts = [replace(cut, family="quantile") for cut in rows.quantile_cuts(links)]
        if self.has_switches:
            cuts += [replace(cut, family="mixing") for cut in rows.mixing_cuts(links, point.z)]
        return cuts or [replace(cut, family="cover") for cut in rows.cover_cuts(links)]

    def _pool_cuts(self, point: Point, bound: float, whole: bool) -> list[Cut]:
        cuts, run = self._row_cuts(point), self.run
        if self.problem.has_recourse_costs and np.isfinite(bound):
            slack = COST_SLACK * max(max(run.options.gap, SMALLEST_GAP) * abs(bound), run.absolute_gap)
            slack = (
                slack
                if whole
                else max(slack, FRACTIONAL_COST_SLACK * self._open_gap(bound) * (run.best is not None))
            )
            found = self.survey.planes.cuts(point.x[self.problem.linking], point.z, point.costs, slack)
            cuts += [replace(cut, family="benders") for cut in found]
        return cuts

    def _new_cuts(self, point: Point, bound: float, whole: bool, root: bool) -> list[Cut]:
        """Solve scenarios for cuts: all at a whole point, and else as many as are likely to pay."""
        survey, x, kept = self.survey, point.x, point.z < 0.5

        def refuted() -> bool:
            return bool(self._row_cuts(point))

        if survey.probe(x, kept, WHOLE_MISSES if whole else FRACTIONAL_MISSES, refuted) and refuted():
            return self._row_cuts(point)
        is_plan = not (x != np.round(x))[self.problem.first.integer].any()
        if whole or (root and (is_plan or self.problem.has_recourse_costs)):
            survey.complete(x, ~kept, refuted, offer=is_plan)
        elif not is_plan:
            survey.probe(np.where(self.problem.first.integer, np.round(x), x), kept, 1, refuted)
        return self._pool_cuts(point, bound, whole)

    def _cuts_along(self, ray: Floats) -> list[Cut]:
        """The rows that bound the master are still to be found: they cut off a point far out."""
        model, self.rays = self.master.model, self.rays + 1
        point = self.master.point(np.clip(0.0, model.lower, model.upper) + FAR * ray / np.abs(ray).max())
        self.survey.probe(point.x, point.z < 0.5, WHOLE_MISSES, lambda: bool(self._row_cuts(point)))
        cuts = self._row_cuts(point)
        if not cuts or self.rays > MOST_RAYS:
            raise Undecided("the master problem has no finite optimum")
        return cuts

    def _add(self, cuts: list[Cut]) -> None:
        self.master.add(cuts)
        for cut in cuts:
            self.run.count_cuts(cut.family)
