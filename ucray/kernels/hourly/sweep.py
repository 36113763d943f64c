"""Exact economic dispatch of one hour, by a sweep over the fleet's events.

In the cheapest dispatch, all units that are not at a limit run at one marginal price. The total output is a piecewise
linear function of that price, and it bends or jumps only at the fleet's *events*: the ends of the fuel curves'
segments, sorted by price. The sweep passes the events in turn, adding up output and cost, until the next one would
reach the load. What is left of the load lies on one straight stretch, whose cost has a closed form.

A *dispatch state* remembers where an hour's sweep stopped. When a unit is switched, the sweep goes on from there, up
or down, so re-evaluating the hour takes a few steps.
"""

import numpy as np

from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.jit import helper, inlined

DISPATCH_STATE = np.dtype(
    [
        # The committed units' totals just after `event`.
        ("output", "f8"),
        ("cost", "f8"),
        ("slope", "f8"),  # MW per unit of price
        # Their totals that depend on no price.
        ("floor", "f8"),  # minimum output
        ("capacity", "f8"),
        ("base_cost", "f8"),  # the fuel cost at minimum output
        # What the hour comes to.
        ("fuel", "f8"),  # in a market, less the revenue
        ("short", "f8"),  # the MW by which the hour is infeasible
        ("price", "f8"),  # the marginal price
        ("event", "i8"),  # the last one that the sweep has passed
    ]
)


@inlined
def add_units(fleet: Fleet, dispatch_state: Record, kind: int, change: int) -> None:
    """Add to the state's totals what `change` units of a kind give at its event. A negative change takes units away."""
    curve = fleet.kinds[kind]
    price = fleet.events[dispatch_state.event].price
    output = curve.p_min
    cost = curve.base_cost
    slope = 0.0
    for index in range(curve.first_segment, curve.end_segment):
        segment = fleet.segments[index]
        if segment.opens > dispatch_state.event:
            break
        if segment.closes <= dispatch_state.event:
            output += segment.width
            cost += segment.width * (segment.first_price + segment.last_price) / 2
        else:
            used = segment.slope * (price - segment.first_price)
            output += used
            cost += used * (segment.first_price + price) / 2
            slope = segment.slope
    dispatch_state.output += change * output
    dispatch_state.cost += change * cost
    dispatch_state.slope += change * slope
    dispatch_state.floor += change * curve.p_min
    dispatch_state.capacity += change * curve.capacity
    dispatch_state.base_cost += change * curve.base_cost


@inlined
def _price_remainder(
    remainder: float, price: float, next_price: float, slope: float, rise: float
) -> tuple[float, float]:
    """The marginal and the average price of the MW that remain to be served after an event at `price`.

    Output grows by `rise` MW on the way to the next event, and any more comes from the jump there.
    """
    if rise >= remainder > 0:
        marginal_price = price + remainder / slope
        return marginal_price, (price + marginal_price) / 2
    if remainder > 0:
        saved_on_the_rise = rise * (next_price - price) / 2
        return next_price, next_price - saved_on_the_rise / remainder
    return next_price, next_price


@inlined
def sweep(fleet: Fleet, kind_count: np.ndarray, dispatch_state: Record, hour: int, load: float) -> None:
    """Move the dispatch state to the last event below `load`, and set its fuel cost and marginal price.

    Load beyond the committed units costs the fleet's highest marginal price, which keeps the cost convex.
    """
    events = fleet.events
    if load <= dispatch_state.floor:
        dispatch_state.fuel = dispatch_state.base_cost
        dispatch_state.price = min(events[0].price, 0.0)
        return
    index = dispatch_state.event
    output = dispatch_state.output
    cost = dispatch_state.cost
    slope = dispatch_state.slope
    price = events[index].price

    # Down, undoing events, until the output is below the load.
    while output >= load and index > 0:
        event = events[index]
        previous_price = events[index - 1].price
        running = kind_count[event.kind, hour]
        slope -= running * event.slope
        jump = running * event.jump
        rise = slope * (price - previous_price)
        output -= jump + rise
        cost -= jump * price + rise * (price + previous_price) / 2
        price = previous_price
        index -= 1

    # Up, until the next event would reach the load.
    marginal_price = price
    average_price = price
    while index + 1 < len(events):
        event = events[index + 1]
        running = kind_count[event.kind, hour]
        jump = running * event.jump
        rise = slope * (event.price - price)
        if output + (rise + jump) >= load:
            marginal_price, average_price = _price_remainder(load - output, price, event.price, slope, rise)
            break
        output += rise + jump
        cost += rise * (price + event.price) / 2 + jump * event.price
        slope += running * event.slope
        price = event.price
        marginal_price = price
        average_price = price
        index += 1

    dispatch_state.event = index
    dispatch_state.output = output
    dispatch_state.cost = cost
    dispatch_state.slope = slope
    dispatch_state.fuel = cost + (load - output) * average_price
    dispatch_state.price = marginal_price


@helper
def share_load(
    fleet: Fleet,
    kind_count: np.ndarray,
    dispatch_state: Record,
    commitment: np.ndarray,
    hour: int,
    load: float,
    power: np.ndarray,
) -> None:
    """Overwrite one hour of `power` with each unit's part of `load`, and move the dispatch state to that load."""
    sweep(fleet, kind_count, dispatch_state, hour, load)
    for unit in range(len(fleet.units)):
        power[unit, hour] = fleet.units[unit].p_min if commitment[unit, hour] else 0.0
    if load <= dispatch_state.floor:
        return
    event = dispatch_state.event
    price = dispatch_state.price
    # What the rising segments leave falls to the level segment at the next event, in equal parts for its units.
    left_for_jump = load - dispatch_state.output - dispatch_state.slope * (price - fleet.events[event].price)
    for unit in range(len(fleet.units)):
        if not commitment[unit, hour]:
            continue
        kind = fleet.units[unit].kind
        for index in range(fleet.kinds[kind].first_segment, fleet.kinds[kind].end_segment):
            segment = fleet.segments[index]
            if segment.closes <= event:
                power[unit, hour] += segment.width
            elif segment.opens <= event:
                power[unit, hour] += segment.slope * (price - segment.first_price)
            elif segment.opens == segment.closes == event + 1:
                power[unit, hour] += min(max(left_for_jump, 0.0) / kind_count[kind, hour], segment.width)
