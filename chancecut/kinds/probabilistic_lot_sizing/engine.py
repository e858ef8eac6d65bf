"""The methods that hand a model to a MIP engine."""

from dataclasses import replace
from functools import partial

from chancecut.base.checking import Checked
from chancecut.base.errors import CheckError
from chancecut.base.run import Candidate, Run
from chancecut.base.subsolve import Subsolve
from chancecut.cuts.loop import CutSource, tighten_at_root
from chancecut.cuts.separation import Separation
from chancecut.engines.verified import Plan, solve_model
from chancecut.kinds.probabilistic_lot_sizing.check import check_lot_solution
from chancecut.kinds.probabilistic_lot_sizing.cuts import CUTS
from chancecut.kinds.probabilistic_lot_sizing.formulations import (
    Restriction,
    decode,
    level_model,
    plain_model,
)
from chancecut.kinds.probabilistic_lot_sizing.problem import LotProblem


def solve_plain(problem: LotProblem, run: Run) -> None:
    formulation = plain_model(problem)
    solve_model(formulation.model, run, partial(decode, formulation))


def solve_levels(problem: LotProblem, run: Run) -> None:
    """The level model, with the cuts that the options name."""
    formulation = level_model(problem)
    source = CutSource(Separation(CUTS, problem), formulation.columns, run.options.cuts or ())
    plan = Plan(cuts=partial(source.at_node, run) if source.families else None)
    solve_model(tighten_at_root(formulation.model, source, run), run, partial(decode, formulation), plan)


def try_levels(problem: LotProblem, run: Run, node_limit: int) -> None:
    """Give the level model a few nodes in which to end the run."""
    formulation = level_model(problem)
    solve_model(formulation.model, run, partial(decode, formulation), Plan(node_limit=node_limit))


def solve_restricted(problem: LotProblem, run: Run, restriction: Restriction) -> float:
    """Offer the best plan within `restriction`, and return a bound that holds for those plans only."""

    def check(candidate: Candidate) -> Checked:
        """What counts as a solution is for the whole run to say."""
        if run.offer(candidate) is None:
            raise CheckError(run.rejection)
        return check_lot_solution(problem, candidate)

    part = Run(replace(run.options, time_limit=run.remaining, threads=1), check, monitor=Subsolve(run))
    part.best, part.cost, part.absolute_gap = run.best, run.cost, run.absolute_gap
    formulation = level_model(problem, restriction)
    solve_model(formulation.model, part, partial(decode, formulation), Plan(lean=True))
    return part.bound
