"""Simulated annealing over whole schedules, whose moves each solve a small problem.

There are three moves:

- One hour is dispatched anew (`knapsack.py`, then `exchange.py`), mostly with one unit held at another corner.
- With ramp limits, a few units are dispatched anew over a stretch of hours (`group_dp.py`), at tilted costs.
- A unit is switched for some hours, perhaps against another, and each hour that changes is dispatched anew. That is
  slow, so the move is first judged by the convex envelopes of the costs, and most end there.

The temperature falls in cycles. Each begins at the best schedule so far, and is longer than the one before.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, record_type
from ucray.kernels.hourly.dispatch import Ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.jit import copy_into, helper, inlined, kernel, merged
from ucray.kernels.outputs.evaluation import assess, is_feasible, limits_after
from ucray.kernels.outputs.exchange import exchange_output
from ucray.kernels.outputs.group_dp import MOST_HOURS, Group, GroupWork, redispatch_group
from ucray.kernels.outputs.knapsack import Knapsack, choose_corners
from ucray.kernels.outputs.repair import NO_UNIT, balance, most_before_stop, place, repair_outputs
from ucray.kernels.outputs.tables import HourWork, OutputTables
from ucray.kernels.random_stream import below, shuffle_range, uniform
from ucray.kernels.search.release import release_excess
from ucray.kernels.search.repair import repair_by_rule
from ucray.kernels.tally import Tally, evaluations_left, keep_if_best, spend

MOVES_PER_ITERATION = 10
# How often each move is drawn, where it applies.
HOUR_WEIGHT = 1.0
GROUP_WEIGHT = 4.0
SWITCH_WEIGHT = 4.0
HOLD_PROBABILITY = 0.7  # that an hour's move holds a unit at another corner
TILT_PROBABILITY = 0.5
TILT = 10.0  # the most that a tilt adds over one ramp, in temperatures
SLACK = 0.015  # by how much more an estimate may rise for each hour that changes, in first temperatures
SWAP_PROBABILITY = 0.5  # that another unit is switched the other way
EDGE_PROBABILITY = 0.7  # that a switch begins where the unit starts or stops
UNJUDGED_PROBABILITY = 0.2  # that a switch is tried whatever the envelopes say, which know no ramps or zones
MOST_PROPOSALS = 200  # of switches, within one move
SMALLEST_STEP = 1e-4  # a group's small step is from this share of a member's ramp limit up to all of it
PENALTY = 1e3  # per MW that is missed, in typical prices
FIRST_CYCLE_PER_HOUR = 20  # moves
CYCLE_GROWTH = 1.3
COOLING = 0.01  # the last temperature of a cycle, as a share of its first

PROGRESS = record_type("loss estimate", "move cycle_length")


class Walk(NamedTuple):
    """What the search remembers."""

    present: np.ndarray  # this and the next are the commitment and the power of the present schedule
    present_power: np.ndarray
    best: np.ndarray  # this and the next are the best feasible one
    best_power: np.ndarray
    progress: np.ndarray  # one PROGRESS record. The estimate is the present commitment's cost by the envelopes
    stream: np.ndarray


class Search(NamedTuple):
    """Constants and scratch space."""

    tables: OutputTables
    fleet: Fleet  # with the convex envelopes of the costs, for estimates
    first_temperature: float
    group_weight: float
    switchable: np.ndarray  # the units that need not always run
    commitment: np.ndarray  # this and the next are the schedule that is being tried
    power: np.ndarray
    work: HourWork
    knapsack: Knapsack
    group_work: GroupWork
    ledger: Ledger
    slopes: np.ndarray
    order: np.ndarray  # by unit
    tilt: np.ndarray


@inlined
def _open_hour(search: Search, hour: int) -> None:
    """Overwrite the hour's work with its outputs, and the limits that the hours on both sides leave."""
    tables = search.tables
    for unit in range(len(tables.units)):
        own = tables.units[unit]
        low = high = 0.0
        if search.commitment[unit, hour]:
            low, high = limits_after(own, search.commitment, search.power, unit, hour)
            high = min(high, most_before_stop(tables, search.commitment, unit, hour))
            if hour + 1 < len(tables.needs) and search.commitment[unit, hour + 1]:
                low = max(low, search.power[unit, hour + 1] - own.ramp_up)
                high = min(high, search.power[unit, hour + 1] + own.ramp_down)
        search.work.low[unit] = low
        search.work.high[unit] = max(high, low)
        search.work.power[unit] = search.power[unit, hour]


