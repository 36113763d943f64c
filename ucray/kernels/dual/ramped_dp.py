"""One unit's best schedule against prices, exactly, under its ramp limits (Frangioni and Gentile 2006).

A *label* stands for an on interval that began in some hour. It holds the least cost so far as a convex function of the
output in the current hour. Each hour, a label's function is spread by the ramp limits and the hour's cost is added.
A label that another is nowhere above, and that may not stop any earlier, is dropped, as Wuijts et al. (2021) do. So
only a few are alive at a time.

Reserve fits in because it is separable. A unit's headroom is min(cap, last output + ramp-up limit) less its output, and
the first part depends on the hour before alone.

Outputs are in MW above the minimum, except in a `Response`.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual import convex
from ucray.kernels.dual.convex import PLACE, SAME_PLACE, SLOPE, VALUE
from ucray.kernels.dual.ramped_units import RampedUnits
from ucray.kernels.jit import helper, inlined, kernel
from ucray.model.switching import OFF, ON

INITIAL = -1  # in place of the hour in which an interval began, if that was before the horizon
CORNERS_PER_HOUR = 3  # besides those of the cost curve: the reserve's kink, a flat stretch and a cut at the cap
LABEL = np.dtype([("start", "i8"), ("first_stop", "i8"), ("row", "i8"), ("count", "i8"), ("lowest", "f8")])
# The rows of `Work.scratch`.
WITH_RESERVE, SPREAD, HOUR_COST, LAST_HOUR, INTERVAL = range(5)


class LocalPrices(NamedTuple):
    """What a MW earns, by [unit, hour]."""

    energy: np.ndarray
    reserve: np.ndarray


class Response(NamedTuple):
    """Each unit's best schedule."""

    on: np.ndarray  # this and the next two are [unit, hour]
    power: np.ndarray
    headroom: np.ndarray
    cost: np.ndarray  # by unit
    value: np.ndarray  # the cost less the earnings, or infinity if the unit has no schedule


class Work(NamedTuple):
    labels: np.ndarray
    functions: np.ndarray  # one for each label
    scratch: np.ndarray
    stop_value: np.ndarray  # by hour, the least value of a schedule that stops then
    stopped_interval: np.ndarray  # and the hour in which that interval began
    stop_before: np.ndarray  # by hour, the stop that the best start then follows
    best_before: np.ndarray  # by hour, the output of the hour before that would be best if ramps allowed it
    too_small: np.ndarray  # its one value is set if the labels or their corners did not fit


def new_work(units: RampedUnits, size: int) -> Work:
    """With space for `size` labels, and for the corners that so many hours can add to a function."""
    hours = units.states.shape[1]
    corners = (units.curves.shape[1] + CORNERS_PER_HOUR) * size
    labels = np.zeros(size, LABEL)
    labels["row"] = np.arange(size)
    return Work(
        labels=labels,
        functions=np.empty((size, corners, 3)),
        scratch=np.empty((INTERVAL + 1, corners, 3)),
        stop_value=np.zeros(hours + 1),
        stopped_interval=np.zeros(hours + 1, np.int64),
        stop_before=np.zeros(hours + 1, np.int64),
        best_before=np.zeros(hours),
        too_small=np.zeros(1, np.bool_),
    )


def new_response(shape: tuple[int, int]) -> Response:
    units, _ = shape
    return Response(np.zeros(shape, np.uint8), np.zeros(shape), np.zeros(shape), np.zeros(units), np.zeros(units))


@inlined
def _cap(units: RampedUnits, unit: int, hour: int, starts: bool, stops_next: bool) -> float:
    """The most output plus reserve in an hour on, apart from the ramp from the hour before."""
    rules = units.rules[unit]
    curve = units.curve[unit, hour]
    cap = units.curves[curve, units.corner_count[curve] - 1, PLACE]
    if starts:
        cap = min(cap, rules.start_limit - units.minimum[unit, hour])
    if stops_next:
        cap = min(cap, rules.stop_limit_with_reserve - units.minimum[unit, hour])
    return cap


@inlined
def _rise(units: RampedUnits, unit: int, hour: int, starts: bool) -> float:
    rules = units.rules[unit]
    return rules.opening_up if starts and hour == 0 else rules.up


