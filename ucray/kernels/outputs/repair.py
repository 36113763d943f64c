"""The repair of outputs, by a rule that does not look at cost. It leaves a feasible schedule as it is.

The hours are repaired in order. Each unit's output is moved into the limits that its ramps leave, and out of any
prohibited zone to the nearer end. The units then share what is missing from demand and losses, or what is too much, in
proportion to how far each can go before it meets a limit or a zone. If that is not enough, the unit with the narrowest
zone in its way crosses it, and they share again.
"""

import numpy as np

from ucray.kernels.fleet import Record
from ucray.kernels.jit import copy_into, inlined, kernel
from ucray.kernels.outputs.evaluation import (
    Assessment,
    assess,
    limits_after,
    missing_from,
    net_output,
    step_to_deliver,
)
from ucray.kernels.outputs.tables import HourWork, OutputTables
from ucray.model.tolerances import NEGLIGIBLE_MW

NO_UNIT = -1


@inlined
def most_before_stop(tables: OutputTables, commitment: np.ndarray, unit: int, hour: int) -> float:
    """The most output from which the unit can still ramp down to its next stop."""
    own = tables.units[unit]
    for hours_left in range(min(own.descent_hours, commitment.shape[1] - hour - 1)):
        if not commitment[unit, hour + hours_left + 1]:
            return own.last_output + hours_left * own.ramp_down
    return own.p_max


@inlined
def _leave_zone(work: HourWork, zone: Record) -> None:
    """Move the zone's unit to the nearer end that it can reach, and bring its floor or its ceiling to the zone."""
    unit = zone.unit
    power = work.power[unit]
    if zone.low < power < zone.high:
        may_fall = zone.low >= work.low[unit]
        may_rise = zone.high <= work.high[unit]
        if may_fall and (not may_rise or power - zone.low <= zone.high - power):
            power = zone.low
        elif may_rise:
            power = zone.high
    work.power[unit] = power
    if power <= zone.low:
        work.ceiling[unit] = min(work.ceiling[unit], zone.low)
    elif power >= zone.high:
        work.floor[unit] = max(work.floor[unit], zone.high)


@inlined
def place(tables: OutputTables, work: HourWork) -> None:
    """Give each unit the allowed output that is nearest to its present one, and its floor and ceiling there."""
    for unit in range(len(work.power)):
        work.power[unit] = min(max(work.power[unit], work.low[unit]), work.high[unit])
    copy_into(work.floor, work.low)
    copy_into(work.ceiling, work.high)
    for zone in tables.zones:
        _leave_zone(work, zone)


@inlined
def _share(tables: OutputTables, work: HourWork, missing: float) -> bool:
    """Move every unit by the same share of its way to its ceiling, or to its floor. Says whether that was enough."""
    delivered = 0.0
    ends = work.ceiling if missing > 0 else work.floor
    for unit in range(len(work.power)):
        work.scratch[unit] = ends[unit] - work.power[unit]
        delivered += work.delivered[unit] * work.scratch[unit]
    if delivered == 0:
        return False
    curvature = 0.0
    for unit in range(len(tables.b)):
        per_megawatt = 0.0
        for other in range(len(tables.b)):
            per_megawatt += tables.b[unit, other] * work.scratch[other]
        curvature += work.scratch[unit] * per_megawatt
    direction = 1.0 if missing > 0 else -1.0
    share = step_to_deliver(direction * missing, direction * delivered, direction * curvature)
    for unit in range(len(work.power)):
        work.power[unit] += min(share, 1.0) * work.scratch[unit]
    return share <= 1


@inlined
def _cross_a_zone(tables: OutputTables, work: HourWork, upwards: bool, crossed_last: int) -> int:
    """Return the unit that crossed, or NO_UNIT. One that has just crossed the other way stays."""
    chosen = NO_UNIT
    narrowest = np.inf
    far_end = 0.0
    for zone in tables.zones:
        unit = zone.unit
        is_in_the_way = zone.low == work.ceiling[unit] if upwards else zone.high == work.floor[unit]
        end = zone.high if upwards else zone.low
        may_cross = is_in_the_way and unit != crossed_last and work.low[unit] <= end <= work.high[unit]
        if may_cross and zone.high - zone.low < narrowest:
            chosen = unit
            narrowest = zone.high - zone.low
            far_end = end
    if chosen != NO_UNIT:
        work.power[chosen] = far_end
    return chosen


@inlined
def balance(tables: OutputTables, work: HourWork, hour: int) -> None:
    """Overwrite `work.power`, so that it keeps the limits and zones, and meets the hour's demand if it can."""
    crossed = NO_UNIT
    was_short = False
    for _ in range(2 * len(tables.zones) + 1):
        place(tables, work)
        missing = missing_from(tables.needs[hour], net_output(tables, work))
        if abs(missing) <= NEGLIGIBLE_MW or _share(tables, work, missing):
            return
        has_turned = (missing > 0) != was_short
        was_short = missing > 0
        crossed = _cross_a_zone(tables, work, was_short, crossed if has_turned else NO_UNIT)
        if crossed == NO_UNIT:
            return


@inlined
def repair_outputs(tables: OutputTables, commitment: np.ndarray, power: np.ndarray, work: HourWork) -> None:
    """Overwrite `power`. An hour can stay infeasible, since the rule does not foresee later demand or see reserve."""
    for hour in range(len(tables.needs)):
        for unit in range(len(tables.units)):
            low = high = 0.0
            if commitment[unit, hour]:
                low, high = limits_after(tables.units[unit], commitment, power, unit, hour)
                high = max(min(high, most_before_stop(tables, commitment, unit, hour)), low)
            work.low[unit] = low
            work.high[unit] = high
            work.power[unit] = power[unit, hour]
        balance(tables, work, hour)
        for unit in range(len(tables.units)):
            power[unit, hour] = work.power[unit]


@kernel
def repaired_assessment(tables: OutputTables, commitment: np.ndarray, power: np.ndarray, work: HourWork) -> Assessment:
    """Overwrite `power` with its repair, and evaluate that."""
    repair_outputs(tables, commitment, power, work)
    return assess(tables, commitment, power, work)
