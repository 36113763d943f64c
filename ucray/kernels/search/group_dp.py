"""The best joint schedule of a few units over a window of hours, with everything else held fixed.

The units are the group's *members*, and a *mask* has one bit for each, set if it is on. The method is a forward
dynamic program over labels, each of which is one history of the group (see `labels.py`):

1. Each hour of the window is dispatched for every mask.
2. A backward pass that ignores minimum times gives a lower bound on the cost to go, from each hour and mask.
3. Hour by hour, each label is extended by every set of switches that the minimum times allow. An extension is dropped
   if its cost plus the cost to go cannot beat the members' present rows, or if another dominates it.
4. The cheapest label of the last hour is traced back, and replaces the present rows.

An hour keeps at most `width` labels. The result is proven best unless a label that was trimmed for this could have won.
Ramp caps are not modelled: each member must have one kind.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, open_ledger, penalised, replace_row, settle, shift
from ucray.kernels.hourly.switching import allowed_switch_cost, switch_cost
from ucray.kernels.jit import copy_into, helper, inlined, kernel, merged
from ucray.kernels.search.labels import LABEL, NO_LABEL, Layer, admit, is_on, trim

LEAST_GAIN = 1e-11  # as a share of the present cost: new rows that gain less differ by rounding alone
TRACE = np.dtype([("mask", "i4"), ("parent", "i4")])  # what is kept of a label for tracing back


class GroupWork(NamedTuple):
    """Scratch space, for groups of one size. A *step* is an hour, counted from the window's first."""

    hour_cost: np.ndarray  # [step, mask]: fuel and penalty
    cost_to_go: np.ndarray  # [step, mask]: a lower bound on the cost of all later hours
    labels: np.ndarray  # [layer, label]. The two layers take turns as this hour's and the last one's
    since: np.ndarray  # [layer, label, member]
    first_with_mask: np.ndarray
    trace: np.ndarray  # [step, label]
    next_switch: np.ndarray  # per member: its first switch after the hour that follows the window
    row: np.ndarray


def new_group(fleet: Fleet, members: int, window: int, width: int) -> GroupWork:
    """For groups of so many members, windows of at most so many hours, and at most `width` labels in an hour."""
    masks = 2**members
    capacity = 2 * width + 1  # a layer grows to twice its width before it is trimmed
    return GroupWork(
        hour_cost=np.zeros((window, masks)),
        cost_to_go=np.zeros((window, masks)),
        labels=np.zeros((2, capacity), LABEL),
        since=np.zeros((2, capacity, members), np.int64),
        first_with_mask=np.zeros(masks, np.int64),
        trace=np.zeros((window, width), TRACE),
        next_switch=np.zeros(members, np.int64),
        row=np.zeros(len(fleet.hours), np.uint8),
    )


@kernel
def resolve_groups(
    fleet: Fleet,
    ledger: Ledger,
    group: GroupWork,
    commitment: np.ndarray,
    groups: np.ndarray,
    windows: np.ndarray,
    penalty: np.ndarray,
) -> bool:
    """Re-solve several groups in turn. Overwrites `commitment` and the ledger.

    Each row of `groups` holds a group's units, and the same row of `windows` its first hour and its end. `penalty` is
    the cost of a MW short in each hour. Returns whether the last group's rows are proven the best for its window.
    """
    open_ledger(fleet, ledger, commitment)
    proven = False
    for index in range(len(groups)):
        first, end = windows[index, 0], windows[index, 1]
        proven = _resolve_group(fleet, ledger, group, commitment, groups[index], first, end, penalty)
    return proven


@merged
def _resolve_group(
    fleet: Fleet,
    ledger: Ledger,
    group: GroupWork,
    commitment: np.ndarray,
    members: np.ndarray,
    first: int,
    end: int,
    penalty: np.ndarray,
) -> bool:
    """Overwrite the members' rows with cheaper ones, if there are any, and keep the ledger in step.

    Returns whether they are now proven the best for this window.
    """
    for hour in range(first, end):
        mask = _mask_at(commitment, members, hour)
        _evaluate_masks(fleet, ledger, members, hour, mask, penalty[hour], group.hour_cost[hour - first])
    _find_next_switches(group, commitment, members, end)
    _bound_after_window(fleet, group, commitment, members, end, group.cost_to_go[end - first - 1])
    _bound_cost_to_go(fleet, group, members, end - first)

    cost_to_beat = _open_window(fleet, group, commitment, members, first, end)
    if cost_to_beat < np.inf:
        cost_to_beat -= LEAST_GAIN * abs(cost_to_beat)

    count = 1
    trimmed_bound = np.inf
    for hour in range(first, end):
        count, bound = _extend_labels(fleet, group, members, hour - first, hour, count, cost_to_beat)
        trimmed_bound = min(trimmed_bound, bound)
        if count == 0:
            break

    last = _layer_after(group, end - first)
    winner = NO_LABEL
    for index in range(count):
        cost = last.labels[index].cost
        for member in range(len(members)):
            on = is_on(last.labels[index].mask, member)
            since = last.since[index, member]
            cost += _cost_after_window(fleet, commitment, members[member], on, since, end, group.next_switch[member])
        if cost < cost_to_beat:
            cost_to_beat = cost
            winner = index

    if winner != NO_LABEL:
        _trace_back(fleet, ledger, group, commitment, members, first, end, winner)
    return trimmed_bound >= cost_to_beat