@inlined
def _fall(units: RampedUnits, unit: int, hour: int) -> float:
    rules = units.rules[unit]
    return rules.down if hour else rules.first_fall


@inlined
def _most_before_stop(units: RampedUnits, unit: int, hour: int) -> float:
    rules = units.rules[unit]
    return min(rules.down, rules.stop_limit - units.minimum[unit, hour])


@inlined
def _set_hour_cost(units: RampedUnits, prices: LocalPrices, unit: int, hour: int, out: np.ndarray) -> int:
    """Write an hour's cost less its earnings as a function of its own output, and return the count."""
    curve = units.curve[unit, hour]
    energy_price = prices.energy[unit, hour]
    tilt = prices.reserve[unit, hour] - energy_price
    at_minimum = energy_price * units.minimum[unit, hour]
    count = units.corner_count[curve]
    for corner in range(count):
        place = units.curves[curve, corner, PLACE]
        value = units.curves[curve, corner, VALUE] + tilt * place - at_minimum
        convex.set_corner(out, corner, place, value, units.curves[curve, corner, SLOPE] + tilt)
    return count


class Hour(NamedTuple):
    """What carries a function from one hour into the next."""

    rise: float
    fall: float
    cap: float
    reserve_price: float
    cost_count: int  # of the function in the scratch row HOUR_COST


@inlined
def _carry(function: np.ndarray, count: int, hour: Hour, scratch: np.ndarray, out: np.ndarray) -> tuple[int, float]:
    """Write the next hour's function to `out`, which may be `function`. Returns its count and the best origin."""
    if hour.reserve_price > 0:
        count = convex.subtract_capped(function, count, hour.reserve_price, hour.rise, hour.cap, scratch[WITH_RESERVE])
        function = scratch[WITH_RESERVE]
    best_before = function[convex.lowest_corner(function, count), PLACE]
    count = convex.spread(function, count, hour.fall, hour.rise, scratch[SPREAD])
    return convex.add(scratch[SPREAD], count, scratch[HOUR_COST], hour.cost_count, hour.cap, out), best_before


@inlined
def _add_label(work: Work, alive: int, start: int, first_stop: int, output: float, value: float) -> int:
    label = work.labels[alive]
    label.start = start
    label.first_stop = first_stop
    label.count = 1
    convex.set_corner(work.functions[label.row], 0, output, value, 0.0)
    return alive + 1


@inlined
def _drop_dominated(work: Work, alive: int, hour: int) -> int:
    """Compare each label with the lowest one and with the oldest. Returns how many are left, in their order."""
    labels = work.labels
    lowest = 0
    for index in range(alive):
        if labels[index].lowest < labels[lowest].lowest:
            lowest = index
    for index in range(alive - 1, -1, -1):
        label = labels[index]
        for rival_index in (lowest, index - 1):
            if rival_index < 0 or rival_index == index or label.count == 0:
                continue
            rival = labels[rival_index]
            if rival.count == 0 or rival.lowest > label.lowest or rival.first_stop > max(label.first_stop, hour + 1):
                continue
            if convex.is_nowhere_above(work.functions[rival.row], rival.count, work.functions[label.row], label.count):
                label.count = 0
    kept = 0
    for index in range(alive):
        label = labels[index]
        if label.count:
            target = labels[kept]
            target.row, label.row = label.row, target.row
            target.start = label.start
            target.first_stop = label.first_stop
            target.count = label.count
            kept += 1
    return kept


