"""Nodes, links and demands as plain data for writing."""

from typing import Any

from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.limits import USUAL_PRIORITY


def stated_fields(item: Model) -> dict[str, Any]:
    """Every field that has a value, but of a demand's protection only what the demand stated.

    What it leaves unsaid must stay unsaid, so that `plan --scheme` still applies to it.
    """
    fields = item.to_data()
    if isinstance(item, Demand):
        fields["protection"] = item.protection.model_dump(mode="json", exclude_unset=True)
        if item.priority == USUAL_PRIORITY:
            del fields["priority"]
    return {
        name: value
        for name, value in fields.items()
        if value != [] and (name, value) != ("protection", {})
    }
