"""The ledger: the dispatch of every hour of one commitment, kept up to date as units are switched.

For each hour the ledger counts the running units of each kind, and holds the *dispatch state* that `sweep.py`
describes. `open_ledger` fills it from a commitment. After that, a search changes an hour in two steps: `shift` or
`exchange` adds and removes units, and `settle` evaluates the hour again. To try a change, it does both on a copy of the
dispatch state in `ledger.trial`, and then calls `take_back` to restore the counts.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import CAPPED_HOURS, Fleet, Record
from ucray.kernels.hourly.market import PIECE, sell
from ucray.kernels.hourly.sweep import DISPATCH_STATE, add_units, share_load, sweep
from ucray.kernels.jit import copy_into, helper, inlined, kernel
from ucray.model.tolerances import FEASIBLE_MW

OFF = -1  # the kind of a unit that is off

# The rows of a ledger's totals, each a sum over the committed units.
FLOOR = 0  # minimum output
CAPACITY = 1
BASE_COST = 2  # the fuel cost at minimum output


class Ledger(NamedTuple):
    """The hourly account of one commitment."""

    kind_count: np.ndarray  # [kind, hour]: how many units are on
    dispatch_states: np.ndarray  # [hour]
    trial: np.ndarray  # [hour]: the dispatch states of a change that may be taken back
    pieces: np.ndarray  # scratch space for a market's marginal cost curve
    totals: np.ndarray  # [FLOOR, CAPACITY or BASE_COST, hour], as of the last `count_kinds`


def new_ledger(fleet: Fleet) -> Ledger:
    hours = len(fleet.hours)
    return Ledger(
        kind_count=np.zeros((len(fleet.kinds), hours), np.int32),
        dispatch_states=np.zeros(hours, DISPATCH_STATE),
        trial=np.zeros(hours, DISPATCH_STATE),
        pieces=np.zeros(2 * len(fleet.events), PIECE),
        totals=np.zeros((3, hours)),
    )


@inlined
def kind_at(fleet: Fleet, unit: int, row: np.ndarray, hour: int) -> int:
    """The unit's kind in one hour of its row: OFF, its own, or a capped one if it is near a start or a stop."""
    limits = fleet.units[unit]
    if not row[hour]:
        return OFF
    if not fleet.capped or limits.variants == 1:
        return limits.kind
    since_start = 0
    while since_start < CAPPED_HOURS and since_start < hour and row[hour - since_start - 1]:
        since_start += 1
    if since_start == hour < CAPPED_HOURS and limits.was_on:
        since_start += CAPPED_HOURS + 1  # the interval began before the horizon, and has rows of its own in the table
    until_stop = 0  # the horizon's end is no stop
    while until_stop < CAPPED_HOURS and (hour + until_stop + 1 >= len(row) or row[hour + until_stop + 1]):
        until_stop += 1
    return limits.kind + fleet.variant[unit, since_start, until_stop]


@inlined
def shift(fleet: Fleet, ledger: Ledger, dispatch_state: Record, hour: int, kind: int, change: int) -> None:
    """Add `change` units of a kind to the hour's count and to the dispatch state, which must then be settled."""
    add_units(fleet, dispatch_state, kind, change)
    ledger.kind_count[kind, hour] += change


@inlined
def settle(fleet: Fleet, ledger: Ledger, dispatch_state: Record, hour: int) -> None:
    """Overwrite the dispatch state's cost, and the MW by which the hour is infeasible.

    Those are the minimum output above what can be taken, plus the load and reserve above the capacity.
    """
    need = fleet.hours[hour]
    short = max(dispatch_state.floor - need.ceiling, 0.0)
    if fleet.market:
        sale = sell(fleet.market, fleet, ledger.kind_count, hour, dispatch_state.floor, ledger.pieces)
        dispatch_state.fuel = dispatch_state.base_cost + sale.fuel_less_revenue
    else:
        sweep(fleet, ledger.kind_count, dispatch_state, hour, need.load)
        output = max(need.load, dispatch_state.floor)
        short += max(output + need.reserve - dispatch_state.capacity, 0.0)
    dispatch_state.short = short if short > FEASIBLE_MW else 0.0


@inlined
def penalised(dispatch_state: Record, penalty: float) -> float:
    """The hour's fuel cost, plus `penalty` for each MW by which it is short."""
    if dispatch_state.short > 0:
        return dispatch_state.fuel + penalty * dispatch_state.short
    return dispatch_state.fuel


@inlined
def exchange(fleet: Fleet, ledger: Ledger, dispatch_state: Record, hour: int, old: int, new: int) -> None:
    """Shift one unit from the kind `old` to the kind `new`, either of which may be OFF."""
    for kind, change in ((old, -1), (new, 1)):
        if kind != OFF:
            shift(fleet, ledger, dispatch_state, hour, kind, change)


@inlined
def take_back(ledger: Ledger, hour: int, old: int, new: int) -> None:
    """Undo what an exchange on a trial state did to the counts."""
    if old != OFF:
        ledger.kind_count[old, hour] += 1
    if new != OFF:
        ledger.kind_count[new, hour] -= 1


