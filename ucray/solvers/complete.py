"""From a commitment to a full schedule."""

import numpy as np

from ucray.formulation.dispatch import Dispatch
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.hourly.dispatch import dispatch
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.outputs.repair import repaired_assessment
from ucray.kernels.outputs.tables import new_hour_work, output_tables
from ucray.kernels.search.recovery import new_recovery, recover
from ucray.kernels.tally import UNLIMITED
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.dispatcher import Dispatcher
from ucray.solvers.search_repair import SearchRepair
from ucray.verification.verifier import verify


def _schedule(instance: Instance, commitment: np.ndarray, found: Dispatch | None) -> ScheduleRecord:
    """A commitment that has no dispatch over the horizon gets that of each hour, so that its faults can be named."""
    if found is not None:
        return found.schedule
    power, reserve = dispatch(shared_fleet(instance), commitment)
    return ScheduleRecord(commitment=commitment, power=power, reserve=reserve)


def dispatched(instance: Instance, commitment: np.ndarray) -> ScheduleRecord:
    """The commitment with its economic dispatch."""
    found = Dispatcher(instance).dispatch(commitment) if instance.needs_horizon_dispatch else None
    return _schedule(instance, commitment, found)


def recovered(instance: Instance, commitment: np.ndarray) -> ScheduleRecord:
    """The same, but with intertemporal constraints the search of `search_repair.py` may change the commitment."""
    found = SearchRepair(instance).repaired(commitment) if instance.needs_horizon_dispatch else None
    return _schedule(instance, commitment, found)


def verified_cost(instance: Instance, schedule: ScheduleRecord) -> float:
    """The verifier's cost: infinite if the schedule has a fault, and negative for a profit."""
    verdict = verify(instance, schedule)
    if verdict.faults:
        return np.inf
    return -verdict.objective if instance.market else verdict.objective


def warm_up_dispatch(instance: Instance) -> None:
    """Load the kernels that complete a schedule: those of `dispatched` and `recovered`, or of outputs."""
    commitment = np.ones((len(instance.units), instance.hours), np.uint8)
    if not instance.is_convex:
        tables = output_tables(instance)
        repaired_assessment(tables, commitment, np.zeros(commitment.shape), new_hour_work(tables))
        return
    dispatched(instance, commitment)
    if instance.needs_horizon_dispatch:
        fleet = shared_fleet(instance)
        work = new_recovery(fleet)
        recover(fleet, work, commitment, np.zeros(instance.hours), UNLIMITED)
        total_cost(fleet, work.ledger, commitment)
