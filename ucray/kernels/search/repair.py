"""Rule-based repairs and the swap operator, which the genetic and swarm methods share. All overwrite `commitment`.

A repair removes one kind of fault by a fixed rule, without evaluating anything. Minimum times are repaired either by
delaying each switch that comes too early, which can leave an hour short of reserve, or by only ever switching units on.
Reserve is repaired by switching units on in merit order, that is, cheapest at full load first.
"""

import numpy as np

from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import helper, inlined
from ucray.kernels.random_stream import uniform
from ucray.kernels.words import (
    BYTE_BITS,
    ONE,
    WORD_BITS,
    WORD_BYTES,
    bits_below,
    byte_of,
    highest_bit,
    hours_on,
    lowest_bit,
    set_hours_on,
    word_at,
)
from ucray.model.tolerances import FEASIBLE_MW


@inlined
def _minimum_time(limits: Record, on: int) -> int:
    return limits.min_up if on else limits.min_down


@inlined
def hold_row(fleet: Fleet, unit: int, row: np.ndarray) -> None:
    """Reverse each switch that comes too early (Valenzuela and Smith, section 3.7; Yuan et al., section IV.B)."""
    limits = fleet.units[unit]
    for hour in range(limits.on_until):
        row[hour] = 1
    on = limits.was_on
    earliest_switch = limits.since + _minimum_time(limits, on)
    for first in range(0, len(row), WORD_BITS):
        # Each of these words has a bit for every hour from `first` on.
        in_row = bits_below(len(row) - first)
        wanted = hours_on(row, first)
        held = in_row if on else np.uint64(0)
        while True:
            allowed_switches = (wanted ^ held) & ~bits_below(earliest_switch - first)
            if not allowed_switches:
                break
            place = lowest_bit(allowed_switches)
            held ^= in_row & ~bits_below(place)
            on = 1 - on
            earliest_switch = first + place + _minimum_time(limits, on)
        set_hours_on(row, first, held)


@helper
def hold_minimum_times(fleet: Fleet, commitment: np.ndarray) -> None:
    """Keep each unit in its state for as long as its minimum times demand."""
    for unit in range(len(fleet.units)):
        hold_row(fleet, unit, commitment[unit])


