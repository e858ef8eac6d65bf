"""Runs the chosen method of a kind, and its fallback where that fails, stalls or is contradicted."""

from dataclasses import replace
from typing import Any

from chancecut.base.errors import EngineError
from chancecut.base.options import Options
from chancecut.base.patience import Patience
from chancecut.base.run import Run
from chancecut.kinds.interface import Kind

# On a problem of so few numbers, a method whose bound has stood still this long has most likely stalled.
FEW_NUMBERS = 200
STALL_SECONDS, STALL_SHARE = 1.0, 0.2


def solve_with_fallback(kind: Kind[Any], problem: Any, run: Run) -> None:
    def attempt(options: Options, seconds: float = float("inf")) -> bool:
        """Returns whether the method was stopped because it stalled."""
        run.options, run.patience = options, Patience(seconds, special=options.method != kind.fallback)
        run.describe(method=options.method)
        try:
            kind.methods[options.method](problem, run)
        except EngineError as error:
            run.log(f"failed: {error}")
        return run.patience.spent and not run.proved

    chosen = run.options
    if kind.fallback is None:
        attempt(chosen)
        return
    fallback = replace(chosen, method=kind.fallback, cuts=None)
    seconds = min(STALL_SECONDS, STALL_SHARE * chosen.time_limit)
    watched = chosen.method != kind.fallback and run.magnitudes.count <= FEW_NUMBERS
    if not watched or (attempt(chosen, seconds) and attempt(fallback, seconds)):
        attempt(chosen)
    # The second round is for a solution that only the first shows to lean on the row tolerance.
    for first in (True, False):
        if not run.proved and not run.limited() and (first or run.contradicted):
            run.start_over()
            attempt(fallback)
