"""The on, start and stop variables of the MILP, with the minimum times and the start-up costs.

Identical units form one *block*, whose variables count them. That takes away the many equal solutions that differ only
in which copy runs. `commitment_of` turns the counts back into a row for each unit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ucray.formulation.terms import Term, shifted, window
from ucray.model.cost_curve import CostCurve
from ucray.model.switching import Switching
from ucray.model.tolerances import EQUAL_HOURS
from ucray.model.unit import ExponentialStartup, Segment, Unit

if TYPE_CHECKING:
    from ucray.formulation.linear_program import LinearProgram

MATCHING_UP_TO = 48  # hours; beyond this an exponential rule would need too many pairs of a stop and a start


@dataclass
class Output:
    """A block's output above its minimum."""

    segments: np.ndarray  # [hour, segment of the cost curve]
    square: np.ndarray | None  # per hour, a lower bound on the quadratic part of its cost, if it has one
    weight: float  # the share of that cost which is paid

    def above_minimum(self, values: np.ndarray) -> np.ndarray:
        """Its MW in each hour of a solution."""
        return values[self.segments].sum(axis=1)


@dataclass
class Block:
    members: list[int]  # the units' indices
    curve: CostCurve
    switching: Switching
    on: np.ndarray  # this and the next two are variables, by hour
    start: np.ndarray
    stop: np.ndarray
    outputs: list[Output] = field(default_factory=list)  # the first is its power; a feature may add others
    # The next four are the unit's own. A feature can give any of their numbers one value per hour.
    minimum: Any = field(init=False)
    maximum: Any = field(init=False)
    cost_at_minimum: Any = field(init=False)
    segments: list[Segment] = field(init=False)
    # A feature that limits a unit sets the next four, all in MW above the minimum.
    most_after_start: float = np.inf  # output in the first hour of an interval
    most_after_opening: float = np.inf  # the same, if that is the horizon's first hour
    most_before_stop: float = np.inf  # output in the last
    output_plus_reserve: Term | None = None  # if it can be less than the whole range

    def __post_init__(self) -> None:
        self.minimum = self.unit.p_min
        self.maximum = self.unit.p_max
        self.cost_at_minimum = self.curve.at(self.unit.p_min)
        self.segments = self.curve.segments()

    @property
    def unit(self) -> Unit:
        return self.curve.unit

    @property
    def span(self) -> Any:
        return self.maximum - self.minimum

    @property
    def power(self) -> list[Term]:
        """The MW that its units make together."""
        return [(self.on, self.minimum), (self.outputs[0].segments, 1)]

    @property
    def headroom(self) -> list[Term]:
        """The MW that they could make on top of that."""
        return [self.output_plus_reserve or (self.on, self.span), (self.outputs[0].segments, -1)]


def _starts_by_matching(
    program: LinearProgram, rules: Switching, count: int, stop: np.ndarray, scale: float
) -> np.ndarray:
    """Every start pays the highest start-up cost, and gets the difference back when it is matched to an earlier stop.

    Where a start can get cheaper with time, every start must be matched, which leaves only the true pairs.
    """
    hours = len(stop)
    after_stop = rules.start_after_stop / scale
    first_start = rules.first_start / scale
    highest = max(after_stop.max(), first_start.max())
    start = program.variables(np.ones(hours, bool), 0, count, highest)
    lags = np.arange(min(rules.min_down, hours), hours)
    may_be_first = np.full(hours, not rules.was_on)
    if rules.rising:  # a match that gives nothing back needs no variable
        lags = lags[after_stop[lags] < highest]
        may_be_first &= first_start < highest
    pair = program.variables(np.arange(hours)[:, np.newaxis] >= lags, cost=after_stop[lags] - highest)  # [start, lag]
    first = program.variables(may_be_first, cost=first_start - highest)  # matched to the initial off interval
    if len(lags) or may_be_first.any() or not rules.rising:
        program.constrain([(pair, 1), (first, 1), (start, -1)], -np.inf if rules.rising else 0, 0)
        program.constrain([(first[np.newaxis], 1)], high=count)
    if len(lags):
        later_starts = [(shifted(pair[:, column], -lag), 1) for column, lag in enumerate(lags.tolist())]
        program.constrain([*later_starts, (stop, -1)], high=0)
    return start


