"""What a plug-in of an instance returns, as a schedule."""

from dataclasses import replace
from typing import Any

from ucray.errors import within
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord, of_outputs
from ucray.solvers.objective.toolkit import as_commitment


def as_schedule(instance: Instance, returned: Any) -> ScheduleRecord:
    """On a convex instance it is a commitment, and on any other the outputs. A `Schedule` serves for both."""
    if instance.is_convex:
        return ScheduleRecord(commitment=as_commitment(instance, returned))
    with within(f"{instance.name} is not convex, so a plug-in must return outputs in MW"):
        schedule = of_outputs(instance, getattr(returned, "power", returned))
    if isinstance(returned, ScheduleRecord):
        return replace(schedule, commitment=as_commitment(instance, returned))
    return schedule
