"""Random numbers for kernels: SplitMix64, whose whole state is one array that a checkpoint can hold.

The state is a 64-bit counter. Each draw adds a fixed odd number to it, and scrambles a copy by shifts and products.
"""

import numpy as np

from ucray.kernels.jit import helper, inlined

# These three, and the shifts in `uniform`, define SplitMix64.
INCREMENT = np.uint64(0x9E3779B97F4A7C15)
FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
FLOAT_BITS = 53  # a float holds this many of the 64 bits exactly
FLOAT_STEP = 2.0**-FLOAT_BITS  # the distance between two possible draws


def new_stream(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(0, 2**64, size=1, dtype=np.uint64)


@inlined
def skip(stream: np.ndarray, draws: int) -> np.uint64:
    """Advance the stream by so many draws. Returns its counter before them, from which `draw_at` gives each."""
    counter = stream[0]
    stream[0] = counter + np.uint64(draws) * INCREMENT
    return counter


@inlined
def draw_at(counter: np.uint64, index: int) -> float:
    """A draw needs none of those before it, so a loop of these can be vectorised."""
    bits = counter + np.uint64(index + 1) * INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MULTIPLIER
    bits = bits ^ (bits >> np.uint64(31))
    top_bits = np.int64(bits >> np.uint64(64 - FLOAT_BITS))  # a signed integer becomes a float faster
    return float(top_bits) * FLOAT_STEP


@inlined
def uniform(stream: np.ndarray) -> float:
    """A random number in [0, 1). Advances the stream."""
    return draw_at(skip(stream, 1), 0)


@inlined
def below(stream: np.ndarray, count: int) -> int:
    """A random integer from 0 to count - 1."""
    return int(uniform(stream) * count)


@helper
def shuffle_range(stream: np.ndarray, order: np.ndarray) -> None:
    """Overwrite `order` with a random permutation of its indices, by the shuffle of Fisher and Yates."""
    for index in range(len(order)):
        other = below(stream, index + 1)
        order[index] = order[other]
        order[other] = index