@inlined
def _advance_labels(units: RampedUnits, prices: LocalPrices, unit: int, hour: int, work: Work, alive: int) -> int:
    """Carry every label through an hour on, and note the best stop after it. Returns how many labels are left."""
    cost_count = _set_hour_cost(units, prices, unit, hour, work.scratch[HOUR_COST])
    rules = units.rules[unit]
    reserve_price = prices.reserve[unit, hour]
    most_before_stop = _most_before_stop(units, unit, hour)
    fall = _fall(units, unit, hour)
    for index in range(alive):
        label = work.labels[index]
        function = work.functions[label.row]
        if alive == len(work.labels) or label.count + 2 * (cost_count + CORNERS_PER_HOUR) > len(function):
            work.too_small[0] = True
            return 0
        starts = label.start == hour
        rise = _rise(units, unit, hour, starts)
        cap = _cap(units, unit, hour, starts, False)
        last_cap = _cap(units, unit, hour, starts, True)
        may_stop = label.first_stop <= hour + 1
        last_hour_differs = may_stop and reserve_price > 0 and last_cap < cap
        value = np.inf
        if last_hour_differs:
            last_hour = Hour(rise, fall, last_cap, reserve_price, cost_count)
            count, _ = _carry(function, label.count, last_hour, work.scratch, work.scratch[LAST_HOUR])
            _, value = convex.lowest_up_to(work.scratch[LAST_HOUR], count, most_before_stop)
        any_hour = Hour(rise, fall, cap, reserve_price, cost_count)
        label.count, _ = _carry(function, label.count, any_hour, work.scratch, function)
        _, label.lowest = convex.lowest_up_to(function, label.count, np.inf)
        if may_stop and not last_hour_differs:
            _, value = convex.lowest_up_to(function, label.count, most_before_stop)
        if value + rules.stop_cost < work.stop_value[hour + 1]:
            work.stop_value[hour + 1] = value + rules.stop_cost
            work.stopped_interval[hour + 1] = label.start
    return _drop_dominated(work, alive, hour)


class Best(NamedTuple):
    """The least value, and the last on interval of the schedule that has it."""

    value: float
    start: int
    end: int  # INITIAL if the unit is never on


@helper
def _search(units: RampedUnits, prices: LocalPrices, states: np.ndarray, unit: int, work: Work) -> Best:
    rules = units.rules[unit]
    hours = len(states)
    start_cost = units.start_after_stop[unit]
    for hour in range(hours + 1):
        work.stop_value[hour] = np.inf
    alive = 0
    if rules.was_on:
        alive = _add_label(work, alive, INITIAL, rules.first_switch, rules.initial, 0.0)
        if rules.first_switch <= 0:
            work.stop_value[0] = rules.stop_cost
            work.stopped_interval[0] = INITIAL
    off_since = 0  # the unit may have been off from this hour on
    coldest_stop = INITIAL  # the best of the stops that are long enough ago to cost the same
    for hour in range(hours):
        stop = hour - rules.cold
        if stop >= off_since and (coldest_stop == INITIAL or work.stop_value[stop] < work.stop_value[coldest_stop]):
            coldest_stop = stop
        if states[hour] == OFF:
            alive = 0
            continue
        start_value = np.inf
        if not rules.was_on and off_since == 0 and hour >= rules.first_switch:
            start_value = units.first_start[unit, hour]
            work.stop_before[hour] = INITIAL
        if coldest_stop != INITIAL and work.stop_value[coldest_stop] + start_cost[hours] < start_value:
            start_value = work.stop_value[coldest_stop] + start_cost[hours]
            work.stop_before[hour] = coldest_stop
        for stop in range(max(off_since, hour - rules.cold + 1), hour - rules.min_down + 1):
            if work.stop_value[stop] + start_cost[hour - stop] < start_value:
                start_value = work.stop_value[stop] + start_cost[hour - stop]
                work.stop_before[hour] = stop
        if start_value < np.inf:
            alive = _add_label(work, alive, hour, min(hour + rules.min_up, hours), 0.0, start_value)
        alive = _advance_labels(units, prices, unit, hour, work, alive)
        if states[hour] == ON:
            off_since = hour + 1
            coldest_stop = INITIAL

    best = 0.0 if not rules.was_on and off_since == 0 else np.inf
    start = end = INITIAL
    for stop in range(off_since, hours):
        if work.stop_value[stop] < best:
            best = work.stop_value[stop]
            start = work.stopped_interval[stop]
            end = stop
    for index in range(alive):
        label = work.labels[index]
        _, value = convex.lowest_up_to(work.functions[label.row], label.count, np.inf)
        if value < best:
            best = value
            start = label.start
            end = hours
    return Best(best, start, end)


