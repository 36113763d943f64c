"""Which decisions are close: how much the dual would lose if a unit had to do the opposite in one hour.

That loss is the *regret*: the difference between the unit's best row that is on in the hour and its best row that is
off. The unit DP's forward pass gives the least cost before each switch, and a backward pass here gives the least cost
after it. Together they give the cost of the best row that holds any one interval, and so the best row through each hour
and state. Ramp caps are left out of the backward pass.
"""

import numpy as np

from ucray.kernels.dual.lagrangian import Dual, value_hours
from ucray.kernels.dual.unit_dp import OFF_INTERVAL, ON_INTERVAL, best_row
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.switching import allowed_switch_cost
from ucray.kernels.jit import copy_into, helper, inlined, kernel

LONGEST_INTERVAL = 200  # longer ones that end within the horizon are not tried, which bounds the work
STATES = 2  # off and on


@inlined
def _interval_value(running_value: np.ndarray, on: int, first: int, end: int) -> float:
    """What the hours from `first` up to `end` cost in one state."""
    return running_value[end] - running_value[first] if on else 0.0


@helper
def _cost_from_interval(
    fleet: Fleet,
    unit: int,
    interval: tuple[int, int, float],
    running_value: np.ndarray,
    after: np.ndarray,
    through: np.ndarray,
) -> float:
    """The least cost from an interval's first hour to the horizon's end, over all the hours at which it could end.

    `interval` is its state, its first hour and the cost before it. Lowers `through[state]` for the hours it could
    cover.
    """
    on, since, cost_before = interval
    hours = through.shape[1]
    first = max(since, 0)
    latest_switch = min(hours - 1, first + LONGEST_INTERVAL)
    best = np.inf
    if on or fleet.units[unit].on_until <= first:  # it may last to the horizon's end
        best = _interval_value(running_value, on, first, hours)
    for hour in range(hours - 1, first - 1, -1):
        # So far `best` is over the intervals that end after this hour, and so cover it.
        through[on, hour] = min(through[on, hour], cost_before + best)
        if since < hour <= latest_switch:
            switch = allowed_switch_cost(fleet, unit, on, since, hour)
            up_to_switch = _interval_value(running_value, on, first, hour) + switch
            best = min(best, up_to_switch + after[1 - on, hour])
    return best


@kernel
def find_regrets(fleet: Fleet, multipliers: np.ndarray, dual: Dual, work: np.ndarray, regret: np.ndarray) -> None:
    """Overwrite `regret[unit, hour]`. `dual` and `work`, which is [4, hour], are scratch space."""
    hours = regret.shape[1]
    after = work[:STATES]  # [state, hour]: the least cost from an interval that begins at this hour onwards
    through = work[STATES:]  # [state, hour]: the least cost of a whole row that has this state in this hour
    paths = dual.paths
    value_hours(fleet, multipliers, dual)
    for unit in range(len(fleet.units)):
        limits = fleet.units[unit]
        if limits.twin < unit:
            copy_into(regret[unit], regret[limits.twin])
            continue
        best_row(fleet, unit, dual.value[limits.kind :], paths)
        through.fill(np.inf)
        for hour in range(hours - 1, -1, -1):
            started = (ON_INTERVAL, hour, paths.start[hour])
            after[ON_INTERVAL, hour] = _cost_from_interval(fleet, unit, started, paths.running_value, after, through)
            stopped = (OFF_INTERVAL, hour, paths.stop[hour])
            after[OFF_INTERVAL, hour] = _cost_from_interval(fleet, unit, stopped, paths.running_value, after, through)
        initial = (limits.was_on, limits.since, 0.0)
        _cost_from_interval(fleet, unit, initial, paths.running_value, after, through)
        for hour in range(hours):
            regret[unit, hour] = abs(through[ON_INTERVAL, hour] - through[OFF_INTERVAL, hour])