def new_columns(fleet: Fleet) -> np.ndarray:
    """Scratch space for `swap_by_merit`, by [word, hour]. Each bit is one unit, in merit order."""
    return np.zeros((len(fleet.units) // WORD_BITS + 1, len(fleet.hours)), np.uint64)


@inlined
def _pack_columns(fleet: Fleet, commitment: np.ndarray, columns: np.ndarray) -> None:
    """Transpose the commitment into `columns`: bit k of an hour's words is the state of the k-th unit in merit order.

    It works in tiles of eight units by eight hours. `word_at` reads a unit's eight states as the lowest bits of eight
    bytes. Shifted by the unit's place in the tile and combined, the eight words give one byte for each hour, which
    holds the states of all eight units.
    """
    order = fleet.merit_order
    hours = commitment.shape[1]
    tiled_hours = hours - hours % WORD_BYTES
    columns.fill(0)
    for first_rank in range(0, len(order), BYTE_BITS):
        count = min(BYTE_BITS, len(order) - first_rank)
        words = columns[first_rank // WORD_BITS]  # by hour, the word that holds these units
        shift = np.uint64(first_rank % WORD_BITS)  # and where in it they begin
        for first in range(0, tiled_hours, WORD_BYTES):
            tile = np.uint64(0)  # [hour, unit], as [byte, bit]
            for place in range(BYTE_BITS):  # a loop of fixed length is unrolled
                if place < count:
                    tile |= word_at(commitment[order[first_rank + place]], first) << np.uint64(place)
            for index in range(WORD_BYTES):
                words[first + index] |= byte_of(tile, index) << shift
        for hour in range(tiled_hours, hours):  # those that fill no tile
            for place in range(count):
                words[hour] |= np.uint64(commitment[order[first_rank + place], hour]) << (shift + np.uint64(place))


@helper
def swap_by_merit(
    fleet: Fleet, commitment: np.ndarray, stream: np.ndarray, probability: float, columns: np.ndarray
) -> None:
    """In each hour, let each unit that is off replace the most expensive one that is on, if that one ranks worse.

    Each such swap is made with the given probability. Minimum times are ignored.
    """
    order = fleet.merit_order
    _pack_columns(fleet, commitment, columns)
    for hour in range(commitment.shape[1]):
        # Two ranks in the merit order move towards each other: up to a unit that is off, and down to one that is on.
        cheap_word = 0
        costly_word = len(columns) - 1
        off = ~columns[cheap_word, hour]
        on = columns[costly_word, hour]
        while True:
            while not off:  # the last word always has a bit to spare
                cheap_word += 1
                off = ~columns[cheap_word, hour]
            while not on and costly_word > 0:
                costly_word -= 1
                on = columns[costly_word, hour]
            if not on:
                break
            cheap = cheap_word * WORD_BITS + lowest_bit(off)
            costly = costly_word * WORD_BITS + highest_bit(on)
            if cheap >= costly:
                break
            # Whether it swaps cannot be foreseen, so it is worked into the values, which is faster than a branch.
            swaps = uniform(stream) < probability
            # An index without a sign needs no test for counting from the end.
            commitment[np.uint64(order[np.uint64(cheap)]), hour] = swaps
            commitment[np.uint64(order[np.uint64(costly)]), hour] = not swaps
            on ^= np.uint64(swaps) << np.uint64(highest_bit(on))
            off &= off - ONE


@inlined
def first_free_hour(fleet: Fleet, unit: int) -> int:
    """The first hour in which a unit may be on."""
    limits = fleet.units[unit]
    if limits.was_on:
        return 0
    down_time_owed = max(limits.since + limits.min_down, 0)
    return min(down_time_owed, len(fleet.hours))


@inlined
def _missing_capacity(fleet: Fleet, commitment: np.ndarray, hour: int) -> float:
    """The MW by which the committed units fall short of the hour's load and reserve."""
    missing = fleet.hours[hour].load + fleet.hours[hour].reserve
    for unit in range(len(fleet.units)):
        missing -= commitment[unit, hour] * fleet.units[unit].p_max
    return missing


@helper
def commit_single_hours(fleet: Fleet, commitment: np.ndarray) -> None:
    """Switch units on for reserve in merit order, passing over each that would then break a minimum time.

    No other hour is changed to allow that, so an hour can stay short.
    """
    for hour in range(commitment.shape[1]):
        missing = _missing_capacity(fleet, commitment, hour)
        for unit in fleet.merit_order:
            if missing <= FEASIBLE_MW:
                break
            if commitment[unit, hour]:
                continue
            commitment[unit, hour] = 1
            _, violations = row_cost(fleet, unit, commitment[unit])
            if violations:
                commitment[unit, hour] = 0
            else:
                missing -= fleet.units[unit].p_max


@helper
def commit_for_reserve(fleet: Fleet, commitment: np.ndarray) -> None:
    """Switch units on in merit order until each hour has its reserve (Yen et al., section III.C.1).

    A unit that still owes its initial down time is switched off first, since no later repair could fix it.
    """
    for unit in range(len(fleet.units)):
        for hour in range(first_free_hour(fleet, unit)):
            commitment[unit, hour] = 0
        for hour in range(fleet.units[unit].on_until):
            commitment[unit, hour] = 1
    for hour in range(commitment.shape[1]):
        missing = _missing_capacity(fleet, commitment, hour)
        for unit in fleet.merit_order:
            if missing <= FEASIBLE_MW:
                break
            if not commitment[unit, hour] and hour >= first_free_hour(fleet, unit):
                commitment[unit, hour] = 1
                missing -= fleet.units[unit].p_max


@helper
def commit_for_minimum_times(fleet: Fleet, commitment: np.ndarray) -> None:
    """Lengthen short on intervals and fill short off intervals, so that no reserve is lost (Yen et al., III.C.2)."""
    for unit in range(len(fleet.units)):
        limits = fleet.units[unit]
        row = commitment[unit]
        on = limits.was_on
        started = limits.since
        stopped = limits.since
        for hour in range(len(row)):
            if on and not row[hour]:
                if hour - started < limits.min_up:
                    row[hour] = 1
                else:
                    on = 0
                    stopped = hour
            elif row[hour] and not on:
                on = 1
                # A stop before the horizon cannot be undone.
                if stopped > limits.since and hour - stopped < limits.min_down:
                    for earlier in range(stopped, hour):
                        row[earlier] = 1
                else:
                    started = hour


@helper
def repair_by_rule(fleet: Fleet, commitment: np.ndarray) -> None:
    """Repair reserve and minimum times by switching units on. In a market, only hold the minimum times."""
    if fleet.market:
        hold_minimum_times(fleet, commitment)
    else:
        commit_for_reserve(fleet, commitment)
        commit_for_minimum_times(fleet, commitment)
