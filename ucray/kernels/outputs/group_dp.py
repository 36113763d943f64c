"""New outputs for a few units over a stretch of hours, by dynamic programming within their ramp limits.

In each hour the group must deliver what the other units leave. Each member has a few *points* to try: its corners, the
outputs one ramp away from those or from its neighbouring hours, and small steps from its present output. A *state* has
all members but one at a point, and that one takes up the rest. The present outputs are a state too, so the best path
through the states is never worse, unless the costs are tilted to shake the search.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.jit import helper, inlined, merged
from ucray.kernels.outputs.evaluation import (
    depth_in_zone,
    limits_after,
    loss_coefficient,
    missing_from,
    net_output,
    output_cost,
    reach,
    step_to_deliver,
    stops_after,
)
from ucray.kernels.outputs.repair import most_before_stop
from ucray.kernels.outputs.tables import HourWork, OutputTables
from ucray.kernels.random_stream import below
from ucray.model.tolerances import FEASIBLE_MW, NEGLIGIBLE_MW

MEMBERS = 3
MOST_POINTS = 10  # of a member in an hour. If it has more, these are drawn at random
MOST_STATES = MEMBERS * MOST_POINTS ** (MEMBERS - 1) + 1
MOST_HOURS = 12
FURTHEST_MOVE = 2.5  # a point is at most so many ramps from the present output
SORTING_GAPS = (57, 23, 10, 4, 1)  # of Shell's sort


class Group(NamedTuple):
    """What is to be done."""

    members: np.ndarray  # units
    first: int
    end: int
    tilt: np.ndarray  # [hour - first, member]: a price that is added to each MW
    small_step: float  # in MW
    penalty: float  # for each MW of demand or reserve that is missed


class GroupWork(NamedTuple):
    """Scratch space. The first axis of the last five is the hour, counted from the first."""

    points: np.ndarray  # [member, point]
    point_count: np.ndarray  # this and the next three are by member
    low: np.ndarray
    high: np.ndarray
    trial: np.ndarray
    power: np.ndarray  # [hour, state, member]
    value: np.ndarray  # [hour, state]: the least cost of a path that ends there
    came_from: np.ndarray  # [hour, state]
    ranking: np.ndarray  # [hour, rank]: the states, by rising value
    state_count: np.ndarray


def new_group_work() -> GroupWork:
    states = (MOST_HOURS, MOST_STATES)
    return GroupWork(
        points=np.zeros((MEMBERS, MOST_POINTS)),
        point_count=np.zeros(MEMBERS, np.int64),
        low=np.zeros(MEMBERS),
        high=np.zeros(MEMBERS),
        trial=np.zeros(MEMBERS),
        power=np.zeros((*states, MEMBERS)),
        value=np.zeros(states),
        came_from=np.zeros(states, np.int64),
        ranking=np.zeros(states, np.int64),
        state_count=np.zeros(MOST_HOURS, np.int64),
    )


@helper
def _offer(tables: OutputTables, dp: GroupWork, member: int, unit: int, point: float, stream: np.ndarray) -> None:
    """Add a point if it is allowed and new. Past MOST_POINTS, each has the same probability of being kept."""
    if not dp.low[member] <= point <= dp.high[member] or depth_in_zone(tables, unit, point) > 0:
        return
    offered = dp.point_count[member]
    for index in range(min(offered, MOST_POINTS)):
        if abs(dp.points[member, index] - point) <= FEASIBLE_MW:
            return
    index = offered if offered < MOST_POINTS else 1 + below(stream, offered)
    if index < MOST_POINTS:
        dp.points[member, index] = point
    dp.point_count[member] += 1


@merged
def _list_points(
    tables: OutputTables,
    commitment: np.ndarray,
    power: np.ndarray,
    group: Group,
    hour: int,
    dp: GroupWork,
    stream: np.ndarray,
) -> None:
    """Overwrite each member's limits and points. The first point is its present output."""
    for member in range(len(group.members)):
        unit = group.members[member]
        own = tables.units[unit]
        present = power[unit, hour]
        dp.points[member, 0] = present
        dp.point_count[member] = 1
        dp.low[member] = dp.high[member] = 0.0
        if not commitment[unit, hour]:
            continue
        furthest = FURTHEST_MOVE * max(own.ramp_up, own.ramp_down)
        low = max(own.p_min, present - furthest)
        high = min(own.p_max, present + furthest, most_before_stop(tables, commitment, unit, hour))
        if hour == group.first or not commitment[unit, hour - 1]:
            least, most = limits_after(own, commitment, power, unit, hour)
            low = max(low, least)
            high = min(high, most)
        if hour + 1 == group.end < len(tables.needs) and commitment[unit, hour + 1]:
            low = max(low, power[unit, hour + 1] - own.ramp_up)
            high = min(high, power[unit, hour + 1] + own.ramp_down)
        dp.low[member] = low
        dp.high[member] = high
        before = power[unit, max(hour - 1, 0)]
        after = power[unit, min(hour + 1, len(tables.needs) - 1)]
        for point in (
            present - group.small_step,
            present + group.small_step,
            before - own.ramp_down,
            before + own.ramp_up,
            after - own.ramp_up,
            after + own.ramp_down,
        ):
            _offer(tables, dp, member, unit, min(max(point, low), high), stream)
        for index in range(own.first_corner, own.end_corner):
            for shift in (0.0, own.ramp_up, -own.ramp_up, own.ramp_down, -own.ramp_down):
                _offer(tables, dp, member, unit, tables.corners[index] + shift, stream)
        dp.point_count[member] = min(dp.point_count[member], MOST_POINTS)


