"""From a commitment to a full schedule."""

from dataclasses import replace

import numpy as np

from ucray.kernels.fleet import shared_fleet
from ucray.kernels.pricing.dispatch import dispatch
from ucray.kernels.pricing.spells import total_cost
from ucray.kernels.search.recovery import new_recovery, recover
from ucray.kernels.tally import UNLIMITED
from ucray.model.instance import Instance
from ucray.model.schedule import Schedule
from ucray.verify.verifier import verify


def dispatched(instance: Instance, schedule: Schedule) -> Schedule:
    """The schedule with its exact dispatch, unless it has power. If its hours are joined, it is repaired as needed."""
    if schedule.power is not None:
        return schedule
    if instance.hours_are_joined:
        from ucray.solvers.relaxed_repair import repair_and_dispatch  # loads HiGHS

        commitment = np.array(schedule.commitment, np.uint8)
        found = repair_and_dispatch(instance, commitment)
        if found is not None:
            return found.schedule(commitment)
    power, reserve = dispatch(shared_fleet(instance), schedule.commitment)
    return replace(schedule, power=power, reserve=reserve)


def priced_exactly(instance: Instance, commitment: np.ndarray) -> tuple[Schedule, float]:
    """The dispatched schedule and the verifier's cost of it: infinite if it has a fault, and negative for a profit."""
    schedule = dispatched(instance, Schedule(commitment=commitment))
    return schedule, verified_cost(instance, schedule)


def verified_cost(instance: Instance, schedule: Schedule) -> float:
    verdict = verify(instance, schedule)
    if verdict.faults:
        return np.inf
    return -verdict.objective if instance.market else verdict.objective


def warm_up_dispatch(instance: Instance) -> None:
    """Compile or load the kernels that `dispatched` can need."""
    commitment = np.ones((len(instance.units), instance.hours), np.uint8)
    dispatched(instance, Schedule(commitment=commitment))
    if instance.hours_are_joined:
        fleet = shared_fleet(instance)
        work = new_recovery(fleet)
        recover(fleet, work, commitment, np.zeros(instance.hours), UNLIMITED)
        total_cost(fleet, work.ledger, commitment)
