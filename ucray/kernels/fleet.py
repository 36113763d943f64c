"""An instance as the arrays that kernels read.

Units with the same cost curve are of one *kind*, and an hour is evaluated from the number of units of each kind that
are on. A curve is a row of *segments*, along each of which the marginal cost rises linearly. The ends of all segments
are sorted by price once, into *events*, so that a dispatch is one sweep over them.

A unit with ramp limits has further kinds, numbered on from its own: its curve cut off at what it can reach so soon
after a start or before a stop. These are its *variants*. Hours evaluated with these caps give a lower bound on the cost
under the full limits.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ucray.features.ramps.limits import Ramps, ramps_of
from ucray.features.ramps.reach import output_range
from ucray.kernels.jit import Switch, switch
from ucray.model.cost_curve import CostCurve, cost_curves
from ucray.model.feature import features_of
from ucray.model.instance import HourlyEstimate, Instance
from ucray.model.merit_order import full_load_costs, merit_order, twins, typical_price
from ucray.model.switching import Switching, switching
from ucray.model.tolerances import NEGLIGIBLE_MW
from ucray.model.unit import Segment

Record = Any  # one element of a structured array


def record_type(floats: str, integers: str = "") -> np.dtype:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


UNIT = np.dtype(
    [
        ("p_min", "f8"),
        ("p_max", "f8"),
        ("cheapest_start", "f8"),
        ("costliest_start", "f8"),
        ("stop_cost", "f8"),
        ("full_load_cost", "f8"),  # per MWh
        ("min_up", "i8"),
        ("min_down", "i8"),
        ("was_on", "i8"),
        ("since", "i8"),  # the hour at which the initial interval began, which is at most 0
        ("on_until", "i8"),  # it must be on in every hour before this one
        ("cold", "i8"),  # the hours off from which a start's cost is constant
        ("rising", "i8"),  # whether a start never gets cheaper with more time off
        ("kind", "i8"),
        ("twin", "i8"),  # the first unit that is identical in everything but its name
        ("head", "i8"),  # for how many hours after a start its output is capped
        ("tail", "i8"),  # and for how many before a stop
        ("variants", "i8"),  # how many kinds it has, which is 1 without ramp limits
    ]
)
KIND = record_type("p_min capacity base_cost", "first_segment end_segment")
# A slope is MW per unit of price. A segment opens and closes at events, where the supply jumps or its slope changes.
SEGMENT = record_type("width first_price last_price slope", "opens closes")
EVENT = record_type("price jump slope", "kind")
# The units must make at least the load, and at most the ceiling.
HOUR = record_type("load ceiling reserve spot_price reserve_price")
CAPPED_HOURS = 4  # how far from a start or a stop the ramp caps reach
FLAT = 1e-7  # a segment whose price rises by less than this share is a step, which keeps the sweep well conditioned


class Fleet(NamedTuple):
    units: np.ndarray
    kinds: np.ndarray
    segments: np.ndarray
    events: np.ndarray
    hours: np.ndarray
    start_cost: np.ndarray  # [unit, hours off], then [unit, hours + 1 + hour] for a first start at that hour
    # [unit, hours since the start, hours until the stop]: what to add to its kind. CAPPED_HOURS stands for "long", and
    # the rows after that one are the first hours of an interval that began before the horizon.
    variant: np.ndarray
    merit_order: np.ndarray  # cheapest at full load first
    price_scale: float  # a typical cost per MWh, which sets the scale of steps, penalties and temperatures
    capped: Switch  # whether a unit can have more than one kind
    market: Switch
    called: float  # in a market, the probability that reserve is called


class Kind(NamedTuple):
    p_min: float
    capacity: float  # the most output plus reserve
    base_cost: float  # of an hour at p_min
    segments: tuple[Segment, ...]


class SegmentEnd(NamedTuple):
    """An event, and the segment that it belongs to."""

    price: float
    jump: float
    slope: float
    kind: int
    segment: int


def _enter_switching(record: Record, rules: Switching) -> None:
    for name in ("min_up", "min_down", "was_on", "since", "on_until", "cold", "rising", "stop_cost"):
        record[name] = getattr(rules, name)
    record["cheapest_start"] = rules.start_costs.min()
    record["costliest_start"] = rules.start_costs.max()


def _capped(curve: CostCurve, most_output: float, most_with_reserve: float) -> Kind:
    """The unit's kind with its output, and its output plus reserve, held to so many MW above minimum."""
    unit = curve.unit
    segments = []
    left = most_output
    for width, first_price, last_price in curve.segments():
        if left <= NEGLIGIBLE_MW:
            break
        if left > width - NEGLIGIBLE_MW:
            segments.append(Segment(width, first_price, last_price))
        else:
            segments.append(Segment(left, first_price, first_price + (last_price - first_price) * left / width))
        left -= width
    capacity = unit.p_max if most_with_reserve >= unit.p_max - unit.p_min else unit.p_min + most_with_reserve
    return Kind(unit.p_min, capacity, curve.at(unit.p_min), tuple(segments))


