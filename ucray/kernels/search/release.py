"""A rule that repairs hours in which the committed units cannot run as low as the load.

The other repairs only switch units on, and so can leave too much minimum output. For each such hour this one goes
through the running units, most expensive first. It switches one off from that hour to an end of its interval, or for
the whole interval, if that keeps the minimum times and leaves every hour its reserve. Nothing is evaluated.
"""

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import helper, inlined
from ucray.model.tolerances import FEASIBLE_MW


@inlined
def _totals(fleet: Fleet, commitment: np.ndarray, hour: int) -> tuple[float, float]:
    """The minimum output and the capacity of the hour's running units."""
    floor = 0.0
    capacity = 0.0
    for unit in range(len(fleet.units)):
        floor += commitment[unit, hour] * fleet.units[unit].p_min
        capacity += commitment[unit, hour] * fleet.units[unit].p_max
    return floor, capacity


@inlined
def _can_spare(fleet: Fleet, commitment: np.ndarray, unit: int, first: int, end: int) -> bool:
    """Whether these hours keep their reserve without the unit. A market needs none."""
    if fleet.market:
        return True
    for hour in range(first, end):
        _, capacity = _totals(fleet, commitment, hour)
        need = fleet.hours[hour]
        if capacity - fleet.units[unit].p_max < need.load + need.reserve - FEASIBLE_MW:
            return False
    return True


@helper
def _release(fleet: Fleet, commitment: np.ndarray, unit: int, hour: int) -> bool:
    """Switch a unit off in this hour and in as few others as its rules allow, and say whether that was possible."""
    row = commitment[unit]
    on_first = hour
    while on_first > 0 and row[on_first - 1]:
        on_first -= 1
    on_end = hour + 1
    while on_end < len(row) and row[on_end]:
        on_end += 1
    shortest_rest_end = min(hour + max(fleet.units[unit].min_down, 1), on_end)

    blocks = ((hour, shortest_rest_end), (on_first, hour + 1), (hour, on_end), (on_first, on_end))
    for first, end in blocks:
        if _can_spare(fleet, commitment, unit, first, end):
            row[first:end] = 0
            _, violations = row_cost(fleet, unit, row)
            if violations == 0:
                return True
            row[first:end] = 1
    return False


@helper
def release_excess(fleet: Fleet, commitment: np.ndarray) -> None:
    """Overwrite a commitment that keeps its minimum times. An hour can keep some excess."""
    for hour in range(commitment.shape[1]):
        floor, _ = _totals(fleet, commitment, hour)
        excess = floor - fleet.hours[hour].ceiling
        for unit in fleet.merit_order[::-1]:
            if excess <= FEASIBLE_MW:
                break
            p_min = fleet.units[unit].p_min
            if commitment[unit, hour] and p_min > 0 and _release(fleet, commitment, unit, hour):
                excess -= p_min
