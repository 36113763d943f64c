"""The costs of switching, the minimum times, and the cost of a whole commitment.

A unit's *row* of the commitment is a series of *intervals*: unbroken runs of hours on, or of hours off. An interval is
known by its state, `on`, and its first hour, `since`, which is at most 0 for the interval that began before the
horizon. A *switch* ends one interval and begins the next. Every cost of a switch comes from `switch_cost`.
"""

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, open_ledger
from ucray.kernels.jit import inlined, kernel
from ucray.kernels.words import ONE, WORD_BITS, bits_below, hours_on, lowest_bit


@inlined
def start_cost(fleet: Fleet, unit: int, since: int, hour: int) -> float:
    """The cost of starting at `hour` a unit that has been off since the hour `since`."""
    if since >= 0 and since > fleet.units[unit].since:
        column = hour - since
    else:  # off since before the horizon: the table holds these starts after those by hours off
        column = len(fleet.hours) + 1 + hour
    return fleet.start_cost[unit, column]


@inlined
def switch_cost(fleet: Fleet, unit: int, on: int, since: int, hour: int) -> float:
    """What it costs to end, at `hour`, an interval that began at `since`: a stop if the unit is on, or else a start."""
    if on:
        return fleet.units[unit].stop_cost
    return start_cost(fleet, unit, since, hour)


@inlined
def allowed_switch_cost(fleet: Fleet, unit: int, on: int, since: int, hour: int) -> float:
    """The cost of a switch, or infinity if it comes too early."""
    limits = fleet.units[unit]
    if on:
        allowed = hour - since >= limits.min_up and hour >= limits.on_until
    else:
        allowed = hour - since >= limits.min_down
    return switch_cost(fleet, unit, on, since, hour) if allowed else np.inf


@inlined
def row_cost(fleet: Fleet, unit: int, row: np.ndarray) -> tuple[float, int]:
    """A unit's start-up and shut-down costs, and how often it breaks a minimum time or is off when it must run."""
    limits = fleet.units[unit]
    on = limits.was_on
    since = limits.since
    cost = 0.0
    violations = 0
    for first in range(0, len(row), WORD_BITS):
        is_on = hours_on(row, first)
        was_on = (is_on << ONE) | np.uint64(on)
        switches = (is_on ^ was_on) & bits_below(len(row) - first)
        while switches:
            hour = first + lowest_bit(switches)
            switches &= switches - ONE
            minimum_time = limits.min_up if on else limits.min_down
            if hour - since < minimum_time:
                violations += 1
            cost += switch_cost(fleet, unit, on, since, hour)
            on = 1 - on
            since = hour
    for hour in range(limits.on_until):
        if row[hour] == 0:
            violations += 1
    return cost, violations


@kernel
def total_cost(fleet: Fleet, ledger: Ledger, commitment: np.ndarray) -> float:
    """The costs of fuel and switching less any revenue, or infinity if a rule is broken. Overwrites the ledger."""
    cost, short = open_ledger(fleet, ledger, commitment)
    if short > 0:
        return np.inf
    for unit in range(len(fleet.units)):
        switching_cost, violations = row_cost(fleet, unit, commitment[unit])
        if violations:
            return np.inf
        cost += switching_cost
    return cost
