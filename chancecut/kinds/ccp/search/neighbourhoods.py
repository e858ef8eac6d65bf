"""Large neighbourhood search: small trees in which some integer variables keep the incumbent's values."""

import numpy as np

from chancecut.base.run import Run
from chancecut.kinds.ccp.search.incumbents import Incumbents
from chancecut.kinds.ccp.search.prover import Prover
from chancecut.kinds.ccp.search.root import Root

# The share of the variables that stay open grows when a tree ends within its slice, and shrinks when it does
# not.
FIRST_SHARE, GROWTH = 0.4, 1.1


class Neighbourhoods:
    def __init__(self, incumbents: Incumbents, run: Run) -> None:
        self._incumbents, self._run, self._share = incumbents, run, FIRST_SHARE

    def search(self, root: Root, work: float) -> float:
        """Search one neighbourhood for a point within the level of `root`. Returns the work that it took."""
        run, integer = self._run, root.pool.linear.integer
        assert run.best is not None
        values = np.asarray(run.best.solution["x"])[integer]
        # Those in use, and those on which the relaxation disagrees, are the likeliest to change.
        relaxed = root.relaxation.program.x[integer]
        likely = (values > root.pool.linear.lower[integer]) | (np.abs(relaxed - values) > 0.1)
        fixed = run.random.random(len(values)) > np.where(likely, self._share**0.5, self._share)
        prover, before = Prover(root.lowered(root.level), 1), run.cost
        prover.start_tree()
        prover.explorers[0].fix(fixed, values)
        while prover.work < work and not (
            prover.refuted or prover.stuck or run.should_stop() or run.cost < before
        ):
            prover.advance(work - prover.work)
            prover.settle(self._incumbents)
        if run.cost == before:
            self._share = min(self._share * GROWTH, 1.0) if prover.refuted else self._share / GROWTH
        return prover.work