@helper
def _redispatch_hour(search: Search, hour: int, held: int, stream: np.ndarray) -> None:
    """Until the last descent, the unit `held` is kept as near as it can get to a random corner."""
    tables = search.tables
    work = search.work
    _open_hour(search, hour)
    low = high = 0.0
    if held != NO_UNIT:
        low = work.low[held]
        high = work.high[held]
        own = tables.units[held]
        work.power[held] = tables.corners[own.first_corner + below(stream, own.end_corner - own.first_corner)]
        place(tables, work)
        work.low[held] = work.high[held] = work.power[held]
    choose_corners(tables, work, search.knapsack, hour, stream)
    if held != NO_UNIT:
        work.low[held] = low
        work.high[held] = high
    balance(tables, work, hour)
    exchange_output(tables, work, search.slopes)
    for unit in range(len(tables.units)):
        search.power[unit, hour] = work.power[unit]


@merged
def _move_group(search: Search, hour: int, temperature: float, stream: np.ndarray) -> None:
    """The stretch holds this hour."""
    tables = search.tables
    hours = len(tables.needs)
    shuffle_range(stream, search.order)
    members = search.order[: search.tilt.shape[1]]
    length = 2 + below(stream, min(MOST_HOURS, hours) - 1)
    first = min(max(hour - below(stream, length), 0), hours - length)
    own = tables.units[members[0]]
    ramp = max(own.ramp_up, own.ramp_down, 1.0)
    search.tilt.fill(0.0)
    if uniform(stream) < TILT_PROBABILITY:
        price = TILT * temperature / ramp * (2 * uniform(stream) - 1)
        start = below(stream, length)
        for stage in range(start, start + 1 + below(stream, length - start)):
            search.tilt[stage, 0] = price
    small_step = ramp * SMALLEST_STEP ** uniform(stream)
    group = Group(members, first, first + length, search.tilt, small_step, PENALTY * search.fleet.price_scale)
    redispatch_group(tables, search.commitment, search.power, group, search.work, search.group_work, stream)


@merged
def _propose_switch(search: Search, stream: np.ndarray) -> None:
    """Overwrite the commitment that is being tried."""
    hours = len(search.tables.needs)
    unit = search.switchable[below(stream, len(search.switchable))]
    row = search.commitment[unit]
    first = below(stream, hours)
    step = 1 if uniform(stream) < 0.5 else -1
    if uniform(stream) < EDGE_PROBABILITY:
        while 0 <= first - step < hours and row[first - step] == row[first]:
            first -= step
    state = row[first]
    length = int((hours + 1) ** uniform(stream))
    partner = search.switchable[below(stream, len(search.switchable))]
    swaps = partner != unit and uniform(stream) < SWAP_PROBABILITY
    for hour in range(first, min(max(first + step * length, -1), hours), step):
        if row[hour] != state:
            break
        row[hour] = 1 - state
        if swaps:
            search.commitment[partner, hour] = state
    repair_by_rule(search.fleet, search.commitment)
    release_excess(search.fleet, search.commitment)


@inlined
def _differs(first: np.ndarray, second: np.ndarray, hour: int) -> bool:
    changes = 0
    for unit in range(len(first)):
        changes += first[unit, hour] != second[unit, hour]
    return changes > 0


@merged
def _move_commitment(search: Search, walk: Walk, allowance: float) -> int:
    """`allowance` is by how much the estimate may rise. Returns an hour that has changed, or 0."""
    hours = len(search.tables.needs)
    is_judged = uniform(walk.stream) > UNJUDGED_PROBABILITY
    for _ in range(MOST_PROPOSALS):
        _propose_switch(search, walk.stream)
        changed_hours = 0
        for hour in range(hours):
            changed_hours += _differs(search.commitment, walk.present, hour)
        if changed_hours == 0:
            continue
        most = walk.progress[0].estimate + allowance + SLACK * search.first_temperature * changed_hours
        if not is_judged or total_cost(search.fleet, search.ledger, search.commitment) <= most:
            repair_outputs(search.tables, search.commitment, search.power, search.work)
            last_changed = 0
            for hour in range(hours):
                if _differs(search.commitment, walk.present, hour):
                    _redispatch_hour(search, hour, NO_UNIT, walk.stream)
                    last_changed = hour
            return last_changed
        copy_into(search.commitment, walk.present)
    return 0