@inlined
def _layer_after(group: GroupWork, steps: int) -> Layer:
    """The layer that holds the labels after so many hours of the window."""
    turn = steps % 2
    return Layer(group.labels[turn], group.since[turn], group.first_with_mask)


@inlined
def _mask_at(commitment: np.ndarray, members: np.ndarray, hour: int) -> int:
    mask = 0
    for member in range(len(members)):
        mask |= int(commitment[members[member], hour]) << member
    return mask


@helper
def _evaluate_masks(
    fleet: Fleet, ledger: Ledger, members: np.ndarray, hour: int, mask: int, penalty: float, costs: np.ndarray
) -> None:
    """Overwrite `costs` with the hour's cost for every mask, infinite if a member is off that must be on.

    The masks are visited in Gray code order from the present `mask`, so each takes one switch from the last. The code
    is a cycle, so the ledger's counts end as they began.
    """
    must_be_on = 0
    for member in range(len(members)):
        if hour < fleet.units[members[member]].on_until:
            must_be_on |= 1 << member

    ledger.trial[hour] = ledger.dispatch_states[hour]
    dispatch_state = ledger.trial[hour]
    for visited in range(1, 2 ** len(members) + 1):
        if (mask & must_be_on) == must_be_on:
            costs[mask] = penalised(dispatch_state, penalty)
        else:
            costs[mask] = np.inf
        member = _gray_code_bit(visited, len(members))
        mask ^= 1 << member
        change = 1 if is_on(mask, member) else -1
        shift(fleet, ledger, dispatch_state, hour, fleet.units[members[member]].kind, change)
        settle(fleet, ledger, dispatch_state, hour)


@inlined
def _gray_code_bit(visited: int, bits: int) -> int:
    """The bit that a Gray code switches after so many masks: that number's lowest set bit, or at the end the top."""
    for bit in range(bits - 1):
        if (visited >> bit) & 1:
            return bit
    return bits - 1


@inlined
def _find_next_switches(group: GroupWork, commitment: np.ndarray, members: np.ndarray, end: int) -> None:
    """Overwrite `group.next_switch`. For a member that switches no more, it lies beyond the last hour."""
    hours = commitment.shape[1]
    for member in range(len(members)):
        unit = members[member]
        switch = end + 1
        while switch < hours and commitment[unit, switch] == commitment[unit, end]:
            switch += 1
        group.next_switch[member] = switch


@inlined
def _cost_after_window(
    fleet: Fleet, commitment: np.ndarray, unit: int, on: int, since: int, end: int, next_switch: int
) -> float:
    """The cost of a unit's switches after the window, as far as it depends on the interval in which the window ends.

    These are a switch at `end`, if the fixed hours go on in the other state, and the next one after that.
    """
    hours = commitment.shape[1]
    cost = 0.0
    if end < hours and commitment[unit, end] != on:
        cost = allowed_switch_cost(fleet, unit, on, since, end)
        on = 1 - on
        since = end
    if next_switch < hours:
        cost += allowed_switch_cost(fleet, unit, on, since, next_switch)
    return cost


@inlined
def _bound_after_window(
    fleet: Fleet, group: GroupWork, commitment: np.ndarray, members: np.ndarray, end: int, bound: np.ndarray
) -> None:
    """Overwrite `bound` with a lower bound on the members' `_cost_after_window`, for each mask of the last hour."""
    hours = commitment.shape[1]
    bound.fill(0.0)
    if end == hours:
        return
    for member in range(len(members)):
        unit = members[member]
        for mask in range(len(bound)):
            if commitment[unit, end]:
                must_start = not is_on(mask, member)
            else:
                must_start = group.next_switch[member] < hours
            if must_start:
                bound[mask] += fleet.units[unit].cheapest_start


@helper
def _bound_cost_to_go(fleet: Fleet, group: GroupWork, members: np.ndarray, steps: int) -> None:
    """Overwrite `group.cost_to_go`, backwards from its last step.

    It is a lower bound, because there are no minimum times, each start costs its least, and stops are free.
    """
    masks = 2 ** len(members)
    for step in range(steps - 2, -1, -1):
        bound = group.cost_to_go[step]
        for mask in range(masks):
            bound[mask] = group.cost_to_go[step + 1, mask] + group.hour_cost[step + 1, mask]
        # Letting one member at a time switch covers all sets of switches.
        for member in range(len(members)):
            bit = 1 << member
            cheapest_start = fleet.units[members[member]].cheapest_start
            for block in range(0, masks, 2 * bit):
                for mask in range(block, block + bit):  # the masks in which this member is off
                    if_off = bound[mask]
                    if_on = bound[mask + bit]
                    bound[mask] = min(if_off, if_on + cheapest_start)
                    bound[mask + bit] = min(if_off, if_on)


