"""First-improvement 1-opt and 2-opt (Valenzuela and Smith 2002, section 4).

Each takes a ledger that is open on `commitment`, overwrites the commitment with the first better neighbour that adds
no broken minimum time, and returns how many neighbours it priced.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dispatch import OFF, Ledger, settle, shift, trial_exchange
from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.jit import helper, inlined
from ucray.kernels.spells import row_cost
from ucray.solvers.population import hour_account


class Neighbours(NamedTuple):
    """Scratch space."""

    change: np.ndarray  # per hour or per unit
    movable: np.ndarray  # units


@inlined
def _gain_in_hour(fleet: Fleet, ledger: Ledger, changed: Record, hour: int, load_penalty: float) -> float:
    (fuel, unmet), (new_fuel, new_unmet) = (
        hour_account(fleet, ledger.margins[hour], hour),
        hour_account(fleet, changed, hour),
    )
    return fuel - new_fuel + load_penalty * (unmet - new_unmet) - 1e-11 * abs(fuel)


@helper
def _gain_in_row(fleet: Fleet, unit: int, row: np.ndarray, hour: int, other_hour: int) -> float:
    """What flipping one or two hours saves in starts, or minus infinity if that breaks a minimum time."""
    cost, violations = row_cost(fleet, unit, row)
    row[hour] ^= 1
    row[other_hour] ^= other_hour != hour
    new_cost, new_violations = row_cost(fleet, unit, row)
    row[hour] ^= 1
    row[other_hour] ^= other_hour != hour
    return cost - new_cost if new_violations <= violations else -np.inf


@helper
def _gain_of_flip(
    fleet: Fleet, ledger: Ledger, commitment: np.ndarray, unit: int, hour: int, load_penalty: float
) -> float:
    kind, on = fleet.units[unit].kind, commitment[unit, hour]
    changed = trial_exchange(fleet, ledger, hour, kind if on else OFF, OFF if on else kind)
    return _gain_in_hour(fleet, ledger, changed, hour, load_penalty)


@helper
def one_opt(fleet: Fleet, ledger: Ledger, commitment: np.ndarray, load_penalty: float) -> int:
    priced = 0
    for unit in range(commitment.shape[0]):
        for hour in range(commitment.shape[1]):
            gain = _gain_in_row(fleet, unit, commitment[unit], hour, hour)
            if gain > -np.inf:
                priced += 1
                if gain + _gain_of_flip(fleet, ledger, commitment, unit, hour, load_penalty) > 0:
                    commitment[unit, hour] ^= 1
                    return priced
    return priced


@helper
def _two_units(
    fleet: Fleet, ledger: Ledger, work: Neighbours, commitment: np.ndarray, load_penalty: float
) -> tuple[bool, int]:
    priced = 0
    for hour in range(commitment.shape[1]):
        count, trial = 0, ledger.trial[hour]
        for unit in range(commitment.shape[0]):
            work.change[count], work.movable[count] = _gain_in_row(fleet, unit, commitment[unit], hour, hour), unit
            count += work.change[count] > -np.inf
        for first in range(count):
            for second in range(first + 1, count):
                pair = (work.movable[first], work.movable[second])
                ledger.trial[hour] = ledger.margins[hour]
                for unit in pair:
                    shift(fleet, ledger, trial, hour, fleet.units[unit].kind, -1 if commitment[unit, hour] else 1)
                settle(fleet, ledger, trial, hour)
                for unit in pair:
                    ledger.kind_count[fleet.units[unit].kind, hour] += 1 if commitment[unit, hour] else -1
                priced += 1
                if (
                    work.change[first] + work.change[second] + _gain_in_hour(fleet, ledger, trial, hour, load_penalty)
                    > 0
                ):
                    for unit in pair:
                        commitment[unit, hour] ^= 1
                    return True, priced
    return False, priced


@helper
def two_opt(fleet: Fleet, ledger: Ledger, work: Neighbours, commitment: np.ndarray, load_penalty: float) -> int:
    """Two units in one hour first, then two hours of one unit."""
    improved, priced = _two_units(fleet, ledger, work, commitment, load_penalty)
    for unit in range(0 if improved else commitment.shape[0]):
        row = commitment[unit]
        most_saved = row_cost(fleet, unit, row)[0]
        for hour in range(len(row)):
            work.change[hour] = _gain_of_flip(fleet, ledger, commitment, unit, hour, load_penalty)
        priced += len(row)
        for hour in range(len(row)):
            for later in range(hour + 1, len(row)):
                gain = work.change[hour] + work.change[later]
                if gain + most_saved > 0 and gain + _gain_in_row(fleet, unit, row, hour, later) > 0:
                    row[hour] ^= 1
                    row[later] ^= 1
                    return priced
    return priced
