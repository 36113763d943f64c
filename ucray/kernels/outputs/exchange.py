"""Descent within one hour, to equal incremental cost: the most expensive MW goes to the unit that makes it cheapest.

No unit passes a corner in one step, so each step follows a smooth cost. Where all curves are convex, this ends at the
best dispatch that keeps each unit between the same zones.
"""

import numpy as np

from ucray.kernels.jit import helper, inlined
from ucray.kernels.outputs.evaluation import depth_in_zone, loss_coefficient, losses_of, output_cost, step_to_deliver
from ucray.kernels.outputs.tables import HourWork, OutputTables

UP = 0
DOWN = 1
AT_CORNER_MW = 1e-7  # a unit that is nearer to a corner is at it
SLOPE_STEP_MW = 1e-4  # over which a slope is measured
EQUAL_PRICES = 1e-5  # as a share of the typical price
STEPS_PER_UNIT = 20
SHORTER_TRIES = 4  # of a step that gains nothing, each a quarter as long as the one before


@inlined
def _room(tables: OutputTables, work: HourWork, unit: int, side: int) -> float:
    """The MW from a unit's output to the next corner or limit on that side."""
    power = work.power[unit]
    sign = 1.0 if side == UP else -1.0
    room = work.high[unit] - power if side == UP else power - work.low[unit]
    for index in range(tables.units[unit].first_corner, tables.units[unit].end_corner):
        distance = sign * (tables.corners[index] - power)
        if distance > AT_CORNER_MW:
            room = min(room, distance)
    if room <= AT_CORNER_MW or depth_in_zone(tables, unit, power + sign * room / 2) > 0:
        return 0.0
    return room


@inlined
def _measure_slopes(tables: OutputTables, work: HourWork, unit: int, slopes: np.ndarray) -> None:
    """Overwrite what one more MW costs and what one less saves. A side without room gets the worst value."""
    power = work.power[unit]
    cost = output_cost(tables, unit, power)
    rise = min(_room(tables, work, unit, UP), SLOPE_STEP_MW)
    fall = min(_room(tables, work, unit, DOWN), SLOPE_STEP_MW)
    slopes[UP, unit] = (output_cost(tables, unit, power + rise) - cost) / rise if rise else np.inf
    slopes[DOWN, unit] = (cost - output_cost(tables, unit, power - fall)) / fall if fall else -np.inf


@inlined
def _partner_step(tables: OutputTables, work: HourWork, unit: int, step: float, partner: int) -> float:
    """The partner's change of output that makes up for the unit's."""
    gained = step * (work.delivered[unit] - loss_coefficient(tables, unit, unit) * step)
    delivered = work.delivered[partner] - 2 * loss_coefficient(tables, unit, partner) * step
    return step_to_deliver(-gained, delivered, loss_coefficient(tables, partner, partner))


@helper
def _pair_cost(tables: OutputTables, work: HourWork, rising: int, falling: int, rise: float) -> float:
    fall = _partner_step(tables, work, rising, rise, falling)
    cost = output_cost(tables, rising, work.power[rising] + rise)
    return cost + output_cost(tables, falling, work.power[falling] + fall)


@inlined
def _best_rise(tables: OutputTables, work: HourWork, rising: int, falling: int, gain_per_mw: float) -> float:
    """The longest step that is allowed, or the lowest point of the parabola through its ends. 0 if none gains."""
    for_whole_fall = _partner_step(tables, work, falling, -_room(tables, work, falling, DOWN), rising)
    rise = min(_room(tables, work, rising, UP), for_whole_fall)
    before = _pair_cost(tables, work, rising, falling, 0.0)
    for _ in range(SHORTER_TRIES):
        after = _pair_cost(tables, work, rising, falling, rise)
        curvature = (after - before + gain_per_mw * rise) / (rise * rise)
        if 2 * curvature * rise > gain_per_mw:
            lowest = gain_per_mw / (2 * curvature)
            if _pair_cost(tables, work, rising, falling, lowest) < min(before, after):
                return lowest
        if after < before:
            return rise
        rise /= 4
    return 0.0


@helper
def exchange_output(tables: OutputTables, work: HourWork, slopes: np.ndarray) -> None:
    """Overwrite `work.power` with a cheaper one that delivers as much. `slopes` is scratch space, by [side, unit]."""
    losses_of(tables, work)
    for unit in range(len(work.power)):
        _measure_slopes(tables, work, unit, slopes)
    for _ in range(STEPS_PER_UNIT * len(work.power)):
        rising = falling = 0
        cheapest = np.inf
        most_expensive = -np.inf
        for unit in range(len(work.power)):
            if slopes[UP, unit] < cheapest * work.delivered[unit]:
                rising = unit
                cheapest = slopes[UP, unit] / work.delivered[unit]
        for unit in range(len(work.power)):
            if unit != rising and slopes[DOWN, unit] > most_expensive * work.delivered[unit]:
                falling = unit
                most_expensive = slopes[DOWN, unit] / work.delivered[unit]
        if not most_expensive - cheapest > EQUAL_PRICES * tables.fleet.price_scale:
            return
        rise = _best_rise(tables, work, rising, falling, (most_expensive - cheapest) * work.delivered[rising])
        if rise == 0:
            return
        fall = _partner_step(tables, work, rising, rise, falling)
        work.power[rising] += rise
        work.power[falling] += fall
        for unit in range(len(tables.b)):
            work.delivered[unit] -= 2 * (tables.b[rising, unit] * rise + tables.b[falling, unit] * fall)
        _measure_slopes(tables, work, rising, slopes)
        _measure_slopes(tables, work, falling, slopes)
