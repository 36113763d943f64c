"""What comes after a search on estimates: its best commitment is repaired and dispatched, and its trace made true.

Both count against the time limit, so the search stops early enough. How early follows from a *trial*: the same work on
a commitment that is made by rule.
"""

import time
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ucray.campaign.running.jobs import TrueCost
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.search.recovery import new_recovery, recover
from ucray.model.instance import Instance
from ucray.solvers.child import last_report, result_within
from ucray.solvers.complete import priced_exactly
from ucray.solvers.earlier import is_traced, remembered
from ucray.solvers.protocol import State

MOST_FOR_TRIAL = 0.3  # this and the next two are shares of the time limit
MOST_FOR_TRACE = 0.1
MOST_FOR_CLOSING = 0.65
TRIALS_FOR_REPAIR = 2.5  # a search's commitment has less to spare than the trial's, and so takes more passes
TRIALS_FOR_TRACE = 10


@lru_cache(maxsize=16)
def closing_seconds(instance: Instance, time_limit: float) -> float:
    """The time to hold back."""
    fleet = shared_fleet(instance)
    commitment = np.zeros((len(instance.units), instance.hours), np.uint8)
    recover(fleet, new_recovery(fleet), commitment, np.zeros(instance.hours), 0)

    def trial() -> float:
        began = time.perf_counter()
        priced_exactly(instance, commitment)
        return time.perf_counter() - began

    seconds = result_within(MOST_FOR_TRIAL * time_limit, trial) or time_limit
    for_trace = min(TRIALS_FOR_TRACE * seconds, MOST_FOR_TRACE * time_limit) if is_traced(instance) else 0.0
    return min(TRIALS_FOR_REPAIR * seconds + for_trace, MOST_FOR_CLOSING * time_limit)


def true_costs(instance: Instance, state: State, seconds: float) -> list[TrueCost]:
    """What the run would have returned had it stopped earlier. The latest come first, for as long as there is time."""

    def price(report: Callable[[list[TrueCost]], None]) -> None:
        costs = []
        for evaluations, commitment in reversed(list(remembered(state))):
            _, cost = priced_exactly(instance, commitment)
            costs.append(TrueCost(evaluations, cost))
            report(costs)

    has_work = seconds > 0 and any(remembered(state))
    return (last_report(price, seconds) or []) if has_work else []
