"""The rules that change a commitment which breaks a unit's rules, or whose dispatch falls short. None looks at a cost.

1. A row that breaks a minimum time or a fixed state becomes the nearest one that does not. Hours are switched on
   rather than off, so that no capacity is lost.
2. In an hour that is short, the units are taken in merit order. Each is switched on, or starts earlier or stops later
   if a ramp limit holds it back, until the missing MW are there. A unit whose minimum output would then be too much
   for some hour is taken only if the others do not suffice.
3. In an hour with a surplus, units are switched off in the opposite order. One without which some hour would lack
   capacity is taken only if the others do not suffice.

Each switch of rules 2 and 3 takes with it the fewest other hours that the unit's minimum times allow.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.unit_dp import Paths, best_row, new_paths
from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.horizon.dispatch import find_reach
from ucray.kernels.horizon.tables import Horizon
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import copy_into, helper, inlined, kernel
from ucray.model.switching import FREE
from ucray.model.tolerances import FEASIBLE_MW

NO_HOUR = -1


class Rules(NamedTuple):
    fleet: Fleet  # in which to switch costs nothing, so that the DP only counts changes
    units: np.ndarray  # this and the next are the horizon's
    unit_hours: np.ndarray
    # The rest is scratch space.
    paths: Paths  # its `row` is the one that is being considered
    weights: np.ndarray  # [1, hour]: what the DP is charged for an hour on
    capacity: np.ndarray  # [unit, hour]: the most output that its ramp limits allow
    new_capacity: np.ndarray  # [hour]: the same, for the row that is being considered
    spare_capacity: np.ndarray  # [hour]: above load and reserve
    spare_load: np.ndarray  # [hour]: above the units' minimum output


def new_rules(horizon: Horizon) -> Rules:
    units = horizon.fleet.units.copy()
    units["stop_cost"] = 0
    units["cold"] = 1
    hours = len(horizon.demand)
    return Rules(
        fleet=horizon.fleet._replace(units=units, start_cost=np.zeros_like(horizon.fleet.start_cost)),
        units=horizon.units,
        unit_hours=horizon.unit_hours,
        paths=new_paths(hours),
        weights=np.zeros((1, hours)),
        capacity=np.zeros(horizon.unit_hours.shape),
        new_capacity=np.zeros(hours),
        spare_capacity=np.zeros(hours),
        spare_load=np.zeros(hours),
    )


@inlined
def _keeps_states(by_hour: np.ndarray, row: np.ndarray) -> bool:
    for hour in range(len(row)):
        if by_hour[hour].required_state != FREE and by_hour[hour].required_state != row[hour]:
            return False
    return True


@helper
def _find_nearest_row(rules: Rules, unit: int, row: np.ndarray, switched_hour: int) -> bool:
    """Overwrite `paths.row` with the nearest valid row that is switched in that hour, and say whether there is one."""
    hours = len(row)
    by_hour = rules.unit_hours[unit]
    switches_off = switched_hour != NO_HOUR and row[switched_hour]
    # The weights form ranks: one change of a higher rank outweighs all possible changes of a lower one.
    unwanted = hours + 1.0
    forbidden = unwanted * unwanted
    for hour in range(hours):
        state = by_hour[hour].required_state
        weight = forbidden
        if hour == switched_hour:
            state = 1 - row[hour]
        elif state == FREE:
            state = row[hour]
            weight = 1.0 if row[hour] == switches_off else unwanted
        rules.weights[0, hour] = -weight if state else weight
    best_row(rules.fleet, unit, rules.weights, rules.paths)
    is_switched = switched_hour == NO_HOUR or rules.paths.row[switched_hour] != row[switched_hour]
    return is_switched and _keeps_states(by_hour, rules.paths.row)


@helper
def _find_capacity(limits: Record, by_hour: np.ndarray, row: np.ndarray, capacity: np.ndarray) -> None:
    """Overwrite `capacity` with the unit's reach, less what it must shed in time for each stop."""
    find_reach(limits, by_hour, row, capacity)
    above_minimum = np.inf
    for hour in range(len(row) - 2, -1, -1):
        above_minimum = above_minimum + limits.ramp_down if row[hour + 1] else by_hour[hour].stop_limit
        capacity[hour] = min(capacity[hour], by_hour[hour].minimum + max(above_minimum, 0.0))


