"""The verifier's check of ramp limits. It reads the unit's own fields, and none of the solvers' forms of them."""

from typing import NamedTuple

from ucray.model.audit import UnitSchedule, Verdict
from ucray.model.tolerances import VERIFIED_MW
from ucray.model.unit import FREE_POWER


class _Limits(NamedTuple):
    """Those of one hour on, by name."""

    with_reserve: dict[str, float]
    output_alone: dict[str, float]


def _upper_limits(schedule: UnitSchedule, hour: int, was_on: bool, power_before: float) -> _Limits:
    unit = schedule.unit
    by_ucjl = unit.ramp_rules == "ucjl"
    stops_next = hour + 1 < len(schedule.on) and not schedule.on[hour + 1]
    is_free_to_rise = hour == 0 and (unit.initial_power == FREE_POWER or (by_ucjl and not was_on))
    limits = _Limits({}, {})
    if unit.ramp_up is not None and not is_free_to_rise:
        limits.with_reserve["ramp-up"] = power_before + unit.ramp_up
    if not was_on and unit.ramp_startup is not None:
        limits.with_reserve["start-up"] = unit.ramp_startup
    if stops_next and unit.ramp_shutdown is not None:
        group = limits.output_alone if by_ucjl else limits.with_reserve
        group["shut-down"] = unit.ramp_shutdown
    return limits


def check_ramps(verdict: Verdict, schedule: UnitSchedule) -> None:
    """Add the unit's faults, and lower its reach to what the limits allow. While off, it counts as at its minimum."""
    unit = schedule.unit
    if all(limit is None for limit in (unit.ramp_up, unit.ramp_down, unit.ramp_startup, unit.ramp_shutdown)):
        return
    was_on = unit.initial_hours > 0
    # At its minimum, a unit that begins free can break no limit on a fall or a stop.
    before = unit.initial_power if was_on and isinstance(unit.initial_power, float) else schedule.least[0]
    stops_at_once = was_on and not schedule.on[0] and unit.initial_power != FREE_POWER
    if stops_at_once and unit.ramp_shutdown is not None and before > unit.ramp_shutdown + VERIFIED_MW:
        verdict.fault(
            unit, 0, f"stops from {before:.10g} MW, above its shut-down limit of {unit.ramp_shutdown:.10g} MW"
        )
    rounding_before = 0.0
    for hour, (on, power) in enumerate(zip(schedule.on, schedule.power, strict=True)):
        tolerance = schedule.tolerance[hour] + rounding_before  # a change is between two rounded numbers
        if hour:  # the limits are on the output above the minimum, which can itself move
            before += schedule.least[hour] - schedule.least[hour - 1]
        if on:
            limits = _upper_limits(schedule, hour, was_on, before)
            for name, limit in (limits.with_reserve | limits.output_alone).items():
                if power > limit + tolerance:
                    allowed = f"the {limit:.10g} MW that its {name} limit allows"
                    verdict.fault(unit, hour, f"makes {power:.10g} MW, above {allowed}")
            schedule.reach[hour] = max(power, min([schedule.most[hour], *limits.with_reserve.values()]))
        level = power if on else schedule.least[hour]
        fall = before - level
        if unit.ramp_down is not None and fall > unit.ramp_down + tolerance:
            verdict.fault(unit, hour, f"falls by {fall:.10g} MW, above its ramp-down limit of {unit.ramp_down:.10g} MW")
        was_on = bool(on)
        before = level
        rounding_before = schedule.tolerance[hour] - VERIFIED_MW
