"""Which N-1 contingencies count: the listed outages, except those that would split the network.

Such a line is a *bridge* of the network's graph. One depth-first search finds them all (Tarjan's method): the line by
which a bus was reached is a bridge if no other line leads from that bus, or from below it, to a bus found earlier.
"""

from collections import defaultdict

import numpy as np

from ucray.errors import InputError
from ucray.model.instance import Instance

NO_LINE = -1
LEAST_DETOUR = 1e-11  # a smaller share is lost in rounding


def bridges(instance: Instance) -> set[int]:
    """The positions of the lines whose loss would split the network."""
    lines_at = defaultdict(list)
    for index, line in enumerate(instance.lines):
        lines_at[line.source].append((index, line.target))
        lines_at[line.target].append((index, line.source))
    first = instance.buses[0].name
    found_at = {first: 0}
    earliest_reached = {first: 0}
    path = [(first, NO_LINE, iter(lines_at[first]))]
    found = set()
    while path:
        bus, way_in, untried = path[-1]
        for index, other in untried:
            if other not in found_at:
                found_at[other] = earliest_reached[other] = len(found_at)
                path.append((other, index, iter(lines_at[other])))
                break
            if index != way_in:
                earliest_reached[bus] = min(earliest_reached[bus], found_at[other])
        else:
            path.pop()
            if path:
                parent, _, _ = path[-1]
                earliest_reached[parent] = min(earliest_reached[parent], earliest_reached[bus])
                if earliest_reached[bus] > found_at[parent]:
                    found.add(way_in)
    return found


def contingencies(instance: Instance) -> np.ndarray:
    """The positions of the lines whose loss the network must withstand."""
    splitting = bridges(instance)
    return np.flatnonzero([line.outage and index not in splitting for index, line in enumerate(instance.lines)])


def check_detours(instance: Instance, lost: np.ndarray, detours: np.ndarray) -> None:
    """A *detour* is the share of a transfer across a line that goes by other lines. The LODF are divided by it."""
    too_small = lost[np.abs(detours) < LEAST_DETOUR]
    if len(too_small):
        raise InputError(
            f"line {instance.lines[too_small[0]].name}: the flows after its loss cannot be computed, because the "
            "susceptances around it cancel or are negligible beside its own; lower its susceptance, or drop its outage"
        )
