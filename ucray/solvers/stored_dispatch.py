"""A whole schedule in a solver's state."""

import json

import numpy as np

from ucray.model.schedule import SERIES, Schedule, as_arrays, as_lists
from ucray.solvers.protocol import State


def store_dispatch(state: State, schedule: Schedule) -> None:
    """Put the dispatch of the commitment in `state["best"]` beside it. A state holds only arrays, hence the JSON."""
    series = {name: getattr(schedule, name) for name in SERIES if getattr(schedule, name) is not None}
    state["best_power"] = np.array(schedule.power)
    state["best_series"] = np.frombuffer(json.dumps(as_lists(series)).encode(), np.uint8)


def stored_schedule(state: State) -> Schedule:
    series = as_arrays(json.loads(state["best_series"].tobytes()))
    return Schedule(commitment=state["best"], power=state["best_power"], **series)