@inlined
def _count_spare(rules: Rules, commitment: np.ndarray) -> None:
    for hour in range(commitment.shape[1]):
        need = rules.fleet.hours[hour]
        rules.spare_capacity[hour] = -need.load - need.reserve
        rules.spare_load[hour] = need.ceiling
    for unit in range(len(commitment)):
        _find_capacity(rules.units[unit], rules.unit_hours[unit], commitment[unit], rules.capacity[unit])
        for hour in range(commitment.shape[1]):
            rules.spare_capacity[hour] += rules.capacity[unit, hour]
            rules.spare_load[hour] -= commitment[unit, hour] * rules.unit_hours[unit, hour].minimum


@helper
def _switch(rules: Rules, row: np.ndarray, unit: int, hour: int, results: np.ndarray, may_harm: bool) -> bool:
    """Switch a unit in one hour, take what that gains off the hours' results, and say whether it was done."""
    by_hour = rules.unit_hours[unit]
    new_row = rules.paths.row
    if not _find_nearest_row(rules, unit, row, hour):
        return False
    _find_capacity(rules.units[unit], by_hour, new_row, rules.new_capacity)
    for other in range(len(row)):
        if new_row[other] != row[other] and new_row[other] != new_row[hour]:
            return False  # it would undo elsewhere what it does here
        more_capacity = rules.new_capacity[other] - rules.capacity[unit, other]
        more_minimum = (float(new_row[other]) - float(row[other])) * by_hour[other].minimum
        lacks_capacity = more_capacity < 0 and rules.spare_capacity[other] + more_capacity < -FEASIBLE_MW
        lacks_load = more_minimum > 0 and rules.spare_load[other] - more_minimum < -FEASIBLE_MW
        if (lacks_capacity or lacks_load) and not may_harm:
            return False
    for other in range(len(row)):
        more_capacity = rules.new_capacity[other] - rules.capacity[unit, other]
        more_minimum = (float(new_row[other]) - float(row[other])) * by_hour[other].minimum
        rules.spare_capacity[other] += more_capacity
        rules.spare_load[other] -= more_minimum
        results[other].short -= max(more_capacity, 0.0)
        results[other].surplus += min(more_minimum, 0.0)
    copy_into(row, new_row)
    copy_into(rules.capacity[unit], rules.new_capacity)
    return True


@inlined
def _hour_to_switch_on(rules: Rules, row: np.ndarray, unit: int, hour: int) -> int:
    """The hour in which the unit must be switched on to make more in this one, or NO_HOUR."""
    if not row[hour]:
        return hour
    own = rules.unit_hours[unit, hour]
    if rules.capacity[unit, hour] >= own.minimum + own.span - FEASIBLE_MW:
        return NO_HOUR
    before = hour
    while before >= 0 and row[before]:
        before -= 1
    after = hour
    while after < len(row) and row[after]:
        after += 1
    if after < len(row):
        before_stop = rules.unit_hours[unit, after - 1].stop_limit
        for _ in range(hour, after - 1):
            before_stop += rules.units[unit].ramp_down
        if own.minimum + before_stop <= rules.capacity[unit, hour] + FEASIBLE_MW:
            return after
    return before if before >= 0 else NO_HOUR


@kernel
def keep_unit_rules(rules: Rules, commitment: np.ndarray) -> None:
    """Rule 1. Overwrites the commitment."""
    for unit in range(len(commitment)):
        row = commitment[unit]
        _, broken_times = row_cost(rules.fleet, unit, row)
        if broken_times or not _keeps_states(rules.unit_hours[unit], row):
            _find_nearest_row(rules, unit, row, NO_HOUR)
            copy_into(row, rules.paths.row)


@kernel
def meet_needs(rules: Rules, commitment: np.ndarray, results: np.ndarray) -> bool:
    """Rules 2 and 3. Overwrites the commitment and the results of its dispatch, and says whether it changed a cell."""
    order = rules.fleet.merit_order
    has_changed = False
    _count_spare(rules, commitment)
    for may_harm in (False, True):
        for hour in range(commitment.shape[1]):
            result = results[hour]
            for unit in order:
                while result.short > FEASIBLE_MW:
                    switched_hour = _hour_to_switch_on(rules, commitment[unit], unit, hour)
                    if switched_hour == NO_HOUR:
                        break
                    if not _switch(rules, commitment[unit], unit, switched_hour, results, may_harm):
                        break
                    has_changed = True
            for unit in order[::-1]:
                if result.surplus > FEASIBLE_MW and commitment[unit, hour] and rules.unit_hours[unit, hour].minimum > 0:
                    has_changed |= _switch(rules, commitment[unit], unit, hour, results, may_harm)
    return has_changed
