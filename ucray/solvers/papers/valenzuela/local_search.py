"""First-improvement 1-opt and 2-opt (Valenzuela and Smith 2002, section 4).

1-opt flips one bit. 2-opt flips two: two units in one hour, or else two hours of one unit. Each takes a ledger that is
open on `commitment`, and overwrites the commitment with the first neighbour that has a better fitness, penalties
included, and breaks no more minimum times. Each evaluates at most `most` neighbours, and returns how many it evaluated.

A flip changes one hour's fuel and one unit's switches, so its gain is the sum of a gain in the hour and one in the row.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, Record
from ucray.kernels.hourly.dispatch import OFF, Ledger, settle, shift, trial_exchange
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import helper, inlined
from ucray.solvers.papers.valenzuela.population import Penalties, hour_account

ROUNDING = 1e-11  # a gain below this share of the hour's fuel cost is no gain


class Neighbours(NamedTuple):
    """Scratch space."""

    gain: np.ndarray  # of a single flip: per hour, or per movable unit
    movable: np.ndarray  # the units that may be flipped in one hour


def new_neighbours(fleet: Fleet) -> Neighbours:
    units = len(fleet.units)
    return Neighbours(np.zeros(max(units, len(fleet.hours))), np.zeros(units, np.int64))


@inlined
def _gain_in_hour(fleet: Fleet, ledger: Ledger, changed: Record, hour: int, penalties: Penalties) -> float:
    """What the dispatch state `changed` saves in fuel and load penalties, against the ledger's own."""
    old = hour_account(fleet, ledger.dispatch_states[hour], hour)
    new = hour_account(fleet, changed, hour)
    penalty_saved = penalties.unmet * (old.unmet - new.unmet) + penalties.excess * (old.excess - new.excess)
    return old.fuel - new.fuel + penalty_saved - ROUNDING * abs(old.fuel)


@inlined
def _flip(row: np.ndarray, hour: int, other_hour: int) -> None:
    """Flip two hours, or one if they are the same."""
    row[hour] ^= 1
    if other_hour != hour:
        row[other_hour] ^= 1


@helper
def _gain_in_row(fleet: Fleet, unit: int, row: np.ndarray, hour: int, other_hour: int, penalties: Penalties) -> float:
    """What a flip saves in switching and in the up/down penalty, or minus infinity if it breaks a minimum time."""
    cost, violations = row_cost(fleet, unit, row)
    _flip(row, hour, other_hour)
    new_cost, new_violations = row_cost(fleet, unit, row)
    _flip(row, hour, other_hour)
    if new_violations > violations:
        return -np.inf
    return cost - new_cost + penalties.violation * (violations - new_violations)


@helper
def _hour_gain_of_flip(
    fleet: Fleet, ledger: Ledger, commitment: np.ndarray, unit: int, hour: int, penalties: Penalties
) -> float:
    kind = fleet.units[unit].kind
    old, new = (kind, OFF) if commitment[unit, hour] else (OFF, kind)
    changed = trial_exchange(fleet, ledger, hour, old, new)
    return _gain_in_hour(fleet, ledger, changed, hour, penalties)


@inlined
def _hour_gain_of_pair(
    fleet: Fleet, ledger: Ledger, commitment: np.ndarray, pair: tuple[int, int], hour: int, penalties: Penalties
) -> float:
    ledger.trial[hour] = ledger.dispatch_states[hour]
    trial = ledger.trial[hour]
    for unit in pair:
        shift(fleet, ledger, trial, hour, fleet.units[unit].kind, -1 if commitment[unit, hour] else 1)
    settle(fleet, ledger, trial, hour)
    for unit in pair:  # take back what the shifts did to the counts
        ledger.kind_count[fleet.units[unit].kind, hour] += 1 if commitment[unit, hour] else -1
    return _gain_in_hour(fleet, ledger, trial, hour, penalties)


@helper
def one_opt(fleet: Fleet, ledger: Ledger, commitment: np.ndarray, penalties: Penalties, most: int) -> int:
    """Flip the first bit that gains, unit by unit."""
    evaluated = 0
    for unit in range(commitment.shape[0]):
        for hour in range(commitment.shape[1]):
            row_gain = _gain_in_row(fleet, unit, commitment[unit], hour, hour, penalties)
            if row_gain == -np.inf:
                continue
            if evaluated == most:
                return evaluated
            evaluated += 1
            if row_gain + _hour_gain_of_flip(fleet, ledger, commitment, unit, hour, penalties) > 0:
                commitment[unit, hour] ^= 1
                return evaluated
    return evaluated


@helper
def _two_units(
    fleet: Fleet, ledger: Ledger, work: Neighbours, commitment: np.ndarray, penalties: Penalties, most: int
) -> tuple[bool, int]:
    """Whether two units were flipped in one hour, and how many pairs were evaluated."""
    evaluated = 0
    for hour in range(commitment.shape[1]):
        count = 0
        for unit in range(commitment.shape[0]):
            row_gain = _gain_in_row(fleet, unit, commitment[unit], hour, hour, penalties)
            if row_gain > -np.inf:
                work.gain[count] = row_gain
                work.movable[count] = unit
                count += 1
        for first in range(count):
            for second in range(first + 1, count):
                if evaluated == most:
                    return False, evaluated
                pair = (work.movable[first], work.movable[second])
                hour_gain = _hour_gain_of_pair(fleet, ledger, commitment, pair, hour, penalties)
                evaluated += 1
                if work.gain[first] + work.gain[second] + hour_gain > 0:
                    for unit in pair:
                        commitment[unit, hour] ^= 1
                    return True, evaluated
    return False, evaluated


@helper
def _two_hours(
    fleet: Fleet, ledger: Ledger, work: Neighbours, commitment: np.ndarray, penalties: Penalties, most: int
) -> int:
    """Flip the first two hours of one unit that gain. The hours are independent, so each is evaluated once."""
    evaluated = 0
    for unit in range(commitment.shape[0]):
        row = commitment[unit]
        if evaluated + len(row) > most:
            return evaluated
        switching_cost, violations = row_cost(fleet, unit, row)
        largest_row_gain = switching_cost + penalties.violation * violations
        for hour in range(len(row)):
            work.gain[hour] = _hour_gain_of_flip(fleet, ledger, commitment, unit, hour, penalties)
        evaluated += len(row)
        for hour in range(len(row)):
            for later in range(hour + 1, len(row)):
                hours_gain = work.gain[hour] + work.gain[later]
                if hours_gain + largest_row_gain <= 0:
                    continue
                if hours_gain + _gain_in_row(fleet, unit, row, hour, later, penalties) > 0:
                    _flip(row, hour, later)
                    return evaluated
    return evaluated


@helper
def two_opt(
    fleet: Fleet, ledger: Ledger, work: Neighbours, commitment: np.ndarray, penalties: Penalties, most: int
) -> int:
    """Flip the first two units in one hour that gain, or failing that, two hours of one unit."""
    improved, evaluated = _two_units(fleet, ledger, work, commitment, penalties, most)
    if improved:
        return evaluated
    return evaluated + _two_hours(fleet, ledger, work, commitment, penalties, most - evaluated)
