"""Reads the active part of a Pyomo model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.network import Port
from pyomo.repn import generate_standard_repn
from pyomo.repn.util import categorize_valid_components

from chancecut.base.errors import InputError
from chancecut.modelling.rows import RowCollector, Terms

_CURES = {
    "Disjunct": 'Apply TransformationFactory("gdp.bigm") first.',
    "Disjunction": 'Apply TransformationFactory("gdp.bigm") first.',
    "LogicalConstraint": 'Apply TransformationFactory("core.logical_to_linear") first.',
    "SOSConstraint": "Write it with binaries.",
}
# What only holds other components or data is read through the constraints that use it.
_READ = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.ExternalFunction, Port}


class PyomoModel(RowCollector):
    """Fixed variables and parameters count as the numbers that they are now."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        _vet(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise InputError("", f"Several objectives are active: {names:.200}. Deactivate all but one.")
        self.objective = objectives[0] if objectives else None
        if self.objective is not None:
            terms, constant = _linear(self.objective.name, self.objective.expr)
            self.set_objective(terms, constant, self.objective.sense == pyo.maximize)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            name, (lower, body, upper) = constraint.name, constraint.to_bounded_expression()
            limits = (None if limit is None else pyo.value(limit) for limit in (lower, upper))
            self.add_row(name, *_linear(name, body), *limits)

    def describe(self, variable: Any) -> tuple[str, float | None, float | None, bool]:
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(
                "", f"The domain of {variable.name} has gaps. Use an interval of reals or of integers."
            )
        return variable.name, *variable.bounds, variable.is_integer()


def _vet(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise InputError("", f"Expected a ConcreteModel or a Block, got {type(model).__name__}.")
    if not model.is_constructed():
        raise InputError("", f"The model {model.name} is abstract. Solve what its `create_instance` returns.")
    _, unknown = categorize_valid_components(model, active=True, valid=_READ)
    for kind, components in unknown.items():
        cure = _CURES.get(kind.__name__, "Transform it into linear constraints, or deactivate it.")
        raise InputError("", f"{components[0].name} is a {kind.__name__}, which is no linear row. {cure}")


def _linear(name: str, expression: Any) -> tuple[Terms, float]:
    form = generate_standard_repn(expression, quadratic=False)
    if form.nonlinear_expr is not None:
        raise InputError(
            "",
            f"{name} is not linear: it has the term {form.nonlinear_expr!s:.200}. Write it with linear rows.",
        )
    return zip(form.linear_vars, form.linear_coefs, strict=True), form.constant
