"""The risk of the chance constraints that a model hides: setting it, and measuring it at a solution."""

from collections.abc import Mapping

import numpy as np

from chancecut.base.fields import Fields
from chancecut.base.labels import Labels
from chancecut.kinds.model.presolve import presolve
from chancecut.kinds.model.problem import ModelProblem
from chancecut.kinds.model.recognition import recognize
from chancecut.kinds.model.solve import as_chance_instance
from chancecut.scenarios.risk_parameter import (
    RiskParameter,
    Wire,
    chosen_constraints,
    equal_count,
    violations_within,
)
from chancecut.scenarios.trials import Trial, trial_of, values_by_name, variable_values


def risk_parameter(problem: ModelProblem, wire: Wire, request: Fields) -> RiskParameter:
    """Move what limits the switches: the right-hand side of their row, or the bound of their count."""
    linear, presolved = problem.linear, presolve(problem)
    reduction, height = presolved.reduction, len(problem.indicator)
    groups = [presolved.groups[index] for index in chosen_constraints(request, len(presolved.groups))]
    count = equal_count([group.weights for group in groups])

    def at(risk: float) -> Wire:
        lower, upper = np.r_[linear.row_lower, linear.lower], np.r_[linear.row_upper, linear.upper]
        for group in groups:
            share = violations_within(risk, count) / count if count else risk
            more = share * group.weights.sum() - group.capacity
            moved = reduction.limit_class == reduction.row_class[group.row]
            lower[moved], upper[moved] = (
                (lower[moved] - more, np.inf) if group.sign > 0 else (-np.inf, upper[moved] + more)
            )
        return {
            **wire,
            "constraints": {"matrix": linear.matrix, "lower": lower[:height], "upper": upper[:height]},
            "variables": {**(wire.get("variables") or {}), "lower": lower[height:], "upper": upper[height:]},
        }

    return RiskParameter(at, count)


def trials(problem: ModelProblem, wire: Fields, solution: Fields, labels: Labels) -> list[Trial]:
    recognition = recognize(problem)
    if recognition is None or (chance := as_chance_instance(recognition)) is None:
        return []
    linear, named = chance.problem.linear, solution.raw("by_name", None)
    if linear.names and isinstance(named, Mapping):
        # The switches of the fresh scenarios are not those of the old ones.
        named = {name: named[name] for name in linear.names if name in named}
        x = values_by_name(solution, "x", "variables", linear.size, linear.names, named)
    else:
        x = variable_values(problem.linear, solution)[recognition.kept]
    return [trial_of(constraint, x) for constraint in chance.problem.constraints]
