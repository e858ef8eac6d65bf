"""The linear relaxation, with lanes priced in only as they are needed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, Integers
from chancecut.base.linear_model import ModelBuilder, Rows
from chancecut.base.run import Run
from chancecut.base.tolerances import RESIDUE
from chancecut.engines.lp import GrowingProgram
from chancecut.kinds.tpmc.cuts.inequality import Inequality, on_lanes
from chancecut.kinds.tpmc.formulation import incidence
from chancecut.kinds.tpmc.lagrangian import Prices
from chancecut.kinds.tpmc.problem import MarketProblem

# Each round of pricing adds up to this many lanes per market, and as many per supplier.
LANES_PER_ROUND = 2
# A reduced cost above minus this share of a typical unit cost is zero, to the accuracy of the simplex method.
PRICING_NOISE = 1e-9
# Random costs up to this share of a typical one break ties: well above that accuracy, and below real
# differences.
TIE_BREAK = 1e-5
# With at most this many lanes per supplier and market, all are in the program from the start.
FEW_LANES = 6
# The program sees no cost beyond this multiple of a typical one. The bound is taken on the true costs.
DEAREST = 1e8


@dataclass(frozen=True)
class RelaxedSolution:
    bound: float
    x: Floats
    z: Floats
    prices: Prices


def cheapest_lanes(score: Floats, per_market: int, per_supplier: int) -> Booleans:
    """Mark the lanes of least finite `score` at each market and at each supplier."""
    chosen = np.zeros(score.shape, dtype=bool)
    for axis, count in enumerate((per_market, per_supplier)):
        if count >= score.shape[axis]:
            return np.isfinite(score)
        places = np.argpartition(score, count, axis=axis).take(np.arange(count), axis=axis)
        np.put_along_axis(chosen, places, True, axis=axis)
    return chosen & np.isfinite(score)


def tie_breaks(problem: MarketProblem, run: Run) -> Floats:
    """Tiny random costs. Without them every market would pick the same few of equally cheap lanes."""
    return PRICING_NOISE * problem.cost_size / problem.amount_unit * run.random.random(problem.cost.shape)


class PricedRelaxation:
    """Its rows are the markets, the suppliers, the limits on the number of rejections, and the cuts.

    Rejections past `max_rejected` are allowed at a high price, so that it is feasible with any set of lanes.
    """

    def __init__(self, problem: MarketProblem, run: Run, first_lanes: Booleans) -> None:
        self.problem, self.run = problem, run
        self.breaks_ties = False
        self._cuts: list[Inequality] = []
        # The program sees amounts and costs near 1, whatever the user's units.
        self._amount = problem.amount_unit
        known = abs(run.bound) / problem.market_count if np.isfinite(run.bound) else 0.0
        self._money = max(problem.cost_size, known)
        self._supplier, self._market = np.nonzero(problem.lanes)
        self._included = np.zeros(0, dtype=np.int64)  # the lane of each column after `z` and the overrun
        self._true_cost = (
            np.concatenate(
                [
                    problem.revenue,
                    [4 * problem.dearest_cost + self._money],
                    problem.cost[problem.lanes] * self._amount,
                ]
            )
            / self._money
        )
        self._cost = self._true_cost
        self._ties = run.random.random(len(self._cost))
        self._first_lane = problem.market_count + 1

        builder = ModelBuilder()
        z = builder.add_variables(problem.market_count, lower=~problem.servable, upper=1)
        overrun = builder.add_variables(1)
        demand = problem.demand * problem.servable / self._amount
        builder.add_rows(entries=[(demand, z)], lower=demand, upper=demand)
        no_lanes = sparse.csr_array((problem.supplier_count, 1))
        builder.add_rows([(no_lanes, overrun)], upper=problem.supply / self._amount)
        builder.add_rows([(np.ones(len(z)), z), ([-1.0], overrun)], upper=problem.max_rejected)
        builder.add_rows([(np.ones(len(z)), z)], lower=problem.market_count - problem.most_served)
        model = builder.build()
        self._on_z = model.rows  # every row, without its lanes
        self._program = GrowingProgram(model, tolerance=PRICING_NOISE)
        self.break_ties(False)
        if len(self._market) <= FEW_LANES * (problem.supplier_count + problem.market_count):
            self._add_lanes(np.arange(len(self._market)))
        else:
            cheapest = self._cheapest(np.arange(len(self._market)), self._cost[self._first_lane :])
            self._add_lanes(np.union1d(cheapest, np.flatnonzero(first_lanes[problem.lanes])))

    def break_ties(self, wanted: bool) -> None:
        """Add tiny random costs, or take them off. With many optima, cuts would remove them one by one."""
        self.breaks_ties = wanted
        self._cost = self._true_cost.clip(-DEAREST, DEAREST) + wanted * TIE_BREAK * self._ties
        columns = np.append(np.arange(self._first_lane), self._first_lane + self._included)
        self._program.set_cost(self._cost[columns])

    def add_cuts(self, cuts: list[Inequality]) -> None:
        ends = self._supplier[self._included], self._market[self._included]
        cuts = [cut.sparser(self.problem, *ends) for cut in cuts]
        self._cuts += cuts
        on_z = sparse.csr_array([np.append(cut.weights, 0) / self._amount for cut in cuts])
        matrix = sparse.hstack([on_z, on_lanes(cuts, *ends)], format="csr")
        lower = np.array([cut.rhs for cut in cuts]) / self._amount
        upper = np.full(len(cuts), np.inf)
        self._program.add_rows(Rows(matrix, lower, upper))
        self._on_z = Rows.stack([self._on_z, Rows(on_z, lower, upper)], self._first_lane)

    def solve(self) -> RelaxedSolution | None:
        """Return the optimum over all lanes, or None if the run must stop or the program fails."""
        problem, run = self.problem, self.run
        while not run.should_stop():
            solution = self._program.solve(run.remaining, run.interrupted)
            if solution.values is None or solution.row_duals is None:
                break
            # A multiplier of the wrong sign is noise, and would void the bound.
            limits = np.where(solution.row_duals > 0, self._on_z.lower, self._on_z.upper)
            duals = np.where(np.isfinite(limits), solution.row_duals, 0.0)
            sizes = np.cumsum([problem.market_count, problem.supplier_count, 2])
            paid, charged, counted, of_cuts = np.split(duals, sizes)
            earned = self._earnings(paid, charged, of_cuts)
            reduced = self._cost[self._first_lane :] - earned
            reduced[self._included] = 0
            if (attractive := np.flatnonzero(reduced < -PRICING_NOISE)).size:
                self._add_lanes(self._cheapest(attractive, reduced[attractive]))
                continue
            x = np.zeros(problem.cost.shape)
            shipped = solution.values[self._first_lane :] * self._amount
            x[self._supplier[self._included], self._market[self._included]] = shipped
            prices = Prices(
                np.maximum(0, -charged) * self._money / self._amount,
                max(0.0, -float(counted[0]) * self._money),
            )
            lane_terms = np.abs(paid)[self._market] - charged[self._supplier] + of_cuts.sum()
            bound = self._bound(duals, np.where(duals != 0, limits, 0.0), earned, lane_terms)
            return RelaxedSolution(bound, x, solution.values[: problem.market_count], prices)
        return None

    def _earnings(self, paid: Floats, charged: Floats, of_cuts: Floats) -> Floats:
        """What the multipliers pay for a unit on each lane."""
        earned = paid[self._market] + charged[self._supplier]
        if active := [(self._cuts[index], of_cuts[index]) for index in np.flatnonzero(of_cuts)]:
            origins = np.array([dual * cut.sign * cut.suppliers for cut, dual in active])
            credit = origins.T @ np.array([cut.markets for cut, _ in active], dtype=float)
            earned += credit[self._supplier, self._market]
        return earned

    def _bound(self, duals: Floats, limits: Floats, earned: Floats, lane_terms: Floats) -> float:
        """The bound of any multipliers on the true costs and all lanes, with rounding counted against it.

        Each `z` and each lane is at its upper bound where its reduced cost is negative (Neumaier and
        Shcherbina, 2004). No solution has an overrun.
        """
        problem, count, matrix = self.problem, self.problem.market_count, self._on_z.matrix
        revenue, cost = self._true_cost[:count], self._true_cost[self._first_lane :]
        on_z = revenue - (duals @ matrix)[:count]
        on_z -= RESIDUE * (np.abs(revenue) + (np.abs(duals) @ abs(matrix))[:count])
        on_lanes = cost - earned - RESIDUE * (np.abs(cost) + lane_terms)
        gaining = np.flatnonzero(on_lanes < 0)
        most = np.minimum(problem.supply[self._supplier[gaining]], problem.demand[self._market[gaining]])
        terms = np.concatenate(
            [
                duals * limits,
                np.where(problem.servable, on_z.clip(max=0), on_z),
                on_lanes[gaining] * most / self._amount,
            ]
        )
        return float(terms.sum() - RESIDUE * np.abs(terms).sum()) * self._money

    def _cheapest(self, lanes: Integers, score: Floats) -> Integers:
        table = np.full(self.problem.cost.shape, np.inf)
        places = self._supplier[lanes], self._market[lanes]
        table[places] = score + PRICING_NOISE * self._ties[self._first_lane + lanes]
        return lanes[cheapest_lanes(table, LANES_PER_ROUND, LANES_PER_ROUND)[places]]

    def _add_lanes(self, lanes: Integers) -> None:
        self._included = np.append(self._included, lanes)
        parts = [
            incidence(self._market[lanes], self.problem.market_count),
            incidence(self._supplier[lanes], self.problem.supplier_count),
            sparse.csr_array((2, len(lanes))),
            on_lanes(self._cuts, self._supplier[lanes], self._market[lanes]),
        ]
        self._program.add_columns(self._cost[self._first_lane + lanes], sparse.vstack(parts).T.tocsr())
