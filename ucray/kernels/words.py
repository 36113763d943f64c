"""Reading a row of a commitment eight hours at a time, and sets of up to 64 units as the bits of one word.

Most rows have few switches, and most rows of a child equal its parent's. A word at a time, either is found in a few
steps. Rows must be contiguous bytes of 0 and 1. The hour that comes first is a word's lowest byte, as on every
little-endian processor.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from ucray.kernels.jit import OPTIONS, inlined

WORD_BYTES = 8
BYTE_BITS = 8
WORD_BITS = 64
ONE = np.uint64(1)
ALL_ON = np.uint64(0x0101010101010101)


def word_at(row: np.ndarray, hour: int) -> np.uint64:
    """The eight hours from this one on, which must all lie in the row."""
    return np.uint64(int.from_bytes(bytes(row[hour : hour + WORD_BYTES].tolist()), "little"))


def lowest_bit(word: np.uint64) -> int:
    """The place of the lowest bit that is set. There must be one."""
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: np.uint64) -> int:
    return int(word).bit_length() - 1


# Kernels do each of these three by one instruction.


@intrinsic
def _load(typing_context: Any, row: Any, hour: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index = arguments
        place = builder.gep(context.make_array(row)(context, builder, array).data, [index])
        return builder.load(builder.bitcast(place, context.get_value_type(types.uint64).as_pointer()), align=1)

    return (types.uint64(row, types.intp), generate) if row.layout == "C" and row.dtype == types.uint8 else None


@intrinsic
def _zeros_below(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(*arguments, context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@intrinsic
def _zeros_above(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(*arguments, context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


_in_kernels = {"jit_options": OPTIONS | {"forceinline": True}, "strict": False}
overload(word_at, **_in_kernels)(lambda row, hour: lambda row, hour: _load(row, hour))
overload(lowest_bit, **_in_kernels)(lambda word: lambda word: _zeros_below(word))
overload(highest_bit, **_in_kernels)(lambda word: lambda word: WORD_BITS - 1 - _zeros_above(word))


@inlined
def spell_end(row: np.ndarray, hour: int, on: int) -> int:
    """The first hour from this one on whose state is not `on`, or the row's length."""
    hours = len(row)
    if hours < WORD_BYTES:
        while hour < hours and row[hour] == on:
            hour += 1
        return hour
    same = ALL_ON * np.uint64(on)
    while hour < hours:
        first = min(hour, hours - WORD_BYTES)  # the last word overlaps the one before
        others = (word_at(row, first) ^ same) >> np.uint64(BYTE_BITS * (hour - first))
        if others:
            return hour + lowest_bit(others) // BYTE_BITS
        hour += WORD_BYTES
    return hours


@inlined
def rows_differ(row: np.ndarray, other: np.ndarray) -> bool:
    hours = len(row)
    flipped = np.uint64(0)
    if hours < WORD_BYTES:
        for hour in range(hours):
            flipped |= np.uint64(row[hour] ^ other[hour])
        return bool(flipped)
    last = hours - WORD_BYTES
    flipped = word_at(row, last) ^ word_at(other, last)
    hour = 0
    while hour < last and not flipped:
        flipped = word_at(row, hour) ^ word_at(other, hour)
        hour += WORD_BYTES
    return bool(flipped)
