"""Arrays of variables, from which rows are written. A variable is the index of its column."""

from typing import Any, NamedTuple

import numpy as np

ABSENT = -1  # in an array of variables: there is none here
Term = tuple[np.ndarray, Any]  # variables and their coefficients, broadcast together


class Climb(NamedTuple):
    """The MW that a unit lacks in each hour from a start on."""

    after_start: list[float]
    after_opening: list[float]  # if the start is in the horizon's first hour; never more than the other


class Modes(NamedTuple):
    """A storage unit's choice of direction. All but the last are by [charge or discharge, hour]."""

    running: np.ndarray  # binary variables
    rate: np.ndarray  # variables
    least: np.ndarray  # the MW of a direction that is running
    exclusive: np.ndarray  # by hour, whether only one may run


def shifted(variables: np.ndarray, hours: int) -> np.ndarray:
    """The variables of `hours` earlier, along the first axis. Negative looks ahead."""
    moved = np.full_like(variables, ABSENT)
    length = len(variables)
    if 0 <= hours < length:
        moved[hours:] = variables[: length - hours]
    elif -length < hours < 0:
        moved[:hours] = variables[-hours:]
    return moved


def window(variables: np.ndarray, lags: range) -> np.ndarray:
    """[hour, lag]: the variables of that many hours earlier."""
    length = len(variables)
    hours = np.arange(length)[:, np.newaxis] - np.array(lags, int)
    within = (hours >= 0) & (hours < length)
    return np.where(within, variables[np.clip(hours, 0, length - 1)], ABSENT)
