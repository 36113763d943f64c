"""Simulated annealing on a commitment, which the Lagrangian dual's prices make fast.

Each step draws an hour, and a move that flips a block of hours around it in one to three units (see `moves.py`). The
move is accepted by the Metropolis rule: always if it lowers the cost, and otherwise with the probability
exp(-rise / temperature). The temperature falls geometrically. An hour may be infeasible on the way, at a penalty per
MW short that rises while the hour stays short and falls once it is not. *Short* counts missing load and reserve, and
also minimum output above what the hour can take.

Dispatching the changed hours is the slow part, and most moves are refused without it. At the dual's prices,

    cost of a commitment = a constant + each unit's switching costs and dual values + each hour's slack.

An hour's *slack* is what its dispatch and penalty cost beyond what the dual counts for that hour. In a feasible hour it
is never negative. The units' part of a move is a table look-up, and the most that the move can gain besides is the
present slack of its hours. So the rise that the Metropolis rule allows is drawn first. A move that exceeds it even with
all that slack gone is refused at once. Any other is dispatched hour by hour, and refused as soon as the new slack has
used up the rest. An hour with too much minimum output can have a negative slack, and a move into one may be refused.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import RESERVE, Dual, value_hours
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, exchange, open_ledger, penalised, settle, take_back
from ucray.kernels.jit import inlined, kernel, merged
from ucray.kernels.random_stream import below, uniform
from ucray.kernels.search.moves import (
    Intervals,
    Move,
    draw_move,
    dual_value_of,
    index_intervals,
    new_intervals,
    new_move,
    toggle,
)

STAGE_MOVES_PER_HOUR = 16  # the temperature and the penalties change after so many moves per hour of the window
SURCHARGE_GROWTH = 1.1  # the factor on an hour's surcharge after a stage that leaves the hour short
SURCHARGE_DECAY = 0.97  # the factor after any other stage
MOST_SURCHARGE = 1e4  # in multiples of the fleet's typical price; keeps an hour that is always short from overflowing


class CoolingSchedule(NamedTuple):
    """What one call of `anneal` does."""

    first: int  # the window of hours that moves are drawn through; their blocks can reach beyond it
    end: int
    moves: int
    start_temperature: float  # in money
    end_temperature: float
    least_surcharge: float


class Guide(NamedTuple):
    """What the dual tells the annealing."""

    multipliers: np.ndarray  # [energy or reserve, hour]
    picks: np.ndarray  # [hour, slot]: the units to draw from. A unit that fills more slots is drawn more often


class Chain(NamedTuple):
    """The Markov chain: all that carries over from one call of `anneal` to the next."""

    commitment: np.ndarray
    surcharge: np.ndarray  # per hour: what a MW short costs beyond the hour's reserve multiplier
    stream: np.ndarray


class AnnealingWork(NamedTuple):
    """Scratch space."""

    ledger: Ledger
    intervals: Intervals
    move: Move
    penalty: np.ndarray  # per hour and MW short: the reserve multiplier plus the surcharge
    slack: np.ndarray  # per hour
    new_slack: np.ndarray  # per hour, if the move is made


def new_annealing(fleet: Fleet, ledger: Ledger) -> AnnealingWork:
    hours = len(fleet.hours)
    return AnnealingWork(
        ledger=ledger,
        intervals=new_intervals(fleet),
        move=new_move(fleet),
        penalty=np.zeros(hours),
        slack=np.zeros(hours),
        new_slack=np.zeros(hours),
    )


@kernel
def anneal(fleet: Fleet, work: AnnealingWork, dual: Dual, cooling: CoolingSchedule, guide: Guide, chain: Chain) -> None:
    """Try `cooling.moves` moves. Overwrites `chain`, `work`, and the hourly values in `dual`.

    The commitment must keep the minimum times. It ends as the chain's last, which need not be its best, or feasible.
    """
    commitment = chain.commitment
    stream = chain.stream
    _open_chain(fleet, work, dual, guide, chain)

    window_hours = cooling.end - cooling.first
    stage_moves = STAGE_MOVES_PER_HOUR * window_hours
    cooling_ratio = cooling.end_temperature / cooling.start_temperature
    moves_done = 0
    while moves_done < cooling.moves:
        temperature = cooling.start_temperature * cooling_ratio ** (moves_done / cooling.moves)
        for _ in range(min(stage_moves, cooling.moves - moves_done)):
            hour = cooling.first + below(stream, window_hours)
            flip_count, units_change = draw_move(
                fleet, dual, work.intervals, work.move, commitment, guide.picks, stream, hour
            )
            if flip_count == 0:
                continue
            # The Metropolis rule, solved for the rise in cost.
            allowed_rise = -temperature * np.log1p(-uniform(stream))
            if _dispatch_within(fleet, work, dual, flip_count, allowed_rise - units_change):
                _make_move(fleet, work, commitment, flip_count)
        moves_done += stage_moves
        _adapt_penalties(fleet, work, chain.surcharge, cooling.least_surcharge)


@merged
def _open_chain(fleet: Fleet, work: AnnealingWork, dual: Dual, guide: Guide, chain: Chain) -> None:
    """Overwrite the dual's hourly values, and the ledger, intervals, penalties and slack of the chain's commitment."""
    commitment = chain.commitment
    units, hours = commitment.shape
    value_hours(fleet, guide.multipliers, dual)
    open_ledger(fleet, work.ledger, commitment)
    for hour in range(hours):
        work.penalty[hour] = guide.multipliers[RESERVE, hour] + chain.surcharge[hour]
        hour_cost = penalised(work.ledger.dispatch_states[hour], work.penalty[hour])
        work.slack[hour] = hour_cost - dual.hour_constant[hour]
    for unit in range(units):
        index_intervals(fleet, work.intervals, unit, commitment[unit])
        for hour in range(hours):
            work.slack[hour] -= dual_value_of(dual, work.intervals.kind[unit, hour], hour)


@merged
def _dispatch_within(fleet: Fleet, work: AnnealingWork, dual: Dual, flip_count: int, allowance: float) -> bool:
    """Whether the move raises the slack of its hours by no more than `allowance`, which can be negative.

    If so, the ledger and the slack are overwritten with those after the move. If not, they stay as they were.
    """
    first, end = _changed_hours(work.move, flip_count)
    for hour in range(first, end):
        allowance += work.slack[hour]

    dispatched_end = first
    while allowance >= 0 and dispatched_end < end:
        hour = dispatched_end
        work.new_slack[hour] = _trial_slack(fleet, work, dual, flip_count, hour)
        allowance -= work.new_slack[hour]
        dispatched_end += 1

    if allowance >= 0:
        for hour in range(first, end):
            work.ledger.dispatch_states[hour] = work.ledger.trial[hour]
            work.slack[hour] = work.new_slack[hour]
        return True

    for index in range(flip_count):
        flip = work.move.flips[index]
        for hour in range(flip.changed_first, min(flip.changed_end, dispatched_end)):
            take_back(work.ledger, hour, work.intervals.kind[flip.unit, hour], work.move.new_kind[index, hour])
    return False


@inlined
def _changed_hours(move: Move, flip_count: int) -> tuple[int, int]:
    """The first and the end of the hours that any of the flips changes."""
    first = move.flips[0].changed_first
    end = move.flips[0].changed_end
    for index in range(1, flip_count):
        first = min(first, move.flips[index].changed_first)
        end = max(end, move.flips[index].changed_end)
    return first, end


@inlined
def _trial_slack(fleet: Fleet, work: AnnealingWork, dual: Dual, flip_count: int, hour: int) -> float:
    """Dispatch one hour as it would be after the move, and return its slack.

    Overwrites the hour's trial state in the ledger, and changes its counts of units, which `take_back` undoes.
    """
    ledger = work.ledger
    ledger.trial[hour] = ledger.dispatch_states[hour]
    trial = ledger.trial[hour]
    slack = work.slack[hour] - penalised(trial, work.penalty[hour])  # less the hour's cost before the move
    for index in range(flip_count):
        flip = work.move.flips[index]
        if flip.changed_first <= hour < flip.changed_end:
            old_kind = work.intervals.kind[flip.unit, hour]
            new_kind = work.move.new_kind[index, hour]
            exchange(fleet, ledger, trial, hour, old_kind, new_kind)
            slack -= dual_value_of(dual, new_kind, hour) - dual_value_of(dual, old_kind, hour)
    settle(fleet, ledger, trial, hour)
    return slack + penalised(trial, work.penalty[hour])


@inlined
def _make_move(fleet: Fleet, work: AnnealingWork, commitment: np.ndarray, flip_count: int) -> None:
    """Overwrite the commitment and its intervals with those after the move."""
    for index in range(flip_count):
        flip = work.move.flips[index]
        row = commitment[flip.unit]
        toggle(row, flip.first, flip.end)
        index_intervals(fleet, work.intervals, flip.unit, row)


@inlined
def _adapt_penalties(fleet: Fleet, work: AnnealingWork, surcharge: np.ndarray, least_surcharge: float) -> None:
    """Raise `surcharge` in the hours that are short and lower it in the others. Penalties and slack follow."""
    for hour in range(len(surcharge)):
        short = work.ledger.dispatch_states[hour].short
        old = surcharge[hour]
        if short > 0:
            new = min(old * SURCHARGE_GROWTH, MOST_SURCHARGE * fleet.price_scale)
        else:
            new = max(old * SURCHARGE_DECAY, least_surcharge)
        surcharge[hour] = new
        work.penalty[hour] += new - old
        work.slack[hour] += short * (new - old)
