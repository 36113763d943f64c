"""The best row for one unit, given what each hour on would cost it.

The dynamic program runs over switches. For each hour it finds the least cost of all earlier hours if the unit starts
then, and if it stops then. A start follows an earlier stop, at least the minimum down time ago. A stop follows an
earlier start, at least the minimum up time ago, and pays for the hours between.

Those hours cost `running_value[stop] - running_value[start]`. So each start has an *entry cost*, its own cost less the
running value at its hour, and the best start for any stop is the one with the lowest entry cost among those that are
old enough. A running minimum keeps it. Likewise one running minimum keeps the best stop that is so old that the next
start is cold, and only the few later stops are tried one by one.

`best_row_by_criterion` is a simpler rule for the same choice, which knows no minimum times.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import CAPPED_HOURS, Fleet
from ucray.kernels.hourly.switching import switch_cost
from ucray.kernels.jit import Switch, helper, inlined

# An interval's state, as a commitment holds it.
OFF_INTERVAL = 0
ON_INTERVAL = 1

INITIAL = -1  # as an interval's first hour: it began before the horizon
LONG_AGO = -2 * CAPPED_HOURS  # as an interval's first hour: so early that its start caps none of the horizon's hours
UNCAPPED = 0  # the variant of a unit that is far from a start and from a stop


class Paths(NamedTuple):
    """Scratch space, and the result."""

    row: np.ndarray  # the best row
    running_value: np.ndarray  # [hour]: the cost of being on, uncapped, in all earlier hours
    start: np.ndarray  # [hour]: the least cost of all earlier hours and of a start at this one
    stop: np.ndarray  # [hour]: the same for a stop
    began: np.ndarray  # [state, hour]: the first hour of the best interval in that state which ends at this hour


def new_paths(hours: int) -> Paths:
    return Paths(
        row=np.zeros(hours, np.uint8),
        running_value=np.zeros(hours + 1),
        start=np.zeros(hours + 1),
        stop=np.zeros(hours + 1),
        began=np.zeros((2, hours + 1), np.int64),
    )


@inlined
def _entry_cost(paths: Paths, hour: int) -> float:
    """The cost of the best start at `hour`, less the running value there."""
    return paths.start[hour] - paths.running_value[hour]


@inlined
def _fill_stop(fleet: Fleet, unit: int, paths: Paths, hour: int, entry_cost: float, began: int) -> None:
    """Overwrite the best stop at `hour`. It ends the on interval that has this entry cost and this first hour."""
    paths.began[ON_INTERVAL, hour] = began
    if hour < fleet.units[unit].on_until:
        paths.stop[hour] = np.inf
    else:
        paths.stop[hour] = entry_cost + paths.running_value[hour] + switch_cost(fleet, unit, ON_INTERVAL, began, hour)


@inlined
def _fill_start(fleet: Fleet, unit: int, paths: Paths, hour: int, cold_stop: int) -> int:
    """Overwrite the best start at `hour`.

    `cold_stop` is the hour of the best stop so long ago that a start is cold. Returns it, brought up to date.
    """
    limits = fleet.units[unit]
    stop = paths.stop
    cold_hours = max(limits.cold, limits.min_down)
    best = np.inf
    began = INITIAL

    # The unit has been off since before the horizon.
    if not limits.was_on and hour - limits.since >= limits.min_down and (hour == 0 or limits.on_until == 0):
        best = switch_cost(fleet, unit, OFF_INTERVAL, INITIAL, hour)

    # A cold start, whose cost is the same after every stop that is old enough.
    if hour >= cold_hours:
        last_cold_stop = hour - cold_hours
        if stop[last_cold_stop] < stop[cold_stop]:
            cold_stop = last_cold_stop
        cost = stop[cold_stop] + switch_cost(fleet, unit, OFF_INTERVAL, last_cold_stop, hour)
        if cost < best:
            best = cost
            began = cold_stop

    # A warmer start, whose cost depends on the hours off.
    for hours_off in range(limits.min_down, min(cold_hours, hour + 1)):
        stopped = hour - hours_off
        cost = stop[stopped] + switch_cost(fleet, unit, OFF_INTERVAL, stopped, hour)
        if cost < best:
            best = cost
            began = stopped

    paths.start[hour] = best
    paths.began[OFF_INTERVAL, hour] = began
    return cold_stop


@inlined
def _trace_back(fleet: Fleet, unit: int, paths: Paths, cost_ending_on: float, last_start: int) -> float:
    """Overwrite `paths.row` with the cheapest way to the horizon's end, and return its cost.

    The best row that ends on costs `cost_ending_on`, and its last interval begins at `last_start`.
    """
    limits = fleet.units[unit]
    end = len(paths.row)

    # The last interval: off throughout, off after a last stop, or on.
    best = np.inf
    state = OFF_INTERVAL
    began = INITIAL
    if not limits.was_on and limits.on_until == 0:
        best = 0.0
    for hour in range(end):
        if paths.stop[hour] < best:
            best = paths.stop[hour]
            began = hour
    if cost_ending_on < best:
        best = cost_ending_on
        state = ON_INTERVAL
        began = last_start

    # Each interval names the one before it.
    while True:
        for hour in range(max(began, 0), end):
            paths.row[hour] = state
        if began <= 0:
            return best
        state = 1 - state
        end = began
        began = paths.began[state, end]


@inlined
def _cap_cost(fleet: Fleet, unit: int, value: np.ndarray, began: int, end: int, hours: tuple[int, int]) -> float:
    """What the ramp caps of the interval from `began` to `end` add to the value of a range of its hours."""
    first_hour, end_hour = hours
    horizon = value.shape[1]
    cost = 0.0
    for hour in range(max(first_hour, 0), min(end_hour, horizon)):
        if began != INITIAL:
            since_start = min(hour - began, CAPPED_HOURS)
        elif hour < CAPPED_HOURS:
            since_start = CAPPED_HOURS + 1 + hour  # the table's rows for an interval that began before the horizon
        else:
            since_start = CAPPED_HOURS
        until_stop = min(end - 1 - hour, CAPPED_HOURS) if end < horizon else CAPPED_HOURS
        cost += value[fleet.variant[unit, since_start, until_stop], hour] - value[UNCAPPED, hour]
    return cost


@inlined
def _head_cost(fleet: Fleet, unit: int, value: np.ndarray, began: int) -> float:
    """What the caps after its start add to a long interval."""
    first = max(began, 0)
    return _cap_cost(fleet, unit, value, began, value.shape[1], (first, first + fleet.units[unit].head))


@inlined
def _tail_cost(fleet: Fleet, unit: int, value: np.ndarray, end: int) -> float:
    """What the caps before its stop add to a long interval."""
    return _cap_cost(fleet, unit, value, LONG_AGO, end, (end - fleet.units[unit].tail, end))


@helper
def _best_capped_row(is_capped: Switch, fleet: Fleet, unit: int, value: np.ndarray, paths: Paths) -> float:
    """`best_row` for a unit whose output is capped in the head of an on interval, and in its tail.

    In a long interval the two are evaluated apart, the head as part of the entry cost. Intervals so short that they
    overlap are tried one by one.
    """
    if is_capped is None:
        return np.inf
    limits = fleet.units[unit]
    hours = len(paths.row)
    capped_hours = limits.head + limits.tail
    long_hours = max(limits.min_up, capped_hours)
    first_stop = limits.since + limits.min_up  # of a unit that was on
    initial_entry = _head_cost(fleet, unit, value, INITIAL) if limits.was_on else np.inf
    long_entry, long_began = np.inf, INITIAL  # the best on interval that is long by now
    any_entry, any_began = initial_entry, INITIAL  # the best on interval of any length
    cold_stop = 0
    for hour in range(hours):
        # The intervals that become long in this hour.
        if limits.was_on and hour == max(first_stop, capped_hours) and initial_entry < long_entry:
            long_entry, long_began = initial_entry, INITIAL
        began = hour - long_hours
        if began >= 0 and paths.start[began] < np.inf:
            entry = _entry_cost(paths, began) + _head_cost(fleet, unit, value, began)
            if entry < long_entry:
                long_entry, long_began = entry, began

        # The best interval to end now, long or short.
        best_entry = long_entry + _tail_cost(fleet, unit, value, hour)
        best_began = long_began
        if limits.was_on and first_stop <= hour < capped_hours:
            best_entry = _cap_cost(fleet, unit, value, INITIAL, hour, (0, hour))
            best_began = INITIAL
        for began in range(max(hour - long_hours + 1, 0), hour - limits.min_up + 1):
            entry = _entry_cost(paths, began) + _cap_cost(fleet, unit, value, began, hour, (began, hour))
            if entry < best_entry:
                best_entry, best_began = entry, began

        _fill_stop(fleet, unit, paths, hour, best_entry, best_began)
        cold_stop = _fill_start(fleet, unit, paths, hour, cold_stop)
        entry = _entry_cost(paths, hour) + _head_cost(fleet, unit, value, hour)
        if entry < any_entry:
            any_entry, any_began = entry, hour
    return _trace_back(fleet, unit, paths, any_entry + paths.running_value[hours], any_began)


@inlined
def best_row(fleet: Fleet, unit: int, value: np.ndarray, paths: Paths) -> float:
    """Minimise `value[variant, hour]` over the hours on, plus the costs of switching, within the minimum times.

    Overwrites `paths`, whose `row` is the result, and returns that row's cost.
    """
    limits = fleet.units[unit]
    hours = len(paths.row)
    running_value = paths.running_value
    running_value[0] = 0.0
    for hour in range(hours):
        running_value[hour + 1] = running_value[hour] + value[UNCAPPED, hour]
    if fleet.capped and limits.variants > 1:
        return _best_capped_row(fleet.capped, fleet, unit, value, paths)

    first_stop = max(limits.since + limits.min_up, 0)  # of a unit that was on
    initial_entry = 0.0 if limits.was_on else np.inf
    long_entry, long_began = np.inf, INITIAL  # the best on interval that is long enough to end
    any_entry, any_began = initial_entry, INITIAL  # the best on interval of any length, which may end the horizon
    cold_stop = 0
    for hour in range(hours):
        # The intervals that reach the minimum up time in this hour.
        if limits.was_on and hour == first_stop:
            long_entry = initial_entry
        began = hour - limits.min_up
        if began >= 0 and _entry_cost(paths, began) < long_entry:
            long_entry, long_began = _entry_cost(paths, began), began

        _fill_stop(fleet, unit, paths, hour, long_entry, long_began)
        cold_stop = _fill_start(fleet, unit, paths, hour, cold_stop)
        if _entry_cost(paths, hour) < any_entry:
            any_entry, any_began = _entry_cost(paths, hour), hour
    return _trace_back(fleet, unit, paths, any_entry + running_value[hours], any_began)


@helper
def best_row_by_criterion(value: np.ndarray, start_cost: float, was_on: int, row: np.ndarray) -> float:
    """The on/off criterion of Zheng and Gou: exact for a constant start-up cost and no minimum times.

    Overwrites `row` and returns its cost. While the running sum of `value` stays within a band as wide as the
    start-up cost, nothing is decided. When it leaves the band, the state switches at the sum's last extreme.
    """
    on = was_on
    undecided = 0  # the first hour whose state is not yet known
    extreme = 0  # the hour at which the sum was last at its extreme
    drift = 0.0  # the distance from it: S - S_min while on (criterion 2.1), S_max - S while off (criterion 2.2)
    cost = 0.0
    for hour in range(len(value)):
        drift += value[hour] if on else -value[hour]
        if drift <= 0:
            drift = 0.0
            extreme = hour + 1
        elif drift > start_cost:
            for earlier in range(undecided, extreme):
                row[earlier] = on
                cost += value[earlier] if on else 0.0
            on = 1 - on
            cost += start_cost if on else 0.0
            undecided = extreme
            extreme = hour + 1
            drift = 0.0
    # The undecided last stretch, where equation 21 is wrong: stay off, or stay on up to t_min and then stop.
    for hour in range(undecided, len(value)):
        row[hour] = on if hour < extreme else 0
        if row[hour]:
            cost += value[hour]
    return cost
