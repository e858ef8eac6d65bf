"""The methods of `single_period`."""

from dataclasses import replace
from math import fsum

import numpy as np

from chancecut.base.arrays import Booleans, Floats, without_residue
from chancecut.base.linear_model import Formulation
from chancecut.base.run import Run
from chancecut.base.tolerances import RESIDUE
from chancecut.kinds.lot_sizing.engine import solve_formulation, solve_with_cuts
from chancecut.kinds.single_period.cuts import SINGLE_PERIOD_CUTS
from chancecut.kinds.single_period.formulation import single_period_model
from chancecut.kinds.single_period.problem import SinglePeriod

# The price of capacity is bisected over its logarithm: this many steps find it to the last few digits.
BISECTIONS = 50
# The lowest price tried, as a share of one at which nothing that takes time is made.
LOWEST_PRICE = 1e-30


def solve_plain(problem: SinglePeriod, run: Run) -> None:
    solve_formulation(single_period_model(problem), run)


def solve_auto(problem: SinglePeriod, run: Run) -> None:
    """Price the capacity, which gives a plan, a bound and most setups; an engine decides the rest."""
    if (problem.stock_cost < 0).any():
        run.prove_unbounded()  # making nothing is feasible, and stock has no upper bound
        return
    prices = _Prices(problem)
    price = prices.clearing()
    run.offer(_fill(problem, *prices.choices(price)))
    formulation = single_period_model(problem, paths=run.options.cuts is None)
    if run.options.engine == "auto" and not run.options.cuts:
        formulation = _fix_by_reduced_costs(problem, formulation, run, *prices.bound(price))
    if not run.should_stop():
        solve_with_cuts(formulation, SINGLE_PERIOD_CUTS, problem, run)


def _fix_by_reduced_costs(
    problem: SinglePeriod, formulation: Formulation, run: Run, bound: float, reduced_cost: Floats
) -> Formulation:
    """Prove the Lagrangian `bound`, and fix the setups that are the same in all plans that beat the run's."""
    run.prove_bound(bound)
    lower = bound - reduced_cost > run.cost
    upper = (bound + reduced_cost <= run.cost) & (problem.room >= 0)
    return replace(formulation, model=formulation.model.with_bounds(formulation.columns["y"], lower, upper))


class _Prices:
    """At a price per unit of capacity the items are independent, and a lot is nothing, the demand or all."""

    def __init__(self, problem: SinglePeriod) -> None:
        self._problem = problem
        room = np.maximum(problem.room, 0)
        self._lots = np.stack([np.zeros(len(room)), np.minimum(problem.demand, room), room])
        self._times = self._lots + problem.setup_time
        self._idle = problem.stock_cost * problem.demand  # the cost without a setup
        making, stocking = (
            problem.unit_cost * self._lots,
            problem.stock_cost * problem.stock_needed(self._lots),
        )
        self._costs = np.where(problem.room >= 0, problem.setup_cost + making + stocking, np.inf)
        self._terms = np.abs(problem.setup_cost) + np.abs(making) + stocking

    def choices(self, price: float) -> tuple[Floats, Booleans]:
        """The cheapest production and setups at `price`."""
        costs = self._costs + price * self._times
        setups = costs.min(axis=0) < self._idle
        return np.choose(costs.argmin(axis=0), self._lots) * setups, setups

    def clearing(self) -> float:
        """The least price at which the cheapest choices fit."""
        if self._fits(0.0):
            return 0.0
        timed = self._times > 0
        high = 2 * float(((self._idle - self._costs)[timed] / self._times[timed]).max())
        low = LOWEST_PRICE * high
        for _ in range(BISECTIONS):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if self._fits(middle) else (middle, high)
        return high

    def bound(self, price: float) -> tuple[float, Floats]:
        """The Lagrangian bound, and what each item costs there with a setup, less what it costs without."""
        paid = price * self._times
        active = (self._costs + paid - RESIDUE * (self._terms + paid)).min(axis=0)
        idle, credit = self._idle * (1 - RESIDUE), price * self._problem.capacity * (1 + RESIDUE)
        return fsum([*np.minimum(active, idle).tolist(), -credit]), active - idle

    def _fits(self, price: float) -> bool:
        production, setups = self.choices(price)
        used = production.sum() + self._problem.setup_time @ setups
        return bool(used <= self._problem.capacity * (1 + RESIDUE))


def _fill(problem: SinglePeriod, production: Floats, setups: Booleans) -> dict[str, Floats]:
    """Give the spare capacity to the one item that saves most with it."""
    spare = problem.capacity - production.sum() - problem.setup_time @ setups
    room = without_residue(spare - problem.setup_time * ~setups, problem.capacity)
    short = problem.stock_needed(production)
    extra = np.where(problem.unit_cost < 0, room, np.minimum(room, short))
    saving = problem.stock_cost * np.minimum(extra, short) - problem.unit_cost * extra
    saving = np.where(extra > 0, saving - problem.setup_cost * ~setups, 0)
    if saving[item := saving.argmax()] > 0:
        production[item] += extra[item]
        setups[item] = True
    return {
        "production": production,
        "setups": setups.astype(float),
        "stock": problem.stock_needed(production),
    }
