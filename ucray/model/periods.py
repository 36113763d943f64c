"""Periods of any length, converted once into periods that count as hours.

An instance gives its costs, ramps and times per hour and in hours, whatever the length of its periods. The kernels, the
MILP and the verifier all take one step of a schedule for one hour. So each begins with `instance.per_period`, in which
the unit of time is the period: with half-hours, a cost of 100 an hour becomes 50, and a minimum time of 3 becomes 6.
Nothing is rounded here, so a time can be a fraction of a period.

A feature's fields are converted by the units of measurement that it declares, in which time is written as `h`.
"""

import math
from dataclasses import fields, replace
from typing import Any

from ucray.model.parts import LOSS, PARTS, Quantity
from ucray.model.registry import Owner, declared_fields
from ucray.model.tolerances import EQUAL_HOURS
from ucray.model.unit import (
    LONGEST_INTERVAL,
    ExponentialStartup,
    Points,
    Startup,
    StepStartup,
    TableStartup,
    Unit,
)

MINUTES_PER_HOUR = 60
WITH_HOURS = ("h", "MWh", "MW²h")  # the parts of a unit of measurement that hold one hour


def periods_to_cover(time: float) -> int:
    """The fewest whole periods that last this long. The time is in periods too."""
    return math.ceil(time - EQUAL_HOURS)


def _factor(measure: str, period_hours: float) -> float:
    """What a value in a unit such as "MW/h" is multiplied by when the period takes the hour's place."""
    numerator, _, denominator = measure.partition("/")
    return period_hours ** ((denominator in WITH_HOURS) - (numerator in WITH_HOURS))


def _feature_values(record: Any, owner: Owner, period_hours: float) -> dict[str, Any]:
    converted: dict[str, Any] = {}
    for field in declared_fields(owner):
        value = getattr(record, field.name, None)
        factor = _factor(field.measure, period_hours)
        if value is None or factor == 1:
            continue
        converted[field.name] = tuple(factor * item for item in value) if field.hourly else factor * value
    return converted


def _parts(instance: Any, period_hours: float) -> dict[str, Any]:
    def convert(quantity: Quantity, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(convert(quantity, item) for item in value)
        if quantity.measure == LOSS:
            return 1 - (1 - value) ** period_hours
        factor = _factor(quantity.measure, period_hours)
        return value if factor == 1 else factor * value

    return {field: tuple(part.converted(convert) for part in getattr(instance, field)) for field in PARTS}


def _startup(rule: Startup, period_hours: float) -> Startup:
    if isinstance(rule, StepStartup):
        return replace(rule, hot_hours=min(rule.hot_hours / period_hours, 2 * LONGEST_INTERVAL))
    if isinstance(rule, ExponentialStartup):
        return replace(rule, tau=rule.tau / period_hours)
    return TableStartup(tuple((hours_off / period_hours, cost) for hours_off, cost in rule.steps))


def _unit(unit: Unit, period_hours: float) -> Unit:
    def in_periods(hours: float) -> float:
        return math.copysign(min(abs(hours) / period_hours, LONGEST_INTERVAL), hours)

    def per_period(points: Points) -> Points:
        return tuple((power, cost * period_hours) for power, cost in points)

    return replace(
        unit,
        cost_fixed=unit.cost_fixed * period_hours,
        cost_linear=unit.cost_linear * period_hours,
        cost_quadratic=unit.cost_quadratic * period_hours,
        cost_points=unit.cost_points and per_period(unit.cost_points),
        cost_points_by_period=unit.cost_points_by_period and tuple(map(per_period, unit.cost_points_by_period)),
        min_up=in_periods(unit.min_up),
        min_down=in_periods(unit.min_down),
        initial_hours=in_periods(unit.initial_hours),
        startup=_startup(unit.startup, period_hours),
        **_feature_values(unit, "unit", period_hours),
    )


def fields_per_period(instance: Any) -> dict[str, Any]:
    """The fields of an hourly instance on which every schedule has the same cost and the same faults."""
    period_hours = instance.period_hours
    market = instance.market
    values = {field.name: getattr(instance, field.name) for field in fields(instance)}
    values |= _feature_values(instance, "instance", period_hours)
    values |= _parts(instance, period_hours)
    values["units"] = tuple(_unit(unit, period_hours) for unit in instance.units)
    values["market"] = market and replace(market, **_feature_values(market, "market", period_hours))
    values["period_minutes"] = MINUTES_PER_HOUR
    return values