@inlined
def trial_exchange(fleet: Fleet, ledger: Ledger, hour: int, old: int, new: int) -> Record:
    """The hour's dispatch state after an exchange. Overwrites the hour's trial state, and nothing else."""
    ledger.trial[hour] = ledger.dispatch_states[hour]
    trial = ledger.trial[hour]
    exchange(fleet, ledger, trial, hour, old, new)
    settle(fleet, ledger, trial, hour)
    take_back(ledger, hour, old, new)
    return trial


@helper
def replace_row(fleet: Fleet, ledger: Ledger, commitment: np.ndarray, unit: int, row: np.ndarray) -> bool:
    """Overwrite one unit's row of `commitment`, keep the ledger in step, and say whether anything changed."""
    changed = False
    for hour in range(len(row)):
        old = kind_at(fleet, unit, commitment[unit], hour)
        new = kind_at(fleet, unit, row, hour)
        if old != new:
            dispatch_state = ledger.dispatch_states[hour]
            exchange(fleet, ledger, dispatch_state, hour, old, new)
            settle(fleet, ledger, dispatch_state, hour)
            changed = True
    copy_into(commitment[unit], row)
    return changed


@helper
def count_kinds(fleet: Fleet, ledger: Ledger, commitment: np.ndarray) -> None:
    """Overwrite the ledger's counts and totals. The inner loops run across hours, so they vectorise."""
    hours = commitment.shape[1]
    kind_count = ledger.kind_count
    kind_count.fill(0)
    for unit in range(len(fleet.units)):
        row = commitment[unit]
        if not fleet.capped or fleet.units[unit].variants == 1:
            running = kind_count[fleet.units[unit].kind]
            for hour in range(hours):
                running[hour] += row[hour]
        else:
            for hour in range(hours):
                if row[hour]:
                    kind_count[kind_at(fleet, unit, row, hour), hour] += 1

    ledger.totals.fill(0.0)
    total_floor = ledger.totals[FLOOR]
    total_capacity = ledger.totals[CAPACITY]
    total_base_cost = ledger.totals[BASE_COST]
    for kind in range(len(fleet.kinds)):
        running = kind_count[kind]
        p_min = fleet.kinds[kind].p_min
        capacity = fleet.kinds[kind].capacity
        base_cost = fleet.kinds[kind].base_cost
        for hour in range(hours):
            total_floor[hour] += running[hour] * p_min
            total_capacity[hour] += running[hour] * capacity
            total_base_cost[hour] += running[hour] * base_cost


@inlined
def open_hour(fleet: Fleet, ledger: Ledger, hour: int) -> Record:
    """Evaluate one hour afresh from what `count_kinds` found. Overwrites its dispatch state, and returns it."""
    dispatch_state = ledger.dispatch_states[hour]
    dispatch_state.floor = ledger.totals[FLOOR, hour]
    dispatch_state.capacity = ledger.totals[CAPACITY, hour]
    dispatch_state.base_cost = ledger.totals[BASE_COST, hour]
    # The sweep begins at the first event, with every unit at its minimum.
    dispatch_state.event = 0
    dispatch_state.output = dispatch_state.floor
    dispatch_state.cost = dispatch_state.base_cost
    dispatch_state.slope = 0.0
    settle(fleet, ledger, dispatch_state, hour)
    return dispatch_state


@helper
def open_ledger(fleet: Fleet, ledger: Ledger, commitment: np.ndarray) -> tuple[float, float]:
    """Overwrite the ledger with this commitment's account. Return its fuel cost and the MW by which it is short."""
    count_kinds(fleet, ledger, commitment)
    fuel = 0.0
    short = 0.0
    for hour in range(commitment.shape[1]):
        dispatch_state = open_hour(fleet, ledger, hour)
        fuel += dispatch_state.fuel
        short += dispatch_state.short
    return fuel, short


def dispatch(fleet: Fleet, commitment: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Each unit's best output, and in a market the reserve that it sells."""
    power = np.zeros(commitment.shape)
    output_plus_reserve = np.zeros(commitment.shape)
    _dispatch(fleet, new_ledger(fleet), np.array(commitment, np.uint8, order="C"), power, output_plus_reserve)
    if not fleet.market:
        return power, None
    return power, np.maximum(output_plus_reserve - power, 0.0)


@kernel
def _dispatch(
    fleet: Fleet, ledger: Ledger, commitment: np.ndarray, power: np.ndarray, output_plus_reserve: np.ndarray
) -> None:
    """Overwrites the ledger, `power` and, in a market, `output_plus_reserve`."""
    open_ledger(fleet, ledger, commitment)
    kind_count = ledger.kind_count
    for hour in range(commitment.shape[1]):
        dispatch_state = ledger.dispatch_states[hour]
        load = fleet.hours[hour].load
        if fleet.market:
            sale = sell(fleet.market, fleet, kind_count, hour, dispatch_state.floor, ledger.pieces)
            load = sale.output
            load_if_called = sale.output_plus_reserve
            share_load(fleet, kind_count, dispatch_state, commitment, hour, load_if_called, output_plus_reserve)
        share_load(fleet, kind_count, dispatch_state, commitment, hour, load, power)