@helper
def _settle(search: Search, walk: Walk, most_loss: float, tally: Tally) -> None:
    """Evaluate the schedule that is being tried, and go there if its loss is at most `most_loss`."""
    found = assess(search.tables, search.commitment, search.power, search.work)
    loss = found.cost + PENALTY * search.fleet.price_scale * (found.megawatts + found.hours + found.minimum_times)
    if is_feasible(found) and keep_if_best(tally, walk.best, search.commitment, found.cost):
        copy_into(walk.best_power, search.power)
        tally["stalled"] = 0
    if loss <= most_loss:
        walk.progress[0].loss = loss
        if len(search.switchable):
            walk.progress[0].estimate = total_cost(search.fleet, search.ledger, search.commitment)
        copy_into(walk.present, search.commitment)
        copy_into(walk.present_power, search.power)


def begin_afresh(walk: Walk, commitment: np.ndarray) -> None:
    """Have the next move dispatch this commitment, and begin a first cycle there."""
    walk.present[:] = commitment
    walk.progress.fill(0)


@merged
def _begin_cycle(search: Search, walk: Walk, tally: Tally) -> None:
    progress = walk.progress[0]
    is_afresh = progress.cycle_length == 0
    progress.move = 0
    progress.cycle_length = max(CYCLE_GROWTH * progress.cycle_length, FIRST_CYCLE_PER_HOUR * len(search.tables.needs))
    from_best = tally["best"] < np.inf and not is_afresh
    copy_into(search.commitment, walk.best if from_best else walk.present)
    copy_into(search.power, walk.best_power if from_best else walk.present_power)
    if not from_best:
        if not is_afresh:  # a whole cycle has found nothing feasible
            for unit in search.switchable:
                for hour in range(len(search.tables.needs)):
                    search.commitment[unit, hour] = uniform(walk.stream) < 0.5
        repair_by_rule(search.fleet, search.commitment)
        release_excess(search.fleet, search.commitment)
        repair_outputs(search.tables, search.commitment, search.power, search.work)
        for hour in range(len(search.tables.needs)):
            _redispatch_hour(search, hour, NO_UNIT, walk.stream)
    _settle(search, walk, np.inf, tally)


@merged
def _move(search: Search, walk: Walk, tally: Tally) -> None:
    progress = walk.progress[0]
    stream = walk.stream
    temperature = search.first_temperature * COOLING ** (progress.move / progress.cycle_length)
    allowance = -temperature * np.log(1 - uniform(stream))
    progress.move += 1
    copy_into(search.commitment, walk.present)
    copy_into(search.power, walk.present_power)
    draw = uniform(stream) * (HOUR_WEIGHT + search.group_weight + SWITCH_WEIGHT * (len(search.switchable) > 0))
    hour = below(stream, len(search.tables.needs))
    if draw < HOUR_WEIGHT:
        held = below(stream, len(search.order)) if uniform(stream) < HOLD_PROBABILITY else NO_UNIT
        _redispatch_hour(search, hour, held, stream)
    else:
        if draw >= HOUR_WEIGHT + search.group_weight:
            hour = _move_commitment(search, walk, allowance)
        if search.group_weight:  # after a switch, it lets the ramps prepare for that
            _move_group(search, hour, temperature, stream)
    _settle(search, walk, progress.loss + allowance, tally)


@kernel
def iterate(search: Search, walk: Walk, tally: Tally) -> None:
    """Each move is one evaluation, and so is the beginning of a cycle. Overwrites the walk."""
    for _ in range(min(MOVES_PER_ITERATION, evaluations_left(tally))):
        spend(tally, 1)
        if walk.progress[0].move >= walk.progress[0].cycle_length:
            _begin_cycle(search, walk, tally)
        else:
            _move(search, walk, tally)
