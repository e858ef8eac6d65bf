"""Branch and bound on a core problem: the markets that reduced costs leave undecided, and the cheap lanes.

A price is a supplier's Lagrange multiplier, and a lane is cheap if its reduced cost is small.
The other lanes are not dropped but merged into a hub. A supplier sells to the hub at its price, and a market
buys from it at the least that any of its merged lanes would cost at those prices. No route gets dearer, so
the core's bound holds for the whole problem. Where the hub undercuts the true lanes, more of them come in.
"""

from dataclasses import dataclass

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.linear_model import LinearModel, ModelBuilder
from chancecut.engines.interface import Hooks, Settings
from chancecut.engines.mip import solve_mip
from chancecut.kinds.tpmc.formulation import add_market_rows, incidence
from chancecut.kinds.tpmc.incumbent import Incumbent
from chancecut.kinds.tpmc.lagrangian import Evaluation, Lagrangian
from chancecut.kinds.tpmc.relaxation import cheapest_lanes, tie_breaks

# The first core has this many lanes per market and per supplier.
FIRST_LANES = 10
# SCIP without its own cuts ends most cores within this many nodes, in a fraction of the time that HiGHS
# spends at the root. The other cores need the cuts of HiGHS.
QUICK_NODES = 500
# A market that takes less than this share of a typical demand from the hub does not use it.
HUB_NOISE = 1e-7


@dataclass(frozen=True)
class _CoreProblem:
    """The model's first columns are `z`, and the next are what each market takes from the hub."""

    model: LinearModel
    start: Floats | None
    excluded: float  # a bound on every solution that was fixed out of the model


class CoreSearch:
    def __init__(
        self, incumbent: Incumbent, lagrangian: Lagrangian, evaluation: Evaluation, lanes: Booleans
    ) -> None:
        self.incumbent, self.problem, self.run = incumbent, incumbent.problem, incumbent.run
        self._price = evaluation.prices.supply
        self._priced = self.problem.cost + self._price[:, None]
        self._reduced = np.maximum(0, self._priced - evaluation.dearest)
        self._if_served, self._if_rejected = lagrangian.bounds_each_way(evaluation)
        self._score = self._reduced + tie_breaks(self.problem, self.run)
        self._lanes = lanes | cheapest_lanes(self._score, FIRST_LANES, FIRST_LANES)
        self._growth = FIRST_LANES
        self._undercut = np.zeros(self.problem.market_count, dtype=bool)

    def search(self) -> None:
        """Search until the run should stop, or until more lanes would not help."""
        wanted = self.run.options.engine
        if wanted == "auto" and self.run.best is not None:
            self._search("scip", QUICK_NODES)
        self._search("highs" if wanted == "auto" else wanted, None)

    def _search(self, engine: str, node_limit: int | None) -> None:
        while not self.run.should_stop():
            self._undercut[:] = False
            self._solve(self._build(), engine, node_limit)
            if not self._undercut.any():
                return
            score = np.where(self._lanes, np.inf, self._score)
            self._lanes |= cheapest_lanes(score, self._growth, 0) & self._undercut
            self._lanes |= cheapest_lanes(score, self._growth // 2, self._growth // 2)
            self._growth *= 2

    def _solve(self, core: _CoreProblem, engine: str, node_limit: int | None) -> None:
        run = self.run
        run.describe(engine=engine)

        def prove(bound: float) -> None:
            self.incumbent.prove(min(bound, core.excluded))

        settings = Settings(
            time_limit=run.remaining,
            gap=run.engine_gap,
            threads=run.options.threads,
            seed=run.options.seed,
            node_limit=node_limit,
            start=core.start,
            lean=core.start is not None,
            named=run.options.engine != "auto",
        )
        hooks = Hooks(
            should_stop=lambda: run.should_stop() or bool(self._undercut.any()),
            on_solution=lambda values: self._inspect(core, values),
            on_bound=prove,
        )
        outcome = solve_mip(engine, core.model, settings, hooks)
        run.count_nodes(outcome.nodes)
        if outcome.values is not None:
            self._inspect(core, outcome.values, final=outcome.ending == "optimal")
        if outcome.ending != "infeasible":
            prove(outcome.bound)
        elif core.start is None:  # otherwise the start refutes the engine
            prove(np.inf)

    def _inspect(self, core: _CoreProblem, values: Floats, final: bool = False) -> None:
        """Ship truly to the markets of a solution, and note where the hub made it look too good."""
        problem = self.problem
        z, from_hub, _ = np.split(values, [problem.market_count, 2 * problem.market_count])
        self.incumbent.serve(np.flatnonzero(z < 0.5))
        self._lanes |= self.incumbent.shipper.lanes_in_use()
        if core.model.cost_of(values) < (self.run.cost if final else self.run.cutoff):
            self._undercut |= from_hub > HUB_NOISE

    def _build(self) -> _CoreProblem:
        problem, cutoff = self.problem, self.run.cutoff
        closed, served = self._if_served >= cutoff, self._if_rejected >= cutoff
        # With whole amounts a lane carries nothing or at least one unit.
        if_used = self._if_served + (self._reduced if problem.whole else np.zeros(problem.cost.shape))
        usable = problem.lanes & (if_used < cutoff)
        # The best solution stays in the model, so that the engine can start from it.
        if (best := self.incumbent.best()) is not None:
            closed, served, usable = closed & best[0], served & ~best[0], usable | (best[1] > 0)
            self._lanes |= best[1] > 0
        excluded = min(
            self._if_served[closed].min(initial=np.inf),
            self._if_rejected[served].min(initial=np.inf),
            if_used[problem.lanes & ~usable].min(initial=np.inf),
        )
        merged = usable & ~self._lanes
        supplier, market = np.nonzero(usable & self._lanes)
        buys, sells = merged.any(axis=0), merged.any(axis=1)
        hub_cost = np.where(buys, self._priced.min(axis=0, where=merged, initial=np.inf), 0)

        # The engine sees amounts near 1, whatever the user's units.
        unit, demand = problem.amount_unit, problem.demand * problem.servable
        demand, supply = demand / unit, np.minimum(problem.supply, 2 * demand.sum()) / unit
        builder = ModelBuilder()
        # A penalty on a market that is decided need not widen the range of the costs.
        builder.offset, revenue = float(problem.revenue @ closed), problem.revenue * ~(closed | served)
        z = builder.add_variables(len(demand), lower=closed, upper=~served, cost=revenue, integer=True)
        from_hub = builder.add_variables(len(demand), upper=demand * buys, cost=hub_cost * unit)
        to_hub = builder.add_variables(len(supply), upper=supply * sells, cost=-self._price * sells * unit)
        x = builder.add_variables(len(market), cost=problem.cost[supplier, market] * unit)
        received = [(incidence(market, len(demand)), x)]
        builder.add_rows(received, entries=[(demand, z), (1, from_hub)], lower=demand, upper=demand)
        builder.add_rows([(incidence(supplier, len(supply)), x)], entries=[(1, to_hub)], upper=supply)
        builder.add_rows(
            [(np.ones(len(demand)), from_hub), (-np.ones(len(supply)), to_hub)], lower=0, upper=0
        )
        builder.add_rows([(np.ones(len(z)), z)], upper=problem.max_rejected)
        add_market_rows(builder, problem, z, unit)
        model = builder.build()

        start = None
        if best is not None:
            start = np.zeros(model.size)
            start[z], start[x] = best[0], best[1][supplier, market] / unit
        self.run.log(f"core of {(~closed & ~served).sum()} markets and {len(x)} lanes")
        return _CoreProblem(model, start, float(excluded))
