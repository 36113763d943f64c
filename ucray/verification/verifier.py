"""The verifier: checks and evaluates a schedule in plain Python.

With the solvers it shares only the instance and a few helpers on it.

It checks the rules that every instance has: minimum times, output limits, demand and reserve. Each feature of the
instance then checks and evaluates its own part.
"""

import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from ucray.model.audit import Audit, Rounding, UnitSchedule, Verdict
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord, as_record, check_shape
from ucray.model.tolerances import EQUAL_HOURS, VERIFIED_MW
from ucray.model.unit import Unit, cost_on


def _check_switch(verdict: Verdict, unit: Unit, hour: int, was_on: bool, length: float) -> None:
    """Check the end of an interval that has lasted `length` periods, and charge for a start."""
    lasted = verdict.in_hours(length)
    if was_on:
        if length < unit.min_up - EQUAL_HOURS:
            minimum = verdict.in_hours(unit.min_up)
            verdict.fault(unit, hour, f"stops after {lasted} on, but its minimum up time is {minimum}")
        return
    verdict.charge("start-up", unit.startup.cost(length))
    if length < unit.min_down - EQUAL_HOURS:
        minimum = verdict.in_hours(unit.min_down)
        verdict.fault(unit, hour, f"starts after {lasted} off, but its minimum down time is {minimum}")


def _check_intervals(verdict: Verdict, schedule: UnitSchedule) -> None:
    unit = schedule.unit
    was_on = unit.initial_hours > 0
    length = abs(unit.initial_hours)
    hour = 0
    for state, interval in groupby(schedule.on):
        if bool(state) != was_on:
            _check_switch(verdict, unit, hour, was_on, length)
            was_on = not was_on
            length = 0
        if unit.must_run and state != 1:
            verdict.fault(unit, hour, f"its state is {state}, but must be 1 (must run)")
        elif state not in (0, 1):
            verdict.fault(unit, hour, f"its state is {state}, but must be 0 or 1")
        hours = len(list(interval))
        hour += hours
        length += hours


def _check_limits(verdict: Verdict, schedule: UnitSchedule) -> None:
    """The comparisons are negated, so that a power of NaN fails them."""
    unit = schedule.unit
    hours = zip(schedule.on, schedule.power, schedule.reserve_sold, schedule.tolerance, strict=True)
    for hour, (on, power, sold, tolerance) in enumerate(hours):
        least = schedule.least[hour] if on else 0.0
        most = schedule.most[hour] if on else 0.0
        rounding_of_sold = tolerance - VERIFIED_MW if sold else 0.0
        if not power >= least - tolerance:
            verdict.fault(unit, hour, f"makes {power:.10g} MW, below its minimum of {least:.10g} MW")
        elif not power + sold <= most + tolerance + rounding_of_sold:
            holds = f" and holds {sold:.10g} MW" if sold else ""
            why = "" if on else " (it is off)"
            verdict.fault(unit, hour, f"makes {power:.10g} MW{holds}, above its maximum of {most:.10g} MW{why}")
        if sold < -tolerance:
            verdict.fault(unit, hour, f"holds {sold:.10g} MW of reserve, below 0 MW")


def _check_hour(audit: Audit, hour: int, reach: float) -> None:
    """Demand and spinning reserve. `reach` is the most that the units could make together."""
    needs = audit.instance.needs
    verdict = audit.verdict
    made = audit.injection[hour]
    least = needs.least[hour]
    most = needs.most[hour]
    tolerance = audit.tolerance[hour]
    supply = audit.supply_words or ("all sources together make" if audit.other_sources else "the units make")
    error = max(made - most, 0.0) + min(made - least, 0.0) * needs.must_serve
    verdict.balance_error = max(verdict.balance_error, error, key=abs)
    if not made <= most + tolerance:
        verdict.fault(None, hour, f"{supply} {made:.10g} MW, above the demand of {most:.10g} MW")
    if not needs.must_serve:
        return
    if made < least - tolerance:
        verdict.fault(None, hour, f"{supply} {made:.10g} MW, below the demand of {least:.10g} MW")
    if audit.instance.reserves:  # they take the place of the plain one, and are checked as a feature
        return
    by_others = sum(megawatts[hour] for _, megawatts in audit.other_sources)
    spare = reach + by_others - min(max(made, least), most)
    required = audit.instance.reserve[hour]
    # A table's rounding is an excuse only if the reserve depends on what the table says.
    depends_on_power = audit.reach_depends_on_power or least < most or audit.other_sources
    if spare < required - (tolerance if depends_on_power else VERIFIED_MW):
        verdict.fault(None, hour, f"the units hold {spare:.10g} MW of reserve, below the {required:.10g} MW required")


def _open_audit(instance: Instance, schedule: ScheduleRecord, rounding: Rounding | None) -> Audit:
    commitment = np.asarray(schedule.commitment)
    power = np.asarray(schedule.power, dtype=float)
    check_shape(instance, "commitment", commitment)
    check_shape(instance, "power", power)
    if rounding is None:
        rounding = Rounding(np.zeros(power.shape))
    units = []
    tolerances = rounding.power + VERIFIED_MW
    rows = zip(instance.per_period.units, commitment.tolist(), power.tolist(), tolerances.tolist(), strict=True)
    for unit, on, made, tolerance in rows:
        reach = [unit.p_max if state else 0.0 for state in on]
        least = [unit.p_min] * instance.hours
        most = [unit.p_max] * instance.hours
        nothing_sold = [0.0] * instance.hours
        units.append(UnitSchedule(unit, on, made, tolerance, nothing_sold, least, most, reach))
    tolerance = rounding.power.sum(axis=0) + VERIFIED_MW
    series_tolerance = rounding.series + VERIFIED_MW
    injection = power.sum(axis=0).tolist()
    verdict = Verdict(period_word=instance.period_word, period_hours=instance.period_hours)
    return Audit(instance.per_period, schedule, units, injection, tolerance.tolist(), verdict, series_tolerance)


def _fuel_costs(audit: Audit, schedule: UnitSchedule) -> Iterable[float]:
    """That of each hour on."""
    curves = schedule.unit.cost_points_by_period
    if curves is None:
        return audit.expected(schedule, schedule.unit.fuel_cost)
    return (cost_on(points, power) for points, on, power in zip(curves, schedule.on, schedule.power, strict=True) if on)


def verify(instance: Instance, schedule: ScheduleRecord, rounding: Rounding | None = None) -> Verdict:
    """Check every rule, and allow for the rounding of a printed table."""
    audit = _open_audit(instance, as_record(schedule), rounding)
    verdict = audit.verdict
    features = features_of(instance)
    for feature in features:
        feature.prepare_audit(audit)
    fuel_cost = 0.0
    for own in audit.units:
        _check_intervals(verdict, own)
        _check_limits(verdict, own)
        for cost in _fuel_costs(audit, own):
            fuel_cost += cost
        for feature in features:
            feature.check_unit(audit, own)
    verdict.charge("fuel", fuel_cost)
    for feature in features:
        feature.check_sources(audit)
    for hour, reach in enumerate(np.sum([own.reach for own in audit.units], axis=0).tolist()):
        _check_hour(audit, hour, reach)
    for feature in features:
        feature.check(audit)
    cost = sum(verdict.costs.values())
    verdict.objective = cost if instance.sense == "min" else verdict.revenue - cost
    if not math.isfinite(verdict.objective):
        verdict.faults.append(f"the objective is {verdict.objective}, not a finite number")
    return verdict
