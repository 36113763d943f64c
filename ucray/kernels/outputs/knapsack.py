"""A new dispatch of one hour, in which all units but one are at a corner or stay where they are.

That is how an optimum looks where the ripple outweighs the curvature. Choosing the corners is a knapsack problem.

A price is found at which the units' most profitable corners about meet the demand. That choice is the *base*. Any other
corner has a *reduced cost*, which is the profit that it gives up, and a dispatch costs the Lagrangian bound plus the
reduced costs of its outputs. So a choice whose reduced costs pass the best dispatch's cannot lead to a better one.

Dynamic programming changes the base one unit at a time. Of the choices that deliver about the same, it keeps the one
with the least reduced cost. Each is then completed by the unit that takes up the rest at the least cost.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import record_type
from ucray.kernels.jit import copy_into, helper, inlined, merged
from ucray.kernels.outputs.evaluation import depth_in_zone, missing_from, net_output, output_cost
from ucray.kernels.outputs.repair import NO_UNIT
from ucray.kernels.outputs.tables import HourWork, OutputTables
from ucray.kernels.random_stream import uniform

BUCKETS = 2048  # into which the choices are sorted by what they deliver
MOST_CHOICES = 32 * BUCKETS
WIDEST_REACH = 2.0  # the buckets reach up to so many times the widest unit's range beyond the base and the demand
NARROWEST_REACH = 0.2
HALVINGS = 30
HIGHEST_PRICE = 1e3  # in typical prices
FURTHER_POINTS = 3  # a unit's, besides its corners: its limits and its present output
BASE = 0  # the first choice
EMPTY = -1

POINT = record_type("power cost", "unit")
# A choice is an earlier one with one more unit at another point. `change` is what it delivers above the base.
CHOICE = record_type("change reduced_cost", "earlier point")


class Knapsack(NamedTuple):
    """Scratch space."""

    points: np.ndarray  # those of all units, one unit after the other
    first_point: np.ndarray  # by unit, and one more
    base: np.ndarray  # by unit, its point
    choices: np.ndarray
    in_bucket: np.ndarray  # by bucket, its choice
    filled: np.ndarray  # the buckets that have one
    earlier: np.ndarray  # the choices that they had before the present unit
    trial: np.ndarray  # by unit, a point


class Completion(NamedTuple):
    """A choice, and the unit that takes up the rest."""

    reduced_cost: float
    choice: int
    unit: int
    power: float


def new_knapsack(tables: OutputTables) -> Knapsack:
    units = len(tables.units)
    return Knapsack(
        points=np.zeros(len(tables.corners) + FURTHER_POINTS * units, POINT),
        first_point=np.zeros(units + 1, np.int64),
        base=np.zeros(units, np.int64),
        choices=np.zeros(MOST_CHOICES, CHOICE),
        in_bucket=np.full(BUCKETS, EMPTY),
        filled=np.zeros(BUCKETS, np.int64),
        earlier=np.zeros(BUCKETS, np.int64),
        trial=np.zeros(units, np.int64),
    )


@inlined
def _add_point(tables: OutputTables, sack: Knapsack, count: int, unit: int, power: float) -> int:
    point = sack.points[count]
    point.power = power
    point.cost = output_cost(tables, unit, power)
    point.unit = unit
    return count + 1


@merged
def _list_points(tables: OutputTables, work: HourWork, sack: Knapsack) -> None:
    count = 0
    for unit in range(len(work.power)):
        sack.first_point[unit] = count
        present = work.power[unit]
        count = _add_point(tables, sack, count, unit, present)
        for limit in (work.low[unit], work.high[unit]):
            if limit != present and depth_in_zone(tables, unit, limit) == 0:
                count = _add_point(tables, sack, count, unit, limit)
        for index in range(tables.units[unit].first_corner, tables.units[unit].end_corner):
            corner = tables.corners[index]
            if work.low[unit] < corner < work.high[unit] and corner != present:
                count = _add_point(tables, sack, count, unit, corner)
    sack.first_point[len(work.power)] = count


@helper
def _choose_base(work: HourWork, sack: Knapsack, price: float) -> float:
    """Overwrite the base with each unit's most profitable point. Returns what that delivers above `work.power`."""
    change = 0.0
    for unit in range(len(work.power)):
        own_price = price * work.delivered[unit]
        least = np.inf
        for index in range(sack.first_point[unit], sack.first_point[unit + 1]):
            net_cost = sack.points[index].cost - own_price * sack.points[index].power
            if net_cost < least:
                least = net_cost
                sack.base[unit] = index
        change += work.delivered[unit] * (sack.points[sack.base[unit]].power - work.power[unit])
    return change


@merged
def _clearing_price(tables: OutputTables, work: HourWork, sack: Knapsack, least: float, most: float) -> float:
    """The price at which the base delivers the `least` more than now. A negative one aims at the `most` instead."""
    high = HIGHEST_PRICE * tables.fleet.price_scale
    low = -high
    for _ in range(HALVINGS):
        price = (low + high) / 2
        if _choose_base(work, sack, price) < (least if price > 0 else most):
            low = price
        else:
            high = price
    return high