@merged
def _open_window(
    fleet: Fleet, group: GroupWork, commitment: np.ndarray, members: np.ndarray, first: int, end: int
) -> float:
    """Make the one label that the window starts from. Return the cost of the present rows, counted as a label's is."""
    layer = _layer_after(group, 0)
    label = layer.labels[0]
    label.cost = 0.0
    label.mask = 0
    present_cost = 0.0
    for member in range(len(members)):
        unit = members[member]
        on = fleet.units[unit].was_on
        since = fleet.units[unit].since
        for hour in range(end):
            if hour == first:
                label.mask |= on << member
                layer.since[0, member] = since
            if commitment[unit, hour] != on:
                if hour >= first:
                    present_cost += allowed_switch_cost(fleet, unit, on, since, hour)
                on = 1 - on
                since = hour
        present_cost += _cost_after_window(fleet, commitment, unit, on, since, end, group.next_switch[member])
    for hour in range(first, end):
        present_cost += group.hour_cost[hour - first, _mask_at(commitment, members, hour)]
    return present_cost


@merged
def _extend_labels(
    fleet: Fleet, group: GroupWork, members: np.ndarray, step: int, hour: int, parents: int, cost_to_beat: float
) -> tuple[int, float]:
    """Make the labels of `hour` from those of the hour before, whose number is `parents`, and enter them in the trace.

    Returns how many there are, and the lowest bound among those that were trimmed.
    """
    old = _layer_after(group, step)
    new = _layer_after(group, step + 1)
    width = group.trace.shape[1]
    hour_cost = group.hour_cost[step]
    cost_to_go = group.cost_to_go[step]
    next_hour = min(hour + 1, len(fleet.hours) - 1)

    new.first_with_mask.fill(NO_LABEL)
    count = 0
    trimmed_bound = np.inf
    for parent in range(parents):
        old_mask = old.labels[parent].mask
        old_since = old.since[parent]
        free = _free_to_switch(fleet, members, old_mask, old_since, hour)
        switches = 0
        while True:
            mask = old_mask ^ switches
            cost = old.labels[parent].cost + hour_cost[mask]
            limit = min(cost_to_beat, trimmed_bound)
            # Most extensions fail even before their switches are paid for.
            if cost + cost_to_go[mask] < limit:
                for member in range(len(members)):
                    if is_on(switches, member):
                        cost += switch_cost(fleet, members[member], is_on(old_mask, member), old_since[member], hour)
                        new.since[count, member] = hour
                    else:
                        new.since[count, member] = old_since[member]
                if cost + cost_to_go[mask] < limit:
                    label = new.labels[count]
                    label.cost = cost
                    label.bound = cost + cost_to_go[mask]
                    label.mask = mask
                    label.parent = parent
                    if admit(fleet, members, new, count, next_hour):
                        count += 1
                    if count == 2 * width:
                        count, bound = trim(new, count, width)
                        trimmed_bound = min(trimmed_bound, bound)
            switches = _next_subset(switches, free)
            if switches == 0:
                break

    count, bound = trim(new, count, width)
    for index in range(count):
        group.trace[step, index].mask = new.labels[index].mask
        group.trace[step, index].parent = new.labels[index].parent
    return count, min(trimmed_bound, bound)


@inlined
def _free_to_switch(fleet: Fleet, members: np.ndarray, mask: int, since: np.ndarray, hour: int) -> int:
    """The mask of the members whose rules let them switch at `hour`."""
    free = 0
    for member in range(len(members)):
        if allowed_switch_cost(fleet, members[member], is_on(mask, member), since[member], hour) < np.inf:
            free |= 1 << member
    return free


@inlined
def _next_subset(subset: int, mask: int) -> int:
    """Count through the subsets of a mask's bits. After the last comes the empty one again."""
    return (subset - mask) & mask


@inlined
def _trace_back(
    fleet: Fleet,
    ledger: Ledger,
    group: GroupWork,
    commitment: np.ndarray,
    members: np.ndarray,
    first: int,
    end: int,
    winner: int,
) -> None:
    """Overwrite the members' rows with the history of a label of the last hour, and keep the ledger in step."""
    for member in range(len(members)):
        unit = members[member]
        copy_into(group.row, commitment[unit])
        index = winner
        for step in range(end - first - 1, -1, -1):
            entry = group.trace[step, index]
            group.row[first + step] = is_on(entry.mask, member)
            index = entry.parent
        replace_row(fleet, ledger, commitment, unit, group.row)
