"""Solves a `model`: as the chance-constrained problem that it hides, or as it stands."""

import sys
from dataclasses import replace

import numpy as np

from chancecut.base import tolerances
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.run import Run
from chancecut.base.subsolve import Subsolve
from chancecut.engines.verified import solve_model
from chancecut.kinds.ccp.kind import KIND as CCP
from chancecut.kinds.instance import KindInstance
from chancecut.kinds.model.problem import ModelProblem, plain_formulation
from chancecut.kinds.model.recognition import Recognition, recognize_or_explain
from chancecut.kinds.model.switches import Obstacle


def solve_as_it_stands(problem: ModelProblem, run: Run) -> None:
    run.statistics.setdefault("recognized", [])
    formulation = plain_formulation(problem)
    solve_model(formulation.model, run, lambda values: {"x": values[formulation.columns["x"]]})


def solve_recognized(problem: ModelProblem, run: Run) -> None:
    found = recognize_or_explain(problem, run.should_stop)
    obstacle = _solve_chance_problem(found, run) if isinstance(found, Recognition) else found
    if obstacle is not None:
        run.statistics["nearly_recognized"] = vars(obstacle)
        run.log(f"row {obstacle.row} is nearly a chance constraint, but {obstacle.reason}")
    if not run.statistics.get("recognized") or not run.should_stop():
        run.describe(method="as it stands")
        solve_as_it_stands(problem, run)


def as_chance_instance(recognition: Recognition) -> KindInstance | None:
    """None if restating the model has taken a number out of range."""
    try:
        fields = Fields(recognition.problem, "/problem", sys.maxsize)
        fields.choice("kind", [CCP.name])
        return KindInstance(CCP, fields)
    except InputError:
        return None


def _solve_chance_problem(recognition: Recognition, run: Run) -> Obstacle | None:
    """Solutions pass the check of the model as it was sent; only the bounds rest on the restating."""
    offset, described = recognition.offset, recognition.describe()
    if (instance := as_chance_instance(recognition)) is None:
        return Obstacle(described[0]["row"], "restating it takes a number out of range. Use a smaller big-M.")
    # The time limit stays whole, since budgets of work derive from it. The outer run ends the inner one.
    options = replace(
        run.options,
        # An offset changes what a relative gap means, so then the outer run says when it is closed.
        gap=0.0 if offset else run.options.gap,
        start=None if run.best is None else {"x": run.best.solution["x"][recognition.kept]},
    )
    try:
        instance.kind.vet_options(instance.problem, options)
    except InputError as error:
        return Obstacle(described[0]["row"], f"the options do not suit it. {error.detail}")

    def prove(bound: float | None) -> None:
        """The inner search is exact only relative to its own objective, which the offset may cancel."""
        if bound is not None:
            doubt = tolerances.SMALLEST_GAP * max(0.0, abs(bound) - abs(bound + offset))
            run.prove_bound(run.objective_of(bound + offset) - doubt)

    run.statistics["recognized"] = described
    subsolve = Subsolve(
        run,
        lambda progress: prove(progress.bound),
        lambda found: run.offer({"x": recognition.expand(np.asarray(found["x"]))}),
    )
    result = instance.solve(options, subsolve)
    if result.status == "infeasible":
        run.prove_exhausted()
    elif result.status == "unbounded":
        run.prove_unbounded()
    elif offset and result.status == "optimal":
        prove(result.objective)
    run.statistics.update({key: value for key, value in result.statistics.items() if key != "seconds"})
    return None
