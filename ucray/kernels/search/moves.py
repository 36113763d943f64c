"""The annealing move: how one is drawn, and what it changes for the units that it touches.

An *interval* is a run of hours in which a unit stays on, or stays off. A *flip* reverses a block of hours inside one
interval. A *move* is one to three flips, in different units, whose blocks all hold the same hour:

1. The first flip takes a unit that is drawn for that hour. Its block usually reaches from the hour to one end of the
   interval, which shifts a start or a stop. Otherwise it is the whole interval, or a piece around the hour.
2. The second flip takes a unit in the opposite state, so that one unit stands in for the other.
3. The third takes any other unit, so that two can stand in for one, or one for two.

The later flips often copy the first one's block. A flip that would break a minimum time is never made, so every move
keeps the units' own rules. Whether it keeps demand and reserve is left to the penalties of `annealing.py`.

Here, as in all kernels, the hours from `first` to `end` include `first` and exclude `end`.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import Dual
from ucray.kernels.fleet import Fleet, record_type
from ucray.kernels.hourly.dispatch import OFF, kind_at
from ucray.kernels.hourly.switching import allowed_switch_cost
from ucray.kernels.jit import helper, inlined, merged
from ucray.kernels.random_stream import below, uniform

# How many units a move flips. The remaining moves flip two.
ONE_FLIP_PROBABILITY = 0.15
THREE_FLIPS_PROBABILITY = 0.3
MOST_FLIPS = 3
TRIES_PER_FLIP = 3  # units drawn for each flip that is wanted, before the move makes do with fewer flips
SAME_BLOCK_PROBABILITY = 0.6  # that a later flip copies the first one's block, instead of drawing its own

# The shape of a block. The remaining blocks are a piece around the hour.
TO_AN_END_PROBABILITY = 0.6  # from the hour to one end of its interval
WHOLE_INTERVAL_PROBABILITY = 0.15
# The same draw decides which end, so the next two are parts of TO_AN_END_PROBABILITY.
FARTHER_END_PROBABILITY = 0.08  # that the choice is reversed, in a tie too. The nearer end is the smaller change
TIE_TO_START_PROBABILITY = TO_AN_END_PROBABILITY / 2  # that the start counts as nearer from the very middle
EXTRA_HOURS = 12  # a piece is longer than the unit's minimum time by less than this, and mostly by little

# The hours from first to end are reversed. Ramp caps reach beyond a start or a stop, so the unit's kind can change in
# more hours than these: those from changed_first to changed_end.
FLIP = record_type("", "unit first end changed_first changed_end")


class Intervals(NamedTuple):
    """Look-up tables of the present commitment, each by [unit, hour]."""

    began: np.ndarray  # the first hour of the interval that holds this hour; at most 0 if it began before the horizon
    end: np.ndarray  # the hour after that interval's last
    kind: np.ndarray  # the unit's cost curve in this hour, which ramp limits cap near a switch, or OFF


class Move(NamedTuple):
    """The move that was drawn last."""

    flips: np.ndarray
    new_kind: np.ndarray  # [flip, hour]: its unit's kind after the move, in the flip's changed hours


def new_intervals(fleet: Fleet) -> Intervals:
    shape = (len(fleet.units), len(fleet.hours))
    return Intervals(began=np.zeros(shape, np.int32), end=np.zeros(shape, np.int32), kind=np.zeros(shape, np.int32))


def new_move(fleet: Fleet) -> Move:
    return Move(flips=np.zeros(MOST_FLIPS, FLIP), new_kind=np.zeros((MOST_FLIPS, len(fleet.hours)), np.int32))


@helper
def index_intervals(fleet: Fleet, intervals: Intervals, unit: int, row: np.ndarray) -> None:
    """Overwrite one unit's entries in `intervals`, from its row of the commitment."""
    on = fleet.units[unit].was_on
    began = fleet.units[unit].since
    for hour in range(len(row)):
        if row[hour] != on:
            on = 1 - on
            began = hour
        intervals.began[unit, hour] = began
        intervals.kind[unit, hour] = kind_at(fleet, unit, row, hour)

    end = len(row)
    for hour in range(len(row) - 1, -1, -1):
        intervals.end[unit, hour] = end
        if intervals.began[unit, hour] == hour:
            end = hour


