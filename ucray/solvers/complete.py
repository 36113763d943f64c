"""From a commitment to a full schedule."""

from dataclasses import replace

from ucray.kernels.dispatch import dispatch
from ucray.kernels.fleet import shared_fleet
from ucray.problem.instance import Instance
from ucray.problem.schedule import Schedule


def dispatched(instance: Instance, schedule: Schedule) -> Schedule:
    """The schedule with its exact dispatch, unless it has power already."""
    if schedule.power is not None:
        return schedule
    if instance.ramped:
        from ucray.problem.ramp_dispatch import ramp_dispatch

        return replace(schedule, power=ramp_dispatch(instance, schedule.commitment).power)
    power, reserve = dispatch(shared_fleet(instance), schedule.commitment)
    return replace(schedule, power=power, reserve=reserve)
