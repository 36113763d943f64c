"""A unit's ramp limits, in the one form that the solvers use."""

import math
from typing import NamedTuple

from ucray.model.tolerances import FEASIBLE_MW, NEGLIGIBLE_MW
from ucray.model.unit import FREE_POWER, LONGEST_INTERVAL, Unit

RAMP_FIELDS = ("ramp_up", "ramp_down", "ramp_startup", "ramp_shutdown")
UCJL = "ucjl"
RAMP_RULES = ("pglib", UCJL)


class Ramps(NamedTuple):
    """All in MW above `p_min`, and none larger than the unit's range."""

    span: float  # the unit's range
    up: float
    down: float
    first: float  # output plus reserve in the first hour of an interval
    opening: float  # the same, for an interval that begins in the horizon's first hour
    last: float  # output plus reserve in the last hour of an interval
    last_output: float  # output alone in that hour, which must also be able to fall to nothing
    initial: float  # output in the hour before the horizon

    @property
    def bind(self) -> bool:
        return min(self.up, self.down, self.first, self.last_output) < self.span - NEGLIGIBLE_MW


def begins_free(unit: Unit) -> bool:
    """Whether its output in the first hour is tied to no earlier one."""
    return unit.initial_power == FREE_POWER


def given_power(unit: Unit) -> float | None:
    """Its initial power, if it was on and that is a number."""
    if unit.initial_hours < 0 or isinstance(unit.initial_power, str):
        return None
    return unit.initial_power


def may_open_at_any_output(unit: Unit) -> bool:
    """Whether the ramp-up limit leaves out a start in the horizon's first hour."""
    return unit.ramp_rules == UCJL or begins_free(unit)


def ramps_of(unit: Unit) -> Ramps:
    span = unit.p_max - unit.p_min
    up = span if unit.ramp_up is None else min(unit.ramp_up, span)
    down = span if unit.ramp_down is None else min(unit.ramp_down, span)
    start = span if unit.ramp_startup is None else min(max(unit.ramp_startup - unit.p_min, 0.0), span)
    stop = span if unit.ramp_shutdown is None else min(max(unit.ramp_shutdown - unit.p_min, 0.0), span)
    by_ucjl = unit.ramp_rules == UCJL
    initial = span if begins_free(unit) else (given_power(unit) or 0.0) - unit.p_min
    return Ramps(
        span=span,
        up=up,
        down=down,
        first=start if begins_free(unit) and unit.initial_hours < 0 else min(start, up),
        opening=start if may_open_at_any_output(unit) else min(start, up),
        last=span if by_ucjl else stop,
        last_output=min(stop, down),
        initial=min(max(initial, 0.0), span),
    )


def is_irregular(unit: Unit) -> bool:
    """Whether `Ramps` only estimates its limits: its range varies, or its initial output is not within it."""
    if all(getattr(unit, name) is None for name in RAMP_FIELDS):
        return False
    if unit.cost_points_by_period is not None or begins_free(unit):
        return True
    power = given_power(unit)
    return power is not None and not unit.p_min - FEASIBLE_MW <= power <= unit.p_max + FEASIBLE_MW


def can_never_stop(unit: Unit) -> bool:
    """Whether its shut-down limit is below its minimum."""
    return unit.ramp_shutdown is not None and unit.ramp_shutdown < unit.p_min - NEGLIGIBLE_MW and not is_irregular(unit)


def is_limited(unit: Unit) -> bool:
    """Whether any of its limits can ever bind."""
    return ramps_of(unit).bind or is_irregular(unit) or can_never_stop(unit)


def first_minimum(unit: Unit) -> float:
    """Its least output when on in the horizon's first hour."""
    if unit.cost_points_by_period is None:
        return unit.p_min
    first_curve = unit.cost_points_by_period[0]
    megawatts, _ = first_curve[0]
    return megawatts


def power_before(unit: Unit) -> float:
    """Its output in the hour before the horizon. A unit that was off counts as at its minimum.

    One that was on and begins free counts as at its maximum, and may fall from there by any amount: see `first_fall`.
    """
    if begins_free(unit) and unit.initial_hours > 0:
        return unit.cost_points_by_period[0][-1][0] if unit.cost_points_by_period else unit.p_max
    power = given_power(unit)
    return first_minimum(unit) if power is None else power


def first_fall(unit: Unit) -> float:
    """Its ramp-down limit into the horizon's first hour."""
    return math.inf if unit.ramp_down is None or begins_free(unit) else unit.ramp_down


def initial_output(unit: Unit) -> float:
    """The same, above its minimum. Unlike `Ramps.initial`, it can lie outside the unit's range."""
    return power_before(unit) - first_minimum(unit)


def cannot_stop_at_once(unit: Unit) -> bool:
    """Whether it was on, at an output from which it may not stop in the first hour."""
    falls_too_far = unit.ramp_down is not None and initial_output(unit) > unit.ramp_down + NEGLIGIBLE_MW
    is_too_high = unit.ramp_shutdown is not None and power_before(unit) > unit.ramp_shutdown + NEGLIGIBLE_MW
    return unit.initial_hours > 0 and not begins_free(unit) and (falls_too_far or is_too_high)


def hours_to_wind_down(unit: Unit) -> int:
    """The hours that the unit must stay on before its initial output has fallen far enough to stop."""
    if is_irregular(unit):  # the MILP's own rows hold it for any longer
        return int(unit.initial_power is not None and cannot_stop_at_once(unit))
    if unit.initial_hours > 0 and can_never_stop(unit):
        return LONGEST_INTERVAL
    ramps = ramps_of(unit)
    excess = ramps.initial - ramps.last_output - NEGLIGIBLE_MW
    if excess <= 0:
        return 0
    if ramps.down == 0:
        return LONGEST_INTERVAL
    return math.ceil(min(excess / ramps.down, LONGEST_INTERVAL))
