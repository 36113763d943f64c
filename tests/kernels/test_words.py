"""What works on words, compiled, against plain loops."""

import math

import numba
import numpy as np
import pytest

import ucray
from ucray.kernels.fleet import new_fleet
from ucray.kernels.hourly.switching import row_cost, switch_cost
from ucray.kernels.random_stream import uniform
from ucray.kernels.search.repair import hold_minimum_times, new_columns, swap_by_merit
from ucray.kernels.search.swarm import exponential
from ucray.kernels.words import cells_differ, rows_differ


@numba.njit
def compare(rows, others):
    return rows_differ(rows[0], others[0]), cells_differ(rows, others)


def test_differences_in_rows_of_any_length():
    rng = np.random.default_rng(0)
    for hours in range(1, 70):
        for _ in range(20):
            rows = rng.integers(0, 2, (2, hours), np.uint8)
            flips = rng.random(rows.shape) < 0.5 / hours
            assert compare(rows, rows ^ flips) == (flips[0].any(), flips.any())


@numba.njit
def priced_and_held(fleet, commitment):
    accounts = [row_cost(fleet, unit, commitment[unit]) for unit in range(len(commitment))]
    hold_minimum_times(fleet, commitment)
    return accounts


def switches_of(limits, row, holds):
    """Hour by hour: each switch's state, spell and hour, and whether it is too early. `holds` reverses those."""
    on, since = int(limits["was_on"]), int(limits["since"])
    for hour in range(len(row)):
        too_early = hour - since < limits["min_up" if on else "min_down"]
        if holds and too_early:
            row[hour] = on
        if row[hour] != on:
            yield on, since, hour, too_early
            on, since = 1 - on, hour


def hold_plainly(limits, row):
    for _ in switches_of(limits, row, holds=True):
        pass


@pytest.mark.parametrize("hours", [1, 7, 8, 24, 63, 64, 65, 128, 168])
def test_switches_across_the_ends_of_words(hours):
    fleet = new_fleet(ucray.random_instance(hours, units=12, hours=hours))
    by_field = fleet._replace(units=fleet.units.view(np.recarray))
    flips = np.random.default_rng(hours).random((12, hours)) < np.linspace(0, 0.6, 12)[:, np.newaxis]
    commitment = (np.cumsum(flips, axis=1) % 2).astype(np.uint8)
    held = commitment.copy()
    accounts = priced_and_held(fleet, held)
    for unit, row in enumerate(commitment):
        switches = list(switches_of(fleet.units[unit], row, holds=False))
        cost = sum(switch_cost(by_field, unit, on, since, hour) for on, since, hour, _ in switches)
        assert accounts[unit] == pytest.approx((cost, sum(too_early for *_, too_early in switches)))
        hold_plainly(fleet.units[unit], row)
    assert np.array_equal(held, commitment)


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
