"""The independent check of `lot_sizing`."""

import numpy as np

from chancecut.base.arrays import Floats, without_residue
from chancecut.base.checking import RESIDUES, Checked, require_between, require_whole
from chancecut.base.run import Candidate
from chancecut.kinds.lot_sizing.problem import LotSizing


def check_lot_sizing(problem: LotSizing, candidate: Candidate) -> Checked:
    production, setups = production_and_setups(candidate)
    # Stock is a difference of long sums, and a penalty on holding would magnify their residue.
    made = production.cumsum(axis=1, dtype=np.longdouble).astype(float)
    terms = np.maximum(made, np.abs(problem.surplus))
    balance = without_residue(problem.surplus + made, terms)
    balance = np.where(np.abs(balance) <= RESIDUES * terms, 0.0, balance)
    # A shortfall counts against the period in which it arises, and is not carried into later stock.
    unmet_so_far = np.maximum.accumulate(np.maximum(-balance, 0), axis=1)
    delivered = problem.demand - np.diff(unmet_so_far, axis=1, prepend=0)
    require_between("the delivery for item and period", delivered, lower=problem.demand, terms=terms)
    time_used = (problem.unit_time * production + problem.setup_time * setups).sum(axis=0)
    require_between("the time used in period", time_used, upper=problem.capacity)
    stock = balance + unmet_so_far
    cost = problem.unit_cost * production + problem.setup_cost * setups + problem.holding_cost * stock
    return checked_plan(cost.sum(), production, setups, stock)


def production_and_setups(candidate: Candidate) -> tuple[Floats, Floats]:
    production, setups = (np.asarray(candidate[name], dtype=float) for name in ("production", "setups"))
    require_between("setups", setups, 0, 1)
    require_whole("setups", setups)
    require_between("production", production, lower=0)
    require_between("production without a setup", production * (1 - setups), upper=0)
    return production, setups


def checked_plan(cost: float, production: Floats, setups: Floats, stock: Floats) -> Checked:
    return Checked(float(cost), {"production": production, "setups": setups.astype(int), "stock": stock})
