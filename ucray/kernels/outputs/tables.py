"""An instance as the arrays that the kernels on outputs read."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ucray.features.nonconvex.curves import corners as corners_of
from ucray.features.ramps.limits import begins_free, first_fall, power_before, ramps_of
from ucray.kernels.fleet import Fleet, Record, record_type, shared_fleet
from ucray.model.cost_curve import cost_curves
from ucray.model.instance import Instance
from ucray.model.losses import coefficients
from ucray.model.tolerances import NEGLIGIBLE_MW
from ucray.model.unit import Unit

# This is added to each ramp, so that rounding never hides the end of a zone that it reaches.
ROUNDING_MW = NEGLIGIBLE_MW / 10
# All limits are in MW from zero. A *corner* is an output at which the cost has a kink, or the allowed outputs end.
UNIT = record_type(
    "p_min p_max ramp_up ramp_down"
    " first_low first_high"  # the limits in the horizon's first hour
    " after_start"  # the most output plus reserve in the first hour of any later interval
    " before_stop"  # the same in the last hour of an interval
    " last_output",  # the most output alone in that hour
    "must_run has_cost_points"
    " descent_hours"  # for how many hours before a stop its output can be held down
    " first_zone end_zone first_corner end_corner",
)
ZONE = record_type("low high", "unit")
NEED = record_type("least most reserve")  # the units must deliver between the least and the most, after losses


class Curves(NamedTuple):
    """The cost of an hour on, by the output above the minimum. It is zero for a unit with `cost_points`.

    Each field is an array by unit, so that a loop over them is vectorised.
    """

    p_min: np.ndarray
    at_minimum: np.ndarray
    slope: np.ndarray  # at the minimum
    quadratic: np.ndarray
    amplitude: np.ndarray
    arches_per_mw: np.ndarray  # of the ripple


class OutputTables(NamedTuple):
    fleet: Fleet  # for fuel and switching. Its load includes an estimate of the losses, and its order is largest first
    units: np.ndarray
    curves: Curves
    zones: np.ndarray
    corners: np.ndarray
    needs: np.ndarray  # by hour
    b: np.ndarray  # it is empty without losses
    b0: np.ndarray
    b00: float
    is_dispatch: bool  # whether every unit was on and must stay on


class HourWork(NamedTuple):
    """One hour of a schedule while it is changed. Each array is by unit, and all limits are 0 for one that is off."""

    power: np.ndarray
    low: np.ndarray  # this and the next are the limits that ramps leave
    high: np.ndarray
    floor: np.ndarray  # this and the next are how far the unit can go without crossing a zone either
    ceiling: np.ndarray
    scratch: np.ndarray
    delivered: np.ndarray  # the share of one more MW from the unit that is not lost


def new_hour_work(tables: OutputTables) -> HourWork:
    return HourWork._make(np.ones(len(tables.units)) for _ in HourWork._fields)


def _enter_limits(record: Record, unit: Unit, hours: int) -> None:
    ramps = ramps_of(unit)
    start_limit = unit.p_max if unit.ramp_startup is None else min(unit.ramp_startup, unit.p_max)
    record["p_min"] = unit.p_min
    record["p_max"] = unit.p_max
    record["must_run"] = unit.must_run
    record["ramp_up"] = ramps.up + ROUNDING_MW
    record["ramp_down"] = ramps.down + ROUNDING_MW
    record["after_start"] = min(start_limit, unit.p_min + ramps.up)
    record["before_stop"] = unit.p_min + ramps.last
    record["last_output"] = unit.p_min + ramps.last_output
    if unit.initial_hours > 0:
        record["first_low"] = max(power_before(unit) - first_fall(unit), unit.p_min)
        record["first_high"] = min(
            power_before(unit) + (math.inf if unit.ramp_up is None else unit.ramp_up), unit.p_max
        )
    else:
        record["first_low"] = unit.p_min
        record["first_high"] = start_limit if begins_free(unit) else record["after_start"]
    for name in ("first_high", "after_start", "last_output"):
        record[name] = min(record[name] + ROUNDING_MW, unit.p_max)
    record["first_low"] = max(record["first_low"] - ROUNDING_MW, unit.p_min)
    if not unit.must_run:
        record["descent_hours"] = np.count_nonzero(ramps.last_output + np.arange(hours) * ramps.down < ramps.span)


def _curves(instance: Instance) -> Curves:
    curves = Curves._make(np.zeros(len(instance.units)) for _ in Curves._fields)
    for index, curve in enumerate(cost_curves(instance.per_period)):
        unit = curve.unit
        if unit.cost_points is None:
            curves.p_min[index] = unit.p_min
            curves.at_minimum[index] = curve.at(unit.p_min)
            curves.slope[index] = unit.cost_linear + curve.added.linear + 2 * curve.quadratic * unit.p_min
            curves.quadratic[index] = curve.quadratic
            curves.amplitude[index] = unit.valve_amplitude
            curves.arches_per_mw[index] = unit.valve_frequency / math.pi
    return curves


def _fleet_for_repair(instance: Instance) -> Fleet:
    """The losses are estimated with all units at the same share of their maximum."""
    fleet = shared_fleet(instance, caps=False)
    capacity = fleet.units["p_max"]
    hours = fleet.hours.copy()
    if instance.losses:
        b, b0 = coefficients(instance.losses)
        power = np.outer(hours["load"], capacity / (capacity.sum() or 1.0))
        lost = ((power @ b) * power).sum(axis=1) + power @ b0 + instance.losses.b00
        hours["load"] += lost
        hours["ceiling"] += lost
    return fleet._replace(hours=hours, merit_order=np.argsort(-capacity, kind="stable"))


@lru_cache(maxsize=8)
def output_tables(instance: Instance) -> OutputTables:
    """No kernel changes them."""
    units = np.zeros(len(instance.units), UNIT)
    zones: list[tuple[float, float, int]] = []
    corners: list[float] = []
    for index, unit in enumerate(instance.per_period.units):
        record = units[index]
        _enter_limits(record, unit, instance.hours)
        record["has_cost_points"] = unit.cost_points is not None
        record["first_zone"] = len(zones)
        record["first_corner"] = len(corners)
        zones += [(low, high, index) for low, high in unit.prohibited_zones]
        corners += corners_of(unit)
        record["end_zone"] = len(zones)
        record["end_corner"] = len(corners)
    needs = np.zeros(instance.hours, NEED)
    needs["least"] = instance.needs.least
    needs["most"] = instance.needs.most
    needs["reserve"] = instance.reserve
    b, b0 = coefficients(instance.losses) if instance.losses else (np.zeros((0, 0)), np.zeros(0))
    return OutputTables(
        fleet=_fleet_for_repair(instance),
        units=units,
        curves=_curves(instance),
        zones=np.array(zones, ZONE),
        corners=np.array(corners),
        needs=needs,
        b=b,
        b0=b0,
        b00=instance.losses.b00 if instance.losses else 0.0,
        is_dispatch=all(unit.must_run and unit.initial_hours > 0 for unit in instance.units),
    )
