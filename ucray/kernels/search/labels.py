"""The labels of the group DP, and the two ways in which they are dropped.

A *label* is one history of a group of units up to some hour: which members are on (a *mask*, with one bit for each),
since when each has been in its state, and at what cost. Keeping only the cheapest label of each mask would not be
exact, since histories differ in the minimum times that they still owe and in what their next start costs.

A label is *dominated* if another of the same mask can follow each of its futures at no greater total cost. Dropping it
loses nothing. If too many remain, those with the highest lower bound are *trimmed*, which can lose the optimum.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet, record_type
from ucray.kernels.hourly.switching import start_cost
from ucray.kernels.jit import copy_into, helper, inlined

# bound: a lower bound on the cost of any completion, or infinity once the label is dominated.
# parent: the label of the hour before that it extends. next: the next label in the list of those with its mask.
LABEL = record_type("cost bound", "mask parent next")
NO_LABEL = -1
BISECTIONS = 24  # the most steps in the search for the bound at which to trim
UNUSED_WIDTH_DIVISOR = 8  # that search ends early once it leaves at most one part in so many of the width unused


class Layer(NamedTuple):
    """The labels of one hour."""

    labels: np.ndarray
    since: np.ndarray  # [label, member]: the hour at which the member's present interval began
    first_with_mask: np.ndarray  # per mask: the head of its list of labels, while the layer is being made


@inlined
def is_on(mask: int, member: int) -> int:
    """The member's bit in the mask."""
    return (mask >> member) & 1


@inlined
def admit(fleet: Fleet, members: np.ndarray, layer: Layer, new: int, next_hour: int) -> bool:
    """Link a label into its mask's list unless it is dominated, and unlink those that it dominates.

    Returns whether it was linked.
    """
    labels = layer.labels
    since = layer.since
    mask = labels[new].mask
    previous = NO_LABEL
    other = layer.first_with_mask[mask]
    while other != NO_LABEL:
        extra_cost = labels[new].cost - labels[other].cost
        if _dominates(fleet, members, mask, next_hour, extra_cost, since[other], since[new]):
            return False
        if _dominates(fleet, members, mask, next_hour, -extra_cost, since[new], since[other]):
            labels[other].bound = np.inf
            if previous == NO_LABEL:
                layer.first_with_mask[mask] = labels[other].next
            else:
                labels[previous].next = labels[other].next
        else:
            previous = other
        other = labels[other].next
    _link(layer, new)
    return True


@inlined
def _link(layer: Layer, index: int) -> None:
    """Put a label at the head of its mask's list."""
    label = layer.labels[index]
    label.next = layer.first_with_mask[label.mask]
    layer.first_with_mask[label.mask] = index


@inlined
def _dominates(
    fleet: Fleet, members: np.ndarray, mask: int, hour: int, saving: float, since: np.ndarray, rival_since: np.ndarray
) -> bool:
    """Whether a label that is cheaper than a rival by `saving` can follow, from `hour` on, any of its futures.

    It must be free to switch whenever the rival is, and its saving must cover the most that its starts can cost extra.
    """
    for member in range(len(members)):
        if saving < 0:
            return False
        if since[member] == rival_since[member]:
            continue
        unit = members[member]
        limits = fleet.units[unit]
        on = is_on(mask, member)

        switched_later = since[member] > rival_since[member]
        minimum_time = limits.min_up if on else limits.min_down
        if switched_later and hour - since[member] < minimum_time:
            return False

        if on:
            continue  # a stop costs the same after any time on
        if not limits.rising:
            saving -= limits.costliest_start - limits.cheapest_start
        elif not switched_later:
            # It has been off for longer, so its next start can be the colder one.
            saving -= limits.costliest_start - start_cost(fleet, unit, rival_since[member], hour)
    return saving >= 0


@helper
def trim(layer: Layer, count: int, width: int) -> tuple[int, float]:
    """Of the layer's first `count` labels, move at most `width` with the lowest bounds to the front, and drop the rest.

    Returns how many are kept, and the lowest bound among those that were trimmed, or infinity if none was.
    """
    labels = layer.labels
    cutoff = _cutoff(labels, count, width)
    layer.first_with_mask.fill(NO_LABEL)
    kept = 0
    trimmed_bound = np.inf
    for index in range(count):
        if labels[index].bound > cutoff or kept == width:
            trimmed_bound = min(trimmed_bound, labels[index].bound)
            continue
        labels[kept] = labels[index]
        copy_into(layer.since[kept], layer.since[index])
        _link(layer, kept)
        kept += 1
    return kept, trimmed_bound


@inlined
def _cutoff(labels: np.ndarray, count: int, width: int) -> float:
    """A bound that about `width` of the labels are within. It is found by bisection, since a sort would allocate."""
    low = np.inf
    high = -np.inf
    undominated = 0
    for index in range(count):
        if labels[index].bound < np.inf:
            low = min(low, labels[index].bound)
            high = max(high, labels[index].bound)
            undominated += 1
    if undominated <= width:
        return high

    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        within = 0
        for index in range(count):
            if labels[index].bound <= middle:
                within += 1
        if within > width:
            high = middle
        elif within >= width - width // UNUSED_WIDTH_DIVISOR:
            return middle
        else:
            low = middle
    return high