def _starts_by_temperature(
    program: LinearProgram, rule: ExponentialStartup, initial_hours: float, on: np.ndarray, scale: float
) -> np.ndarray:
    """The exponential rule is a boiler that cools while off, and is heated back to 1 for a start."""
    every_hour = np.ones(len(on), bool)
    kept = math.exp(-1 / rule.tau)  # the share of its temperature that is left after an hour off
    start = program.variables(every_hour, 0, 1, rule.base / scale)
    heating = program.variables(every_hour, 0, 1, rule.rise / scale)
    temperature = program.variables(every_hour, 0, 1)
    initial = (np.arange(len(on)) == 0) * kept ** max(-initial_hours, 0)
    cooling = [(temperature, 1), (shifted(temperature, 1), -kept), (shifted(on, 1), kept - 1), (heating, -1)]
    program.constrain(cooling, initial, initial)
    program.constrain([(temperature, 1), (on, -1)], low=0)
    return start


def add_block(program: LinearProgram, members: list[int], curve: CostCurve, rules: Switching, scale: float) -> Block:
    """Add a block's variables, its minimum times and its start-up costs, which are divided by `scale`."""
    count = len(members)
    horizon = len(rules.first_start)
    hours = np.arange(horizon)
    every_hour = np.ones(horizon, bool)
    owed_on = hours < rules.on_until
    owed_off = ~every_hour
    if rules.was_on:
        owed_on |= hours < rules.since + rules.min_up
    else:
        owed_off = hours < rules.since + rules.min_down
    on = program.variables(every_hour, count * owed_on, count * ~owed_off)
    stop = program.variables(every_hour, 0, count)
    rule = curve.unit.startup
    if isinstance(rule, ExponentialStartup) and count == 1 and horizon > MATCHING_UP_TO:
        start = _starts_by_temperature(program, rule, curve.unit.initial_hours, on, scale)
    else:
        start = _starts_by_matching(program, rules, count, stop, scale)
    on_before = count * rules.was_on * (hours == 0)
    program.constrain([(on, 1), (shifted(on, 1), -1), (start, -1), (stop, 1)], on_before, on_before)
    recent_starts = window(start, range(min(rules.min_up, horizon)))
    recent_stops = window(stop, range(min(rules.min_down, horizon)))
    program.constrain([(recent_starts, 1), (on, -1)], high=0)
    program.constrain([(recent_stops, 1), (on, 1)], high=count)
    return Block(members, curve, rules, on, start, stop)


def _cheapest_pairing(block: Block, stop_hours: list[float], start_hours: np.ndarray) -> np.ndarray:
    """For each start, the position in `stop_hours` of the stop that it follows."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and only merged units need it

    costs = np.full((len(start_hours), len(stop_hours)), np.inf)
    for row, start_hour in enumerate(start_hours):
        for column, stop_hour in enumerate(stop_hours):
            hours_off = float(start_hour - stop_hour)
            if hours_off > 0 and hours_off >= block.unit.min_down - EQUAL_HOURS:
                costs[row, column] = block.unit.startup.cost(hours_off)
    return linear_sum_assignment(costs)[1]


def _split(block: Block, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """A row for each of a block's units, from how many start and stop in each hour."""
    count = len(block.members)
    hours = np.arange(len(starts))
    was_on = block.switching.was_on
    running = list(range(count)) if was_on else []  # the unit that has been on longest comes first
    stopped = [] if was_on else list(range(count))  # the unit behind each entry of `stop_hours`
    stop_hours = [block.unit.initial_hours] * len(stopped) + list(np.repeat(hours, stops))
    start_hours = np.repeat(hours, starts)
    partners = _cheapest_pairing(block, stop_hours, start_hours)
    rows = np.full((count, len(hours)), was_on, np.uint8)
    for hour in hours:
        for _ in range(stops[hour]):
            unit = running.pop(0)
            stopped.append(unit)
            rows[unit, hour:] = 0
        for partner in partners[start_hours == hour]:
            unit = stopped[partner]
            running.append(unit)
            rows[unit, hour:] = 1
    return rows


def commitment_of(blocks: list[Block], values: np.ndarray) -> np.ndarray:
    """The commitment that a solution stands for."""

    def counts(variables: np.ndarray) -> np.ndarray:
        return np.round(values[variables]).astype(int)

    units = sum(len(block.members) for block in blocks)
    commitment = np.zeros((units, len(blocks[0].on)), np.uint8)
    for block in blocks:
        if len(block.members) == 1:
            commitment[block.members] = counts(block.on)
        else:
            commitment[block.members] = _split(block, counts(block.start), counts(block.stop))
    return commitment