def _variants(curve: CostCurve, ramps: Ramps, record: Record, variant: np.ndarray) -> tuple[Kind, ...]:
    """Overwrite one unit's head, tail and table of variants, and return their kinds, the uncapped one first."""
    steps = np.arange(CAPPED_HOURS)
    after_start = np.minimum(ramps.first + steps * ramps.up, ramps.span)
    after_initial_output = np.minimum(ramps.initial + (steps + 1) * ramps.up, ramps.span)
    before_stop = np.minimum(ramps.last_output + steps * ramps.down, ramps.span)
    record["head"] = (np.minimum(after_start, after_initial_output) < ramps.span).sum()
    record["tail"] = (before_stop < ramps.span).sum()
    climb = np.r_[after_start, ramps.span, after_initial_output]  # by the table's row
    descent = np.r_[before_stop, ramps.span]  # by its column
    numbers = {(ramps.span, ramps.span): 0}  # each variant's, by its two caps
    for since, until in np.ndindex(variant.shape):
        most_with_reserve = min(climb[since], ramps.last) if until == 0 else climb[since]
        most_output = min(most_with_reserve, descent[until])
        variant[since, until] = numbers.setdefault((most_output, most_with_reserve), len(numbers))
    return tuple(_capped(curve, *caps) for caps in numbers)


def _supply(kinds: list[Kind]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays of kinds, segments and events. Event 0 changes nothing, so a sweep always has a place to stand."""
    kind_table = np.zeros(len(kinds), KIND)
    segments = np.zeros(sum(len(kind.segments) for kind in kinds), SEGMENT)
    ends = []
    index = 0
    for number, kind in enumerate(kinds):
        kind_table[number] = (kind.p_min, kind.capacity, kind.base_cost, index, index + len(kind.segments))
        for width, low, high in kind.segments:
            slope = 0.0
            if high - low <= FLAT * abs(high) or high - low < 1e-100:
                low = high = (low + high) / 2
                ends.append(SegmentEnd(low, width, 0.0, number, index))
            else:
                slope = width / (high - low)
                ends.append(SegmentEnd(low, 0.0, slope, number, index))
                ends.append(SegmentEnd(high, 0.0, -slope, number, index))
            segments[index] = (width, low, high, slope, 0, 0)
            index += 1
    ends.sort(key=lambda end: end.price)
    events = np.zeros(1 + len(ends), EVENT)
    events[0]["price"] = ends[0].price if ends else 0.0
    for event, end in enumerate(ends, 1):
        events[event] = (end.price, end.jump, end.slope, end.kind)
        segment = segments[end.segment]
        if not segment["opens"]:
            segment["opens"] = event
        segment["closes"] = event
    return kind_table, segments, events


def hourly_estimate(instance: Instance) -> HourlyEstimate:
    """The instance's own needs, unless a feature that the kernels do not know changes them.

    Where other sources may help, the units are asked for no more than they can reach, so that a search finds something.
    """
    estimate = HourlyEstimate(np.array(instance.needs.least), np.array(instance.needs.most), np.array(instance.reserve))
    for feature in features_of(instance):
        feature.estimate_hours(instance, estimate)
    if instance.may_have_other_supply:
        ranges = [output_range(unit, instance.hours) for unit in instance.units]
        most = sum(own.most for own in ranges)
        estimate.reserve = np.minimum(estimate.reserve, most - sum(own.least for own in ranges))
        estimate.load = np.clip(estimate.load, 0, most - estimate.reserve)
        estimate.ceiling = np.maximum(estimate.ceiling, sum(own.least for own in ranges))
    return estimate


def _hours(instance: Instance) -> np.ndarray:
    estimate = hourly_estimate(instance)
    hours = np.zeros(instance.hours, HOUR)
    hours["load"] = estimate.load
    hours["ceiling"] = estimate.ceiling
    hours["reserve"] = estimate.reserve
    if instance.market:
        hours["spot_price"] = instance.market.spot_price
        hours["reserve_price"] = instance.market.reserve_price
    return hours


def new_fleet(instance: Instance, caps: bool = True) -> Fleet:
    """Without `caps`, ramp limits give no variants."""
    instance = instance.per_period
    count = len(instance.units)
    curves = cost_curves(instance)
    units = np.zeros(count, UNIT)
    start_cost = np.zeros((count, 2 * instance.hours + 1))
    variant = np.zeros((count, 2 * CAPPED_HOURS + 1, CAPPED_HOURS + 1), np.int8)
    kinds: list[Kind] = []
    first_kind: dict[tuple[Kind, ...], int] = {}
    for index, (curve, twin) in enumerate(zip(curves, twins(instance), strict=True)):
        if twin < index:
            for table in (units, start_cost, variant):
                table[index] = table[twin]
            continue
        record = units[index]
        rules = switching(instance, curve.unit)
        start_cost[index] = rules.start_costs
        _enter_switching(record, rules)
        ramps = ramps_of(curve.unit)
        if caps and ramps.bind:
            own_kinds = _variants(curve, ramps, record, variant[index])
        else:
            own_kinds = (_capped(curve, np.inf, np.inf),)
        if own_kinds not in first_kind:
            first_kind[own_kinds] = len(kinds)
            kinds += own_kinds
        record["kind"] = first_kind[own_kinds]
        record["variants"] = len(own_kinds)
        record["twin"] = index
    units["p_min"] = [unit.p_min for unit in instance.units]
    units["p_max"] = [unit.p_max for unit in instance.units]
    units["full_load_cost"] = full_load_costs(curves)
    kind_table, segments, events = _supply(kinds)
    return Fleet(
        units=units,
        kinds=kind_table,
        segments=segments,
        events=events,
        hours=_hours(instance),
        start_cost=start_cost,
        variant=variant,
        merit_order=merit_order(curves),
        price_scale=typical_price(instance, curves),
        capped=switch(caps and "ramps" in instance.features),
        market=switch(instance.market),
        called=instance.market.reserve_call_probability if instance.market else 0.0,
    )


_cached_fleet = lru_cache(maxsize=8)(new_fleet)


def shared_fleet(instance: Instance, caps: bool = True) -> Fleet:
    """One copy for all of ucray's own solvers, which never change it."""
    return _cached_fleet(instance, caps or "ramps" not in instance.features)
