"""When a unit may start and stop within the horizon, and what each costs."""

from typing import NamedTuple

import numpy as np

from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.periods import periods_to_cover
from ucray.model.unit import Unit

OFF, ON, FREE = range(3)  # what a unit's state in an hour may be


class Switching(NamedTuple):
    min_up: int  # both at least 1
    min_down: int
    was_on: bool
    since: int  # the hour at which the initial interval began: see `_since`
    on_until: int  # it must be on in every hour before this one
    start_after_stop: np.ndarray  # the cost of a start, by hours off from 0 to the horizon's length
    first_start: np.ndarray  # the cost of ending the initial off interval, by hour
    stop_cost: float

    @property
    def start_costs(self) -> np.ndarray:
        """Both tables, end to end."""
        return np.concatenate([self.start_after_stop, self.first_start])

    @property
    def cold(self) -> int:
        """The hours off from which a start's cost is constant."""
        still_changing = np.flatnonzero(self.start_after_stop != self.start_after_stop[-1])
        return int(still_changing.max(initial=0)) + 1

    @property
    def rising(self) -> bool:
        """Whether a start never gets cheaper with more time off."""
        each_rises = (np.diff(self.start_after_stop) >= 0).all() and (np.diff(self.first_start) >= 0).all()
        return bool(each_rises and self.first_start[-1] >= self.start_after_stop[-2])


def required_states(instance: Instance) -> np.ndarray:
    """The units' `fixed_states` by [unit, hour]: OFF, ON or FREE."""
    states = np.full((len(instance.units), instance.hours), FREE, np.int8)
    for row, unit in zip(states, instance.units, strict=True):
        if unit.fixed_states:
            row[:] = [FREE if state is None else state for state in unit.fixed_states]
    return states


def _since(unit: Unit) -> int:
    """An hour at which the initial interval could have begun, and still have to last until the same hour.

    It is negative, unless the interval has lasted for only part of a period and that part saves it none. Then it is 0.
    """
    minimum_time = unit.min_up if unit.initial_hours > 0 else unit.min_down
    time_served = abs(unit.initial_hours)
    periods_owed = periods_to_cover(minimum_time - time_served)
    if periods_owed <= 0:
        return -max(periods_to_cover(time_served), 1)
    return periods_owed - periods_to_cover(minimum_time)


def switching(instance: Instance, unit: Unit) -> Switching:
    """A start that comes too early costs as much as the earliest one allowed."""
    hours = instance.hours
    features = features_of(instance)
    min_down = max(periods_to_cover(unit.min_down), 1)
    was_on = unit.initial_hours > 0
    after_stop = [unit.startup.cost(max(hours_off, min_down)) for hours_off in range(hours + 1)]
    if was_on:
        first = [after_stop[-1]] * hours  # never used, so it must widen no range of costs
    else:
        first = [unit.startup.cost(max(hour - unit.initial_hours, unit.min_down)) for hour in range(hours)]
    held_on = max((feature.hours_held_on(unit) for feature in features), default=0)
    min_up = max(periods_to_cover(unit.min_up), 1)
    if not was_on and any(feature.forbids_stop(unit) for feature in features):
        min_up = max(min_up, hours)
    return Switching(
        min_up=min_up,
        min_down=min_down,
        was_on=was_on,
        since=_since(unit),
        on_until=hours if unit.must_run else min(held_on, hours),
        start_after_stop=np.array(after_stop),
        first_start=np.array(first),
        stop_cost=sum(feature.stop_cost(unit) for feature in features),
    )