@inlined
def _delivered_by_trial(
    tables: OutputTables, work: HourWork, group: Group, dp: GroupWork, taker: int
) -> tuple[float, float]:
    """What the trial delivers above the present outputs, and what one more MW from the member `taker` then would."""
    gained = 0.0
    taker_delivers = work.delivered[group.members[taker]]
    for member in range(len(group.members)):
        unit = group.members[member]
        step = dp.trial[member] - work.power[unit]
        gained += step * work.delivered[unit]
        if len(tables.b):
            taker_delivers -= 2 * tables.b[group.members[taker], unit] * step
            for other in range(len(group.members)):
                partner = group.members[other]
                gained -= step * tables.b[unit, partner] * (dp.trial[other] - work.power[partner])
    return gained, taker_delivers


@inlined
def _add_state(
    tables: OutputTables, commitment: np.ndarray, group: Group, hour: int, dp: GroupWork, missing: float
) -> None:
    """Make a state of the trial, with its cost in this hour alone as its value."""
    stage = hour - group.first
    state = dp.state_count[stage]
    cost = group.penalty * abs(missing)
    for member in range(len(group.members)):
        unit = group.members[member]
        dp.power[stage, state, member] = dp.trial[member]
        if commitment[unit, hour]:
            cost += output_cost(tables, unit, dp.trial[member]) + group.tilt[stage, member] * dp.trial[member]
    dp.value[stage, state] = cost
    dp.state_count[stage] += 1


@merged
def _list_states(
    tables: OutputTables, commitment: np.ndarray, work: HourWork, group: Group, hour: int, dp: GroupWork
) -> None:
    """A state may miss the demand only by less than the present outputs do."""
    size = len(group.members)
    net = net_output(tables, work)
    missing = missing_from(tables.needs[hour], net)
    dp.state_count[hour - group.first] = 0
    for member in range(size):
        dp.trial[member] = dp.points[member, 0]
    _add_state(tables, commitment, group, hour, dp, missing)
    for taker in range(size):
        unit = group.members[taker]
        combinations = 1
        for member in range(size):
            combinations *= 1 if member == taker else dp.point_count[member]
        for combination in range(combinations):
            digits = combination
            for member in range(size):
                count = 1 if member == taker else dp.point_count[member]
                dp.trial[member] = dp.points[member, digits % count]
                digits //= count
            gained, delivers = _delivered_by_trial(tables, work, group, dp, taker)
            rest = missing_from(tables.needs[hour], net + gained)
            wanted = dp.trial[taker] + step_to_deliver(rest, delivers, loss_coefficient(tables, unit, unit))
            dp.trial[taker] = min(max(wanted, dp.low[taker]), dp.high[taker])
            left = (wanted - dp.trial[taker]) * delivers
            is_close = abs(left) <= NEGLIGIBLE_MW or abs(left) < abs(missing)
            if is_close and depth_in_zone(tables, unit, dp.trial[taker]) == 0:
                _add_state(tables, commitment, group, hour, dp, left)


