"""Convex piecewise linear functions of one variable, as the ramped DP needs them.

A function is the first `count` rows of an array. Each row is a corner: its place, the value there, and the slope to
its right. The last corner ends the domain. A count of 0 is a function that is defined nowhere.
"""

import numpy as np

from ucray.kernels.jit import inlined

PLACE, VALUE, SLOPE = range(3)
SAME_PLACE = 1e-9  # corners that are closer than this are one


@inlined
def set_corner(function: np.ndarray, corner: int, place: float, value: float, slope: float) -> None:
    function[corner, PLACE] = place
    function[corner, VALUE] = value
    function[corner, SLOPE] = slope


@inlined
def value_from(function: np.ndarray, corner: int, place: float) -> float:
    """The value at a place on the stretch that begins at this corner."""
    return function[corner, VALUE] + function[corner, SLOPE] * (place - function[corner, PLACE])


@inlined
def lowest_corner(function: np.ndarray, count: int) -> int:
    corner = 0
    while corner < count - 1 and function[corner, SLOPE] < 0:
        corner += 1
    return corner


@inlined
def lowest_up_to(function: np.ndarray, count: int, end: float) -> tuple[float, float]:
    """The place and the value of the minimum at or below `end`. The value is infinite if there is no such place."""
    if count == 0 or function[0, PLACE] > end + SAME_PLACE:
        return 0.0, np.inf
    corner = 0
    while corner < count - 1 and function[corner, SLOPE] < 0:
        if function[corner + 1, PLACE] > end:
            return end, value_from(function, corner, end)
        corner += 1
    return function[corner, PLACE], function[corner, VALUE]


@inlined
def subtract_capped(function: np.ndarray, count: int, price: float, offset: float, cap: float, out: np.ndarray) -> int:
    """Write f(x) - price * min(x + offset, cap) to `out`, and return its count."""
    kink = cap - offset
    written = 0
    for corner in range(count):
        place = function[corner, PLACE]
        slope = function[corner, SLOPE]
        is_before_kink = place < kink - SAME_PLACE
        value = function[corner, VALUE] - price * min(place + offset, cap)
        set_corner(out, written, place, value, slope - price if is_before_kink else slope)
        written += 1
        if is_before_kink and corner < count - 1 and kink < function[corner + 1, PLACE] - SAME_PLACE:
            set_corner(out, written, kink, value_from(function, corner, kink) - price * cap, slope)
            written += 1
    return written


@inlined
def spread(function: np.ndarray, count: int, down: float, up: float, out: np.ndarray) -> int:
    """Write to `out` the least f(y) from which x is at most `down` below or `up` above, and return its count."""
    lowest = lowest_corner(function, count)
    for corner in range(lowest + 1):
        set_corner(out, corner, function[corner, PLACE] - down, function[corner, VALUE], function[corner, SLOPE])
    out[lowest, SLOPE] = 0.0
    for corner in range(lowest, count):
        set_corner(out, corner + 1, function[corner, PLACE] + up, function[corner, VALUE], function[corner, SLOPE])
    return count + 1


@inlined
def add(first: np.ndarray, first_count: int, second: np.ndarray, second_count: int, end: float, out: np.ndarray) -> int:
    """Write the sum to `out`, where both are defined and up to `end`, and return its count."""
    place = max(first[0, PLACE], second[0, PLACE])
    end = min(end, first[first_count - 1, PLACE], second[second_count - 1, PLACE])
    if place > end + SAME_PLACE:
        return 0
    in_first = 0
    in_second = 0
    written = 0
    while True:
        while in_first < first_count - 1 and first[in_first + 1, PLACE] <= place + SAME_PLACE:
            in_first += 1
        while in_second < second_count - 1 and second[in_second + 1, PLACE] <= place + SAME_PLACE:
            in_second += 1
        value = value_from(first, in_first, place) + value_from(second, in_second, place)
        set_corner(out, written, place, value, first[in_first, SLOPE] + second[in_second, SLOPE])
        written += 1
        if place >= end - SAME_PLACE:
            return written
        place = min(end, first[in_first + 1, PLACE], second[in_second + 1, PLACE])


@inlined
def is_nowhere_above(first: np.ndarray, first_count: int, second: np.ndarray, second_count: int) -> bool:
    """Whether the first is defined, and no higher, wherever the second is defined.

    The first is convex and the second is linear between its corners, so those corners decide.
    """
    starts_later = first[0, PLACE] > second[0, PLACE] + SAME_PLACE
    if starts_later or first[first_count - 1, PLACE] < second[second_count - 1, PLACE] - SAME_PLACE:
        return False
    in_first = 0
    for corner in range(second_count):
        place = second[corner, PLACE]
        while in_first < first_count - 1 and first[in_first + 1, PLACE] <= place:
            in_first += 1
        if value_from(first, in_first, place) > second[corner, VALUE]:
            return False
    return True