@inlined
def _trace_interval(
    units: RampedUnits, prices: LocalPrices, unit: int, start: int, end: int, work: Work, out: Response
) -> None:
    """Write one interval's outputs and headroom: forwards for each hour's best predecessor, and then backwards."""
    rules = units.rules[unit]
    hours = out.on.shape[1]
    first = max(start, 0)
    before = rules.initial if start == INITIAL else 0.0
    function = work.scratch[INTERVAL]
    convex.set_corner(function, 0, before, 0.0, 0.0)
    count = 1
    for hour in range(first, end):
        cost_count = _set_hour_cost(units, prices, unit, hour, work.scratch[HOUR_COST])
        cap = _cap(units, unit, hour, hour == start, hour + 1 == end and end < hours)
        rise = _rise(units, unit, hour, hour == start)
        step = Hour(rise, _fall(units, unit, hour), cap, prices.reserve[unit, hour], cost_count)
        count, work.best_before[hour] = _carry(function, count, step, work.scratch, function)
        out.headroom[unit, hour] = cap
    most = _most_before_stop(units, unit, end - 1) if end < hours else np.inf
    output, _ = convex.lowest_up_to(function, count, most)
    for hour in range(end - 1, first - 1, -1):
        rise = _rise(units, unit, hour, hour == start)
        earlier = before if hour == first else min(max(work.best_before[hour], output - rise), output + rules.down)
        out.on[unit, hour] = 1
        out.power[unit, hour] = units.minimum[unit, hour] + output
        out.headroom[unit, hour] = max(min(out.headroom[unit, hour], earlier + rise) - output, 0.0)
        output = earlier


@inlined
def _never_pays(units: RampedUnits, prices: LocalPrices, states: np.ndarray, unit: int) -> bool:
    """Whether a unit that was off, and may stay so, could not earn its cheapest start even without any limits."""
    if units.rules[unit].was_on:
        return False
    gain = 0.0
    cheapest_start = np.inf
    for hour in range(len(states)):
        if states[hour] == ON:
            return False
        if states[hour] == OFF:
            continue
        curve = units.curves[units.curve[unit, hour]]
        count = units.corner_count[units.curve[unit, hour]]
        best = 0.0
        for corner in range(count):
            place = curve[corner, PLACE]
            earned = prices.energy[unit, hour] * (units.minimum[unit, hour] + place)
            earned += prices.reserve[unit, hour] * (curve[count - 1, PLACE] - place)
            best = max(best, earned - curve[corner, VALUE])
        gain += best
        cheapest_start = min(cheapest_start, units.first_start[unit, hour])
    return gain <= cheapest_start + SAME_PLACE


@kernel
def respond(
    units: RampedUnits, prices: LocalPrices, states: np.ndarray, wanted_below: np.ndarray, work: Work, out: Response
) -> None:
    """Overwrite `out` with the units' best schedules. `states` takes the place of their own.

    A unit whose value is not below its `wanted_below` gets only the value. If that is minus infinity, it is skipped.
    """
    hours = states.shape[1]
    for unit in range(len(states)):
        if wanted_below[unit] == -np.inf:
            continue
        for hour in range(hours):
            out.on[unit, hour] = 0
            out.power[unit, hour] = 0.0
            out.headroom[unit, hour] = 0.0
        out.value[unit] = 0.0
        out.cost[unit] = 0.0
        if _never_pays(units, prices, states[unit], unit):
            continue
        best = _search(units, prices, states[unit], unit, work)
        if work.too_small[0]:
            return
        out.value[unit] = best.value
        if best.value >= wanted_below[unit]:
            continue
        start = best.start
        end = best.end
        while end > 0:
            _trace_interval(units, prices, unit, start, end, work, out)
            end = INITIAL if start == INITIAL else work.stop_before[start]
            start = work.stopped_interval[max(end, 0)]
        earned = 0.0
        for hour in range(hours):
            earned += prices.energy[unit, hour] * out.power[unit, hour]
            earned += prices.reserve[unit, hour] * out.headroom[unit, hour]
        out.cost[unit] = best.value + earned


@kernel
def appraise(
    units: RampedUnits, prices: LocalPrices, owners: np.ndarray, states: np.ndarray, work: Work, values: np.ndarray
) -> None:
    """Overwrite `values` with the least cost less earnings under each row of `states`, for the unit that owns it."""
    for row in range(len(owners)):
        unit = owners[row]
        values[row] = 0.0
        if not _never_pays(units, prices, states[row], unit):
            values[row] = _search(units, prices, states[row], unit, work).value