@inlined
def _reserve_left_to_group(
    tables: OutputTables, commitment: np.ndarray, power: np.ndarray, group: Group, hour: int
) -> float:
    """What the members' output plus reserve must come to."""
    needed = tables.needs[hour].reserve
    for unit in range(len(tables.units)):
        if commitment[unit, hour]:
            needed -= reach(tables.units[unit], commitment, power, unit, hour) - power[unit, hour]
    for unit in group.members:
        if commitment[unit, hour]:
            needed += reach(tables.units[unit], commitment, power, unit, hour)
    return needed


@helper
def _charge_for_next_reserve(
    tables: OutputTables, commitment: np.ndarray, power: np.ndarray, group: Group, hour: int, dp: GroupWork
) -> None:
    """Low outputs in this hour can leave the next one short of reserve."""
    stage = hour - group.first
    needed = _reserve_left_to_group(tables, commitment, power, group, hour + 1)
    for state in range(dp.state_count[stage]):
        missing = needed
        for member in range(len(group.members)):
            unit = group.members[member]
            own = tables.units[unit]
            if commitment[unit, hour + 1]:
                most = dp.power[stage, state, member] + own.ramp_up if commitment[unit, hour] else own.after_start
                missing -= min(most, own.before_stop if stops_after(commitment, unit, hour + 1) else own.p_max)
        dp.value[stage, state] += group.penalty * max(missing - NEGLIGIBLE_MW, 0.0)


@merged
def _link(tables: OutputTables, commitment: np.ndarray, group: Group, hour: int, dp: GroupWork) -> None:
    """Add to each state's value that of the best state of the hour before from which the ramps can reach it."""
    stage = hour - group.first
    before = dp.power[stage - 1]
    for state in range(dp.state_count[stage]):
        for member in range(len(group.members)):
            unit = group.members[member]
            stays_on = commitment[unit, hour - 1] and commitment[unit, hour]
            output = dp.power[stage, state, member]
            dp.low[member] = output - tables.units[unit].ramp_up - NEGLIGIBLE_MW if stays_on else -np.inf
            dp.high[member] = output + tables.units[unit].ramp_down + NEGLIGIBLE_MW if stays_on else np.inf
        best = np.inf
        for rank in range(dp.state_count[stage - 1]):
            earlier = dp.ranking[stage - 1, rank]
            can_reach = True
            for member in range(len(group.members)):
                can_reach &= (dp.low[member] <= before[earlier, member]) & (before[earlier, member] <= dp.high[member])
            if can_reach:
                best = dp.value[stage - 1, earlier]
                dp.came_from[stage, state] = earlier
                break
        dp.value[stage, state] += best


@merged
def _rank(dp: GroupWork, stage: int) -> None:
    """Overwrite the ranking with the states that can be reached, and their count."""
    value = dp.value[stage]
    ranking = dp.ranking[stage]
    count = 0
    for state in range(dp.state_count[stage]):
        if value[state] < np.inf:
            ranking[count] = state
            count += 1
    dp.state_count[stage] = count
    for gap in SORTING_GAPS:
        for rank in range(gap, count):
            state = ranking[rank]
            place = rank
            while place >= gap and value[ranking[place - gap]] > value[state]:
                ranking[place] = ranking[place - gap]
                place -= gap
            ranking[place] = state


@helper
def redispatch_group(
    tables: OutputTables,
    commitment: np.ndarray,
    power: np.ndarray,
    group: Group,
    work: HourWork,
    dp: GroupWork,
    stream: np.ndarray,
) -> None:
    """Overwrite the members' power in the group's hours with the best path."""
    for hour in range(group.first, group.end):
        for unit in range(len(tables.units)):
            work.power[unit] = power[unit, hour]
        _list_points(tables, commitment, power, group, hour, dp, stream)
        _list_states(tables, commitment, work, group, hour, dp)
        if hour + 1 < len(tables.needs) and tables.needs[hour + 1].reserve > 0:
            _charge_for_next_reserve(tables, commitment, power, group, hour, dp)
        if hour > group.first:
            _link(tables, commitment, group, hour, dp)
        _rank(dp, hour - group.first)
        if dp.state_count[hour - group.first] == 0:
            return
    state = dp.ranking[group.end - group.first - 1, 0]
    for hour in range(group.end - 1, group.first - 1, -1):
        for member in range(len(group.members)):
            power[group.members[member], hour] = dp.power[hour - group.first, state, member]
        state = dp.came_from[hour - group.first, state]
