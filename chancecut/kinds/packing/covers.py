"""The method `covers`: a model of the items alone, whose rows are added as points break them."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from chancecut.base.arrays import Floats, Integers
from chancecut.base.checking import stricter
from chancecut.base.deadline import Deadline
from chancecut.base.linear_model import LinearModel, ModelBuilder, Rows
from chancecut.base.run import Candidate, Run
from chancecut.cuts.cut import Cut
from chancecut.cuts.loop import CutSource, tighten_at_root
from chancecut.cuts.separation import Separation
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.mip import solve_mip
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.packing.cuts import CUTS, minimal_cover, separation_in_solve
from chancecut.kinds.packing.models import item_model
from chancecut.kinds.packing.normal import NormalRow
from chancecut.kinds.packing.presolve import Presolved
from chancecut.kinds.packing.problem import NormalPacking
from chancecut.kinds.packing.scenarios import LOAD_NOISE

# The families that pay in the model without scenario binaries: at the root, and at SCIP's nodes.
ROOT_FAMILIES = ("projection", "cover")
NODE_FAMILIES = ("projection",)
# Between two solves, rows are also drawn from this many of the solutions that came before the best.
EARLIER_SOLUTIONS = 5


@dataclass(frozen=True)
class LazyModel:
    """A model of the items alone, which leaves out most of its rows until a point breaks them."""

    model: LinearModel
    separation: Separation
    decode: Callable[[Floats], Candidate]
    # Rows that cut off a binary point by a clear margin if it is infeasible, and else none.
    refute: Callable[[Floats], list[Cut]]
    # Offers a feasible point near an infeasible one.
    repair: Callable[[Floats], None]
    # The run's best solution, as a point of the model.
    incumbent: Callable[[], Floats | None]

    @staticmethod
    def of_scenarios(presolved: Presolved, run: Run, cliques: Floats) -> "LazyModel":
        separation, scenarios = separation_in_solve(presolved, run), presolved.scenarios

        def refute(x: Floats) -> list[Cut]:
            deadline = Deadline(run.remaining, run.interrupted)
            cover = minimal_cover(scenarios, np.flatnonzero(x), deadline)
            if cover is None:
                return []
            return [Cut.of(1 - len(cover), x=(cover, -1)), *separation.state.cover({"x": x}, deadline)]

        # An engine cannot find the symmetry of rows that it does not see, so it is told of the dominance.
        builder, columns = item_model(presolved, cliques)
        builder.add_rows(entries=[([1, -1], columns[presolved.dominance])], lower=0)
        return LazyModel(
            builder.build(),
            separation,
            presolved.candidate,
            refute,
            partial(presolved.offer_greedy, run),
            lambda: presolved.incumbent(run) * 1.0,
        )

    @staticmethod
    def of_normal(problem: NormalPacking, run: Run) -> "LazyModel":
        row = NormalRow(problem)

        def accepted(x: Floats | Integers) -> bool:
            """Offer a point that no row has vouched for. It gets no more room than a load of scenarios."""
            with stricter(LOAD_NOISE, 0.0):
                return run.offer({"x": x}) is not None

        def refute(x: Floats) -> list[Cut]:
            if accepted(x):
                return []
            coefficients, limit = row.near(x)
            return [Cut.of(1 - x.sum(), x=1 - 2 * x), Cut.of(-limit, x=-coefficients)]

        def repair(x: Floats) -> None:
            """Drop as few of the items with the least profit per load as a bisection finds to be enough."""
            taken = np.flatnonzero(x * problem.profit > 0)
            taken = taken[np.argsort(-row.near(x)[0][taken] / problem.profit[taken])]

            def enough(dropped: int) -> bool:
                return accepted(np.bincount(taken[dropped:], minlength=len(x)))

            bisect_left(range(len(taken)), True, key=enough)

        def incumbent() -> Floats | None:
            return None if run.best is None else run.best.solution["x"] * 1.0

        builder = ModelBuilder()
        usable = ~problem.too_heavy
        # No solution that is better than the run's holds an item that loses more than all others gain.
        usable &= problem.profit + problem.profit.clip(0) @ usable >= min(-run.cost, 0)
        builder.add_binaries(len(usable), cost=-problem.profit * usable, upper=usable)
        return LazyModel(
            builder.build(), Separation(CUTS, problem), lambda x: {"x": x}, refute, repair, incumbent
        )

    def solve(self, run: Run) -> None:
        """SCIP asks for the rows as it searches. The other engines cannot, and solve again after each lot."""
        if run.should_stop():
            return
        run.describe(method="covers")
        engine, families = run.options.engine, run.options.cuts
        source = self._source(ROOT_FAMILIES if families is None else families)
        tightened = replace(self, model=tighten_at_root(self.model, source, run))
        if engine not in ("auto", "scip"):
            tightened.solve_repeatedly(run, engine)
            return
        source = self._source(NODE_FAMILIES if families is None else families)
        cuts = partial(source.at_node, run) if source.families else None
        plan = Plan(engine="scip", start=self.incumbent(), cuts=cuts, lazy_rows=partial(self._lazy_rows, run))
        solve_model(tightened.model, run, self.decode, plan)

    def solve_repeatedly(self, run: Run, engine: str, most_rounds: float = np.inf) -> None:
        """Solve the relaxation, and add the rows that the engine's solutions break, until none does."""
        run.describe(method="covers", engine=engine)
        model, rounds, gap = self.model, 0, run.engine_gap
        while rounds < most_rounds and not run.should_stop():
            rounds += 1
            seen: list[Floats] = []
            settings = Settings(
                time_limit=run.remaining,
                gap=gap,
                threads=run.options.threads,
                seed=run.options.seed,
                careful=run.careful,
                named=run.options.engine != "auto",
            )
            outcome = solve_mip(
                engine, model, settings, Hooks(should_stop=run.should_stop, on_solution=seen.append)
            )
            run.count_nodes(outcome.nodes)
            run.prove_bound(min(np.inf if outcome.ending == "infeasible" else outcome.bound, run.cost))
            if outcome.values is None:
                return
            best = outcome.values.round()
            rows = self._lazy_rows(run, best)
            if not len(rows):
                run.offer(self.decode(best))
                return
            self.repair(best)
            broken = [self._lazy_rows(run, values) for values in seen[-EARLIER_SOLUTIONS - 1 : -1]]
            model = model.with_rows(Rows.stack([rows, *broken], model.size))

    def _source(self, families: tuple[str, ...]) -> CutSource:
        return CutSource(self.separation, {"x": np.arange(self.model.size)}, families)

    def _lazy_rows(self, run: Run, values: Floats) -> Rows:
        cuts = self.refute(values.round() + 0.0)
        if cuts:
            run.statistics["lazy_rows"] = run.statistics.get("lazy_rows", 0) + len(cuts)
        return self._source(()).as_rows(cuts, len(values))
