"""Letting a run's seed fix what a method draws without the generator that it was given.

That covers the global generators of Python, NumPy and numba's compiled code, and each NumPy generator that is made
without a seed. NumPy asks one function for that entropy, however the generator's maker was imported.
"""

import importlib
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import bit_generator

SEED_LIMIT = 2**32  # NumPy's global generator takes seeds below this

# Neither library has a public way to do this.
_helperlib: Any = importlib.import_module("numba._helperlib")
_numpys: Any = bit_generator
_system_entropy = _numpys.randbits


def seed_beside(rng: np.random.Generator, step: int = 0) -> int:
    """A seed that follows from a generator's state and the number of a step, and leaves that state as it is."""
    state = rng.bit_generator.state["state"]["state"]
    return int(np.random.SeedSequence([step, state]).generate_state(1)[0])


@contextmanager
def global_generators_borrowed() -> Iterator[Callable[[int], None]]:
    """Gives the function that seeds them all, and puts them back as they were afterwards."""
    in_numba = (_helperlib.rnd_get_py_state_ptr(), _helperlib.rnd_get_np_state_ptr())
    numba_states = [_helperlib.rnd_get_state(generator) for generator in in_numba]
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    entropy_before = _numpys.randbits
    is_over = False  # a run in another thread can put this one's function back after it has ended

    def seed_all(seed: int) -> None:
        seeds = np.random.default_rng(seed)
        _numpys.randbits = lambda bits: _system_entropy(bits) if is_over else int(seeds.integers(SEED_LIMIT))
        random.seed(seed)
        np.random.seed(seed)
        for number, generator in enumerate(in_numba):  # with one seed, these would all draw the same numbers
            _helperlib.rnd_seed(generator, (seed + number + 1) % SEED_LIMIT)

    try:
        yield seed_all
    finally:
        is_over = True
        _numpys.randbits = entropy_before
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        for generator, state in zip(in_numba, numba_states, strict=True):
            _helperlib.rnd_set_state(generator, state)
