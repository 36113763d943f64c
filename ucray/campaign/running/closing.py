"""The time that a solver with relaxed support must leave for the true costs of its incumbents, and its last dispatch.

Both count against the time limit, so the search stops early enough. How early follows from a *trial*: the repair and
dispatch of a commitment that is made by rule.
"""

import time
from functools import lru_cache

import numpy as np

from ucray.campaign.running.incumbents import finish
from ucray.child import result_within
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.search.recovery import new_recovery, recover
from ucray.model.instance import Instance
from ucray.solvers.complete import dispatched, recovered, verified_cost
from ucray.solvers.dispatcher import Dispatcher

MOST_FOR_TRIAL = 0.3  # this and the next two are shares of the time limit
LEAST_FOR_CLOSING = 0.05
MOST_FOR_CLOSING = 0.65
TRIALS_FOR_CLOSING = 3
SHARE_FOR_RESULT = 0.6  # of the time that is held back; the rest is for the earlier incumbents


@lru_cache(maxsize=16)
def closing_seconds(instance: Instance, time_limit: float, final_repair: str) -> float:
    """The time to hold back."""
    fleet = shared_fleet(instance)
    commitment = np.zeros((len(instance.units), instance.hours), np.uint8)
    recover(fleet, new_recovery(fleet), commitment, np.zeros(instance.hours), 0)
    dispatcher = Dispatcher(instance)
    complete = recovered if final_repair == "search" else dispatched

    def trial() -> float:
        began = time.perf_counter()
        finish(dispatcher, commitment, repairs=True, may_take_nearest=False)
        verified_cost(instance, complete(instance, commitment))
        return time.perf_counter() - began

    seconds = result_within(MOST_FOR_TRIAL * time_limit, trial) or time_limit
    return min(TRIALS_FOR_CLOSING * seconds + LEAST_FOR_CLOSING * time_limit, MOST_FOR_CLOSING * time_limit)
