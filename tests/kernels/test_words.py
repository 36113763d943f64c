"""What works on words, compiled, against plain loops."""

import math

import numba
import numpy as np
import pytest

import ucray
from ucray.kernels.fleet import new_fleet
from ucray.kernels.random_stream import uniform
from ucray.kernels.search.repair import new_columns, swap_by_merit
from ucray.kernels.search.swarm import exponential
from ucray.kernels.words import rows_differ, spell_end


@numba.njit
def read(row, other, hour, on):
    return spell_end(row, hour, on), rows_differ(row, other)


def test_spells_and_differences_in_rows_of_any_length():
    rng = np.random.default_rng(0)
    for hours in range(1, 40):
        for _ in range(20):
            row = (np.cumsum(rng.random(hours) < 0.1) % 2).astype(np.uint8)
            other = row ^ (rng.random(hours) < 0.5 / hours).astype(np.uint8)
            hour, on = int(rng.integers(hours + 1)), int(rng.integers(2))
            end = next((later for later in range(hour, hours) if row[later] != on), hours)
            assert read(row, other, hour, on) == (end, bool((row != other).any()))


@numba.njit
def swapped(fleet, commitment, stream, columns):
    swap_by_merit(fleet, commitment, stream, 0.7, columns)


@numba.njit
def swapped_plainly(order, commitment, stream):
    for hour in range(commitment.shape[1]):
        for rank in range(len(order)):
            worse = order[rank + 1 :]
            running = worse[commitment[:, hour][worse] == 1]
            if not commitment[order[rank], hour] and len(running) and uniform(stream) < 0.7:
                commitment[order[rank], hour] = 1
                commitment[running[-1], hour] = 0


@pytest.mark.parametrize("units", [1, 2, 63, 64, 65, 128, 150])
def test_the_swap_across_the_ends_of_words(units):
    fleet = new_fleet(ucray.random_instance(0, units=units, hours=18))
    commitment = (np.random.default_rng(units).random((units, 18)) < [0, 0.03, 0.5, 0.5, 0.97, 1] * 3).astype(np.uint8)
    expected = commitment.copy()
    swapped(fleet, commitment, np.ones(1, np.uint64), new_columns(fleet))
    swapped_plainly(fleet.merit_order, expected, np.ones(1, np.uint64))
    assert np.array_equal(commitment, expected)


def test_the_series_for_exp():
    for power in np.linspace(-10, 10, 101):
        assert exponential(power) == pytest.approx(math.exp(power), rel=1e-13)
