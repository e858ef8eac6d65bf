"""Replaces the risk of a problem, whatever its kind calls it."""

from typing import Any

from chancecut.base.fields import Fields
from chancecut.scenarios.risk_parameter import Wire
from chancecut.solving.instance import Instance


def at_risk(wire: Wire, risk: float, max_entries: int) -> dict[str, Any]:
    fields = Fields({"risk": risk}, "")
    instance = Instance(wire, max_entries=max_entries)
    if instance.kind.risk_parameter is None:
        raise fields.error("risk", f'"{instance.kind.name}" has no risk to set. Leave it out.')
    return dict(instance.kind.risk_parameter(instance.problem, wire, fields).at(fields.risk()))
