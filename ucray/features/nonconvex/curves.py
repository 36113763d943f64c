"""The shape of a unit's cost curve with valve points and prohibited zones.

At a *valve point* the sine is zero, and the curve has a downward cusp. Between two of them its *ripple* is concave.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ucray.errors import InputError, listed, number, pairs
from ucray.model.tolerances import FEASIBLE_MW
from ucray.model.unit import Points, Unit

MOST_VALVE_POINTS = 100  # a real turbine has fewer than ten
ENVELOPE_STEPS = 24  # over a unit's range

Range = tuple[float, float]  # of output, in MW


def has_valve_points(unit: Unit) -> bool:
    return unit.valve_amplitude > 0 and unit.valve_frequency > 0


def check_valve_points(unit: Unit) -> None:
    if unit.valve_amplitude and not unit.valve_frequency:
        raise InputError("valve_amplitude needs valve_frequency")
    if unit.valve_amplitude and unit.cost_points:
        raise InputError("valve points cannot be combined with cost_points; give the curve's three coefficients")
    count = unit.valve_frequency * (unit.p_max - unit.p_min) / math.pi
    if has_valve_points(unit) and count > MOST_VALVE_POINTS:
        raise InputError(
            f"valve_frequency is {unit.valve_frequency:g}, which gives {count:,.0f} valve points, past the limit of "
            f"{MOST_VALVE_POINTS}. It is in radians per MW, and usually between 0.02 and 0.1"
        )


def checked_zones(unit: Unit) -> tuple[Range, ...]:
    """The unit's prohibited zones, in rising order."""
    name = "prohibited_zones"
    given = [] if unit.prohibited_zones is None else listed(name, unit.prohibited_zones)
    if not given:
        return ()
    zones = sorted((number(f"MW in {name}", low), number(f"MW in {name}", high)) for low, high in pairs(name, given))
    for low, high in zones:
        if low >= high:
            raise InputError(f"the prohibited zone from {low:g} to {high:g} MW must end above its start")
        if low < unit.p_min and unit.p_max < high:
            raise InputError(
                f"the prohibited zone from {low:g} to {high:g} MW leaves no output "
                f"between p_min ({unit.p_min:g}) and p_max ({unit.p_max:g})"
            )
    for (low, high), (next_low, next_high) in pairwise(zones):
        if next_low < high:
            raise InputError(
                f"the prohibited zones from {low:g} to {high:g} MW and from {next_low:g} to {next_high:g} MW overlap; "
                "join them into one"
            )
    return tuple(zones)


def ripple(unit: Unit, power: np.ndarray) -> np.ndarray:
    return unit.valve_amplitude * np.abs(np.sin(unit.valve_frequency * (power - unit.p_min)))


def allowed_ranges(unit: Unit) -> list[Range]:
    """The outputs between its zones. A range can be a single point."""
    starts = [-math.inf, *(high for _, high in unit.prohibited_zones)]
    ends = [*(low for low, _ in unit.prohibited_zones), math.inf]
    ranges = [(max(start, unit.p_min), min(end, unit.p_max)) for start, end in zip(starts, ends, strict=True)]
    return [(low, high) for low, high in ranges if low <= high]


def cut_at_valve_points(unit: Unit, allowed: Range) -> list[float]:
    """A range's ends, and the valve points between them."""
    low, high = allowed
    inner: list[float] = []
    if has_valve_points(unit):
        inner = np.arange(unit.p_min, high, math.pi / unit.valve_frequency).tolist()
    return [low, *(point for point in inner if low < point < high), high]


def corners(unit: Unit) -> list[float]:
    """The outputs at which its cost has a kink, or the allowed outputs end."""
    found = set()
    for low, high in allowed_ranges(unit):
        found.update(cut_at_valve_points(unit, (low, high)))
        found.update(megawatts for megawatts, _ in unit.cost_points or () if low < megawatts < high)
    return sorted(found)


def envelope(unit: Unit, cost: Callable[[float], float], quadratic: float) -> Points:
    """A convex curve from `p_min` to `p_max`, just below a cost that is concave between corners but for its square."""
    grid = np.union1d(np.linspace(unit.p_min, unit.p_max, ENVELOPE_STEPS + 1), corners(unit))
    grid = grid[np.diff(grid, prepend=-np.inf) > FEASIBLE_MW]
    sag = quadratic * np.diff(grid).max(initial=0) ** 2 / 4  # the most by which the square falls below a chord
    hull: list[tuple[float, float]] = []
    for power in grid.tolist():
        value = cost(power) - sag
        while len(hull) > 1:
            (first, first_value), (middle, middle_value) = hull[-2:]
            if (middle_value - first_value) * (power - middle) < (value - middle_value) * (middle - first):
                break
            hull.pop()
        hull.append((power, value))
    return tuple(hull)