@inlined
def dual_value_of(dual: Dual, kind: int, hour: int) -> float:
    """What an hour costs a unit of this kind, after it is paid for energy and reserve at the dual's prices."""
    if kind == OFF:
        return 0.0
    return dual.value[kind, hour]


@inlined
def toggle(row: np.ndarray, first: int, end: int) -> None:
    """Reverse these hours of `row`."""
    for hour in range(first, end):
        row[hour] ^= 1


@merged
def draw_move(
    fleet: Fleet,
    dual: Dual,
    intervals: Intervals,
    move: Move,
    commitment: np.ndarray,
    picks: np.ndarray,
    stream: np.ndarray,
    hour: int,
) -> tuple[int, float]:
    """Overwrite `move` with flips through `hour`, of units drawn from `picks[hour]`. The commitment stays as it is.

    Returns the number of flips, which can be 0, and the change in the flipped units' switching costs and dual values.
    """
    wanted = _draw_flip_count(stream)
    count = 0
    change = 0.0
    for _ in range(TRIES_PER_FLIP * wanted):
        unit = picks[hour, below(stream, picks.shape[1])]
        if not _may_join(move, count, commitment, unit, hour):
            continue

        on = commitment[unit, hour]
        if count > 0 and uniform(stream) < SAME_BLOCK_PROBABILITY:
            # As much of the first flip's block as lies in this unit's interval.
            first = max(move.flips[0].first, intervals.began[unit, hour])
            end = min(move.flips[0].end, intervals.end[unit, hour])
        else:
            first, end = _draw_block(fleet, intervals, stream, unit, on, hour)

        switching_change = _switching_change(fleet, intervals, unit, on, first, end)
        if switching_change < np.inf:
            flip = move.flips[count]
            flip.unit = unit
            flip.first = first
            flip.end = end
            value_change = _find_new_kinds(fleet, dual, intervals, move, count, commitment[unit])
            change += switching_change + value_change
            count += 1
            if count == wanted:
                break
    return count, change


@inlined
def _draw_flip_count(stream: np.ndarray) -> int:
    draw = uniform(stream)
    if draw < ONE_FLIP_PROBABILITY:
        return 1
    if draw < 1 - THREE_FLIPS_PROBABILITY:
        return 2
    return 3


@inlined
def _may_join(move: Move, count: int, commitment: np.ndarray, unit: int, hour: int) -> bool:
    """Whether a unit may make the next flip of a move that has `count` so far."""
    if count == 0:
        return True
    first_unit = move.flips[0].unit
    if unit == first_unit:
        return False
    if count == 1:
        return commitment[unit, hour] != commitment[first_unit, hour]
    return unit != move.flips[1].unit


@inlined
def _draw_block(
    fleet: Fleet, intervals: Intervals, stream: np.ndarray, unit: int, on: int, hour: int
) -> tuple[int, int]:
    """The first hour and the end of a block that holds `hour` and lies within the unit's interval."""
    interval_first = max(intervals.began[unit, hour], 0)
    interval_end = intervals.end[unit, hour]
    draw = uniform(stream)

    if draw < TO_AN_END_PROBABILITY:
        hours_before = hour - interval_first
        hours_after = interval_end - 1 - hour
        if hours_before == hours_after:
            to_start = draw < TIE_TO_START_PROBABILITY
        else:
            to_start = hours_before < hours_after
        if draw < FARTHER_END_PROBABILITY:
            to_start = not to_start
        if to_start:
            return interval_first, hour + 1
        return hour, interval_end

    if draw < TO_AN_END_PROBABILITY + WHOLE_INTERVAL_PROBABILITY:
        return interval_first, interval_end

    # The piece becomes an interval of the opposite state, so it must last for that state's minimum time.
    shortest = fleet.units[unit].min_down if on else fleet.units[unit].min_up
    length = shortest + int(EXTRA_HOURS * uniform(stream) ** 3)
    first = hour - below(stream, length)
    return max(first, interval_first), min(first + length, interval_end)


