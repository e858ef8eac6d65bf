"""Solves a `model`: as the chance-constrained problem that it hides, or as it stands."""

import sys
from dataclasses import replace

import numpy as np

from chancecut import tolerances
from chancecut.engines.verified import solve_model
from chancecut.errors import InputError
from chancecut.files.model import ModelProblem, plain_formulation
from chancecut.files.recognition import Recognition, recognize
from chancecut.instance import Instance
from chancecut.relay import Relay
from chancecut.run import Run


def solve_as_it_stands(problem: ModelProblem, run: Run) -> None:
    run.statistics.setdefault("recognized", [])
    formulation = plain_formulation(problem)
    solve_model(formulation.model, run, lambda values: {"x": values[formulation.columns["x"]]})


def solve_recognized(problem: ModelProblem, run: Run) -> None:
    recognition = recognize(problem, run.should_stop)
    if recognition is not None and (instance := as_chance_instance(recognition)) is not None:
        _solve_chance_problem(recognition, instance, run)
    if not run.statistics.get("recognized") or not run.should_stop():
        run.describe(method="as it stands")
        solve_as_it_stands(problem, run)


def as_chance_instance(recognition: Recognition) -> Instance | None:
    """None if restating the model has taken a number out of range."""
    try:
        return Instance(recognition.problem, max_entries=sys.maxsize)
    except InputError:
        return None


def _solve_chance_problem(recognition: Recognition, instance: Instance, run: Run) -> None:
    """Solutions pass the check of the model as it was sent; only the bounds rest on the restating."""
    offset = recognition.source.offset
    options = replace(
        run.options,
        time_limit=run.remaining,
        # An offset changes what a relative gap means, so then the outer run says when it is closed.
        gap=0.0 if offset else run.options.gap,
        start=None if run.best is None else {"x": run.best.solution["x"][recognition.kept]},
    )
    try:
        instance.kind.vet_options(instance.problem, options)
    except InputError:
        return

    def prove(bound: float | None) -> None:
        """The inner search is exact only relative to its own objective, which the offset may cancel."""
        if bound is not None:
            doubt = tolerances.SMALLEST_GAP * max(0.0, abs(bound) - abs(bound + offset))
            run.prove_bound(run.objective_of(bound + offset) - doubt)

    run.statistics["recognized"] = recognition.describe()
    relay = Relay(
        run,
        lambda progress: prove(progress.bound),
        lambda found: run.offer({"x": recognition.expand(np.asarray(found["x"]))}),
    )
    result = instance.solve(options, relay)
    if result.status == "infeasible":
        run.prove_exhausted()
    elif result.status == "unbounded":
        run.prove_unbounded()
    elif offset and result.status == "optimal":
        prove(result.objective)
    run.statistics.update({key: value for key, value in result.statistics.items() if key != "seconds"})
