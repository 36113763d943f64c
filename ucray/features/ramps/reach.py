"""The least and the most that a unit on its own can make in each period, given how it begins."""

from typing import NamedTuple

import numpy as np

from ucray.features.ramps.limits import begins_free, hours_to_wind_down, ramps_of
from ucray.model.periods import periods_to_cover
from ucray.model.unit import Unit


class OutputRange(NamedTuple):
    """What one unit can do, in each period."""

    least: np.ndarray
    most: np.ndarray  # output plus reserve
    owes_up_time: np.ndarray
    owes_down_time: np.ndarray


def output_range(unit: Unit, horizon: int) -> OutputRange:
    """The unit's times are in periods."""
    periods = np.arange(horizon)
    never = np.zeros(horizon, bool)
    ramps = ramps_of(unit)
    if unit.initial_hours > 0:
        owes_up_time = periods < periods_to_cover(unit.min_up - unit.initial_hours)
        held_on = owes_up_time | unit.must_run | (periods < hours_to_wind_down(unit))
        lowest = 0.0 if begins_free(unit) else np.maximum(ramps.initial - (periods + 1) * ramps.down, 0)
        highest = np.minimum(ramps.initial + (periods + 1) * ramps.up, ramps.span)
        return OutputRange(held_on * (unit.p_min + lowest), unit.p_min + highest, owes_up_time, never)
    first_start = max(periods_to_cover(unit.min_down + unit.initial_hours), 0)
    owes_down_time = periods < first_start
    highest = np.minimum(ramps.first + (periods - first_start) * ramps.up, ramps.span)
    least = np.full(horizon, unit.p_min if unit.must_run else 0.0)
    return OutputRange(least, np.where(owes_down_time, 0.0, unit.p_min + highest), never, owes_down_time)
