"""A whole schedule in a solver's state."""

import json

import numpy as np

from ucray.model.schedule import ScheduleRecord, as_arrays, as_lists
from ucray.solvers.protocol import State


def store_dispatch(state: State, schedule: ScheduleRecord) -> None:
    """Put the dispatch of the commitment in `state["best"]` beside it. A state holds only arrays, hence the JSON."""
    state["best_power"] = np.array(schedule.power)
    state["best_series"] = np.frombuffer(json.dumps(as_lists(schedule.series)).encode(), np.uint8)


def stored_schedule(state: State) -> ScheduleRecord:
    series = as_arrays(json.loads(state["best_series"].tobytes()))
    return ScheduleRecord(commitment=state["best"], power=state["best_power"], series=series)