@inlined
def _cost_to_end(fleet: Fleet, unit: int, on: int, began: int, end: int) -> float:
    """The cost of the switch that ends an interval, or infinity if it is too early. The horizon ends one for free."""
    if end < len(fleet.hours):
        return allowed_switch_cost(fleet, unit, on, began, end)
    return 0.0


@inlined
def _switching_change(fleet: Fleet, intervals: Intervals, unit: int, on: int, first: int, end: int) -> float:
    """The change in start-up and shut-down costs when a block is flipped, or infinity if the unit's rules forbid it.

    The block lies in an interval whose state is `on`. The intervals before and after that one have the opposite state:

        previous_began    interval_began     first      end    interval_end     next_end
              |   opposite       |     on      |  block  |   on      |   opposite   |
    """
    hours = len(fleet.hours)
    opposite = 1 - on
    if first == fleet.units[unit].since:
        return np.inf  # the initial interval counts as beginning here, and has all of its minimum time to serve
    interval_began = intervals.began[unit, first]
    interval_end = intervals.end[unit, first]
    previous_began = intervals.began[unit, interval_began - 1] if interval_began > 0 else fleet.units[unit].since
    next_end = intervals.end[unit, interval_end] if interval_end < hours else hours
    if on and first < fleet.units[unit].on_until:
        return np.inf

    change = -_cost_to_end(fleet, unit, on, interval_began, interval_end)

    if first == interval_began:
        # The block prolongs the previous interval.
        change -= _cost_to_end(fleet, unit, opposite, previous_began, interval_began)
        block_began = previous_began
    else:
        # The hours before the block remain as a shorter interval.
        change += _cost_to_end(fleet, unit, on, interval_began, first)
        block_began = first

    if end == interval_end:
        # The block runs on into the next interval.
        change += _cost_to_end(fleet, unit, opposite, block_began, next_end)
        change -= _cost_to_end(fleet, unit, opposite, interval_end, next_end)
    else:
        # The hours after the block become an interval of their own.
        change += _cost_to_end(fleet, unit, opposite, block_began, end)
        change += _cost_to_end(fleet, unit, on, end, interval_end)
    return change


@inlined
def _find_new_kinds(fleet: Fleet, dual: Dual, intervals: Intervals, move: Move, index: int, row: np.ndarray) -> float:
    """Overwrite one flip's changed hours and its new kinds in them. Return the change in its unit's dual value."""
    flip = move.flips[index]
    unit = flip.unit
    limits = fleet.units[unit]
    change = 0.0

    if not fleet.capped or limits.variants == 1:
        # Without ramp caps, the unit has one kind, and only the block itself changes.
        flip.changed_first = flip.first
        flip.changed_end = flip.end
        new_kind = OFF if row[flip.first] else limits.kind
        for hour in range(flip.first, flip.end):
            move.new_kind[index, hour] = new_kind
            change += dual.value[limits.kind, hour]
        return -change if new_kind == OFF else change

    # A stop caps the `tail` hours before it, and a start the `head` hours after it.
    flip.changed_first = max(flip.first - limits.tail, 0)
    flip.changed_end = min(flip.end + limits.head, len(row))
    toggle(row, flip.first, flip.end)  # only for as long as it takes to read the kinds
    for hour in range(flip.changed_first, flip.changed_end):
        move.new_kind[index, hour] = kind_at(fleet, unit, row, hour)
        new_value = dual_value_of(dual, move.new_kind[index, hour], hour)
        old_value = dual_value_of(dual, intervals.kind[unit, hour], hour)
        change += new_value - old_value
    toggle(row, flip.first, flip.end)
    return change