@helper
def _set_trial(sack: Knapsack, choice: int) -> None:
    copy_into(sack.trial, sack.base)
    while choice != BASE:
        point = sack.choices[choice].point
        sack.trial[sack.points[point].unit] = point
        choice = sack.choices[choice].earlier


@helper
def _completed(
    tables: OutputTables,
    work: HourWork,
    sack: Knapsack,
    choice: int,
    need: tuple[float, float, float],
    best: Completion,
) -> Completion:
    """The choice with its best unit for the rest, if that beats `best`.

    `need` is the least and the most change from the base, and the price.
    """
    least, most, price = need
    own = sack.choices[choice]
    at_bound = least if price > 0 else most
    above_bound = own.reduced_cost + price * (own.change - at_bound)
    if least <= own.change <= most and above_bound < best.reduced_cost:
        best = Completion(above_bound, choice, NO_UNIT, 0.0)
    _set_trial(sack, choice)
    for unit in range(len(work.power)):
        point = sack.points[sack.trial[unit]]
        power = point.power + (at_bound - own.change) / work.delivered[unit]
        if work.low[unit] <= power <= work.high[unit] and depth_in_zone(tables, unit, power) == 0:
            reduced_cost = above_bound + output_cost(tables, unit, power) - point.cost
            if reduced_cost < best.reduced_cost:
                best = Completion(reduced_cost, choice, unit, power)
    return best


@merged
def _fill_buckets(work: HourWork, sack: Knapsack, price: float, allowance: float, lowest: float, width: float) -> int:
    """The dynamic programming. The first bucket begins at the change `lowest`. Returns how many are filled."""
    sack.filled[0] = int(-lowest / width)
    sack.in_bucket[sack.filled[0]] = BASE
    filled = 1
    count = 1
    for unit in range(len(work.power)):
        base = sack.points[sack.base[unit]]
        earlier_count = 0
        for index in range(sack.first_point[unit], sack.first_point[unit + 1]):
            change = work.delivered[unit] * (sack.points[index].power - base.power)
            reduced_cost = sack.points[index].cost - base.cost - price * change
            if change == 0 or reduced_cost >= allowance:
                continue
            if earlier_count == 0:
                earlier_count = filled
                for position in range(filled):
                    sack.earlier[position] = sack.in_bucket[sack.filled[position]]
            for position in range(earlier_count):
                earlier = sack.choices[sack.earlier[position]]
                total = earlier.reduced_cost + reduced_cost
                place = (earlier.change + change - lowest) / width
                if total >= allowance or not 0 <= place < BUCKETS or count == MOST_CHOICES:
                    continue
                bucket = int(place)
                if sack.in_bucket[bucket] == EMPTY:
                    sack.filled[filled] = bucket
                    filled += 1
                elif sack.choices[sack.in_bucket[bucket]].reduced_cost <= total:
                    continue
                new = sack.choices[count]
                new.change = earlier.change + change
                new.reduced_cost = total
                new.earlier = sack.earlier[position]
                new.point = index
                sack.in_bucket[bucket] = count
                count += 1
    return filled


@helper
def choose_corners(tables: OutputTables, work: HourWork, sack: Knapsack, hour: int, stream: np.ndarray) -> None:
    """Overwrite `work.power`. Losses count as linear here, so the result is only nearly in balance."""
    net = net_output(tables, work)
    least = tables.needs[hour].least - net
    most = tables.needs[hour].most - net
    _list_points(tables, work, sack)
    price = _clearing_price(tables, work, sack, least, most)
    base_change = _choose_base(work, sack, price)
    need = (least - base_change, most - base_change, price)
    best = _completed(tables, work, sack, BASE, need, Completion(np.inf, BASE, NO_UNIT, 0.0))

    # The buckets differ from call to call, so that no choice is always displaced by a near one.
    widest = 1.0
    for unit in range(len(work.power)):
        widest = max(widest, work.high[unit] - work.low[unit])
    reach = widest * NARROWEST_REACH * (WIDEST_REACH / NARROWEST_REACH) ** uniform(stream)
    missing = missing_from(tables.needs[hour], net + base_change)
    width = (abs(missing) + 2 * reach) / BUCKETS
    filled = _fill_buckets(work, sack, price, best.reduced_cost, min(missing, 0.0) - reach, width)
    for position in range(filled):
        choice = sack.in_bucket[sack.filled[position]]
        sack.in_bucket[sack.filled[position]] = EMPTY
        if sack.choices[choice].reduced_cost < best.reduced_cost:
            best = _completed(tables, work, sack, choice, need, best)

    _set_trial(sack, best.choice)
    for unit in range(len(work.power)):
        work.power[unit] = best.power if unit == best.unit else sack.points[sack.trial[unit]].power
