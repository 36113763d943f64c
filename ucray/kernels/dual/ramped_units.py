"""An instance's units as the arrays that the ramped DP reads. Unlike a `Fleet`, they hold every rule of a unit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ucray.features.ramps.limits import (
    UCJL,
    cannot_stop_at_once,
    first_fall,
    initial_output,
    may_open_at_any_output,
    power_before,
)
from ucray.kernels.dual.convex import PLACE, SLOPE, VALUE
from ucray.model.cost_curve import CostCurve, cost_curves
from ucray.model.instance import Instance
from ucray.model.switching import ON, Switching, required_states, switching
from ucray.model.unit import Points, Unit

TANGENTS = 24  # a bending cost curve is replaced by about so many of its tangents, which lie below it
NEAREST_CORNERS_MW = 1e-7  # between nearer ones, a slope would be mostly rounding
RULES = np.dtype(
    [
        ("up", "f8"),
        ("down", "f8"),
        ("opening_up", "f8"),  # in place of "up", for a start in the horizon's first hour
        ("first_fall", "f8"),  # in place of "down", into the horizon's first hour
        ("start_limit", "f8"),  # this and the next two count from zero, and not from the minimum
        ("stop_limit", "f8"),
        ("stop_limit_with_reserve", "f8"),
        ("initial", "f8"),  # above the minimum
        ("stop_cost", "f8"),
        ("min_up", "i8"),
        ("min_down", "i8"),
        ("was_on", "i8"),
        ("first_switch", "i8"),  # the first hour in which the initial interval may end
        ("cold", "i8"),  # the hours off from which a start's cost is constant
    ]
)


class Surcharge(NamedTuple):
    """A price on each MW of a unit's output above a threshold."""

    threshold: float
    price: float


Surcharges = Mapping[tuple[int, int], Sequence[Surcharge]]  # by unit and hour


class RampedUnits(NamedTuple):
    rules: np.ndarray  # by unit
    states: np.ndarray  # [unit, hour]: OFF, ON or FREE
    minimum: np.ndarray  # [unit, hour]
    curve: np.ndarray  # [unit, hour]: the row of `curves` that applies
    curves: np.ndarray  # the cost of an hour on by the output above the minimum, as the functions of `convex.py`
    corner_count: np.ndarray  # by curve
    start_after_stop: np.ndarray  # [unit, hours off]
    first_start: np.ndarray  # [unit, hour]


def _points_below(curve: CostCurve) -> Points:
    """The curve itself if it is piecewise linear, and otherwise the corners of the envelope of some tangents."""
    unit = curve.unit
    place = unit.p_min
    points = [(place, curve.at(place))]
    for width, first_price, last_price in curve.segments():
        if last_price > first_price:
            pieces = max(round(TANGENTS * width / (unit.p_max - unit.p_min)), 1)
            step = width / pieces
            sag = curve.quadratic * (step / 2) ** 2  # two tangents to a parabola meet halfway, this far below it
            middles = place + step * (np.arange(pieces) + 0.5)
            points += [(middle, curve.at(middle) - sag) for middle in middles.tolist()]
        place += width
        points.append((place, curve.at(place)))
    return tuple(points)


def _function(points: Points, surcharges: Sequence[Surcharge]) -> np.ndarray:
    megawatts, costs = np.array(points).T
    places = megawatts
    for threshold, _ in surcharges:
        if megawatts[0] < threshold < megawatts[-1] and np.abs(places - threshold).min() > NEAREST_CORNERS_MW:
            places = np.sort(np.append(places, threshold))
    function = np.zeros((len(places), 3))
    function[:, PLACE] = places - places[0]
    function[:, VALUE] = np.interp(places, megawatts, costs)
    for threshold, price in surcharges:
        function[:, VALUE] += price * np.maximum(places - threshold, 0)
    function[:-1, SLOPE] = np.diff(function[:, VALUE]) / np.diff(places)
    return function


def _rules(unit: Unit, times: Switching, curves: Sequence[Points]) -> tuple[float, ...]:
    """The fields of RULES."""
    no_limit = 2 * max(points[-1][0] for points in curves) + power_before(unit) + 1

    def limit(given: float | None) -> float:
        return no_limit if given is None else min(given, no_limit)

    by_ucjl = unit.ramp_rules == UCJL
    first_switch = times.since + (times.min_up if times.was_on else times.min_down)
    if cannot_stop_at_once(unit):
        first_switch = max(first_switch, 1)
    by_field = {
        "up": limit(unit.ramp_up),
        "down": limit(unit.ramp_down),
        "opening_up": no_limit if may_open_at_any_output(unit) else limit(unit.ramp_up),
        "first_fall": limit(first_fall(unit)),
        "start_limit": limit(unit.ramp_startup),
        "stop_limit": limit(unit.ramp_shutdown),
        "stop_limit_with_reserve": no_limit if by_ucjl else limit(unit.ramp_shutdown),
        "initial": initial_output(unit),
        "stop_cost": times.stop_cost,
        "min_up": times.min_up,
        "min_down": times.min_down,
        "was_on": times.was_on,
        "first_switch": first_switch,
        "cold": max(times.cold, times.min_down),
    }
    return tuple(by_field[name] for name in RULES.names or ())


def ramped_units(instance: Instance, surcharges: Surcharges) -> RampedUnits:
    instance = instance.per_period
    shape = (len(instance.units), instance.hours)
    minimum = np.zeros(shape)
    curve_index = np.zeros(shape, np.int64)
    functions: list[np.ndarray] = []
    all_times = [switching(instance, unit) for unit in instance.units]
    states = required_states(instance)
    rules = []
    surcharged = {unit for unit, _ in surcharges}
    for index, curve in enumerate(cost_curves(instance)):
        curves = curve.unit.cost_points_by_period or (_points_below(curve),)
        rules.append(_rules(curve.unit, all_times[index], curves))
        states[index, : all_times[index].on_until] = ON
        minimum[index] = [points[0][0] for points in curves]
        if len(curves) == 1 and index not in surcharged:
            curve_index[index] = len(functions)
            functions.append(_function(curves[0], ()))
            continue
        for hour in range(instance.hours):
            curve_index[index, hour] = len(functions)
            functions.append(_function(curves[hour % len(curves)], surcharges.get((index, hour), ())))
    corner_count = np.array([len(function) for function in functions])
    table = np.zeros((len(functions), corner_count.max(), 3))
    for row, function in zip(table, functions, strict=True):
        row[: len(function)] = function
    return RampedUnits(
        rules=np.array(rules, RULES),
        states=states,
        minimum=minimum,
        curve=curve_index,
        curves=table,
        corner_count=corner_count,
        start_after_stop=np.array([times.start_after_stop for times in all_times]),
        first_start=np.array([times.first_start for times in all_times]),
    )
