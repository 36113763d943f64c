"""The exact cost of given outputs, the limits that they must keep, and by how much they break those."""

import math
from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Record
from ucray.kernels.hourly.fuel import fuel_cost
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import inlined
from ucray.kernels.outputs.tables import Curves, HourWork, OutputTables
from ucray.model.tolerances import FEASIBLE_MW

# Those of sin(pi x) / x as a polynomial in x squared, the highest first. Up to x = 1/2 it is exact to the last bit.
SINE_COEFFICIENTS = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9, -1, -1))


class Assessment(NamedTuple):
    cost: float
    megawatts: float  # by how much all limits and needs are missed
    hours: int  # in how many hours that happens
    minimum_times: int  # how many are broken


@inlined
def arch(position: float) -> float:
    """abs(sin(pi * position)). Unlike a call of the library's sine, a loop over this can be vectorised."""
    from_cusp = abs(position - np.rint(position))
    square = from_cusp * from_cusp
    ratio = 0.0
    for coefficient in SINE_COEFFICIENTS:
        ratio = ratio * square + coefficient
    return ratio * from_cusp


@inlined
def _on_curve(curves: Curves, unit: int, power: float) -> float:
    above = power - curves.p_min[unit]
    smooth = curves.at_minimum[unit] + above * (curves.slope[unit] + above * curves.quadratic[unit])
    return smooth + curves.amplitude[unit] * arch(curves.arches_per_mw[unit] * above)


@inlined
def output_cost(tables: OutputTables, unit: int, power: float) -> float:
    """The cost of one hour on."""
    if tables.units[unit].has_cost_points:
        return fuel_cost(tables.fleet, unit, power)
    return _on_curve(tables.curves, unit, power)


@inlined
def depth_in_zone(tables: OutputTables, unit: int, power: float) -> float:
    """The MW to the nearer end of the prohibited zone that holds this output, or 0."""
    depth = 0.0
    for index in range(tables.units[unit].first_zone, tables.units[unit].end_zone):
        zone = tables.zones[index]
        depth = max(depth, min(power - zone.low, zone.high - power))
    return depth


@inlined
def limits_after(own: Record, commitment: np.ndarray, power: np.ndarray, unit: int, hour: int) -> tuple[float, float]:
    """The least and the most output of a unit that is on, given the hour before."""
    if hour == 0:
        return own.first_low, own.first_high
    if not commitment[unit, hour - 1]:
        return own.p_min, own.after_start
    before = power[unit, hour - 1]
    return max(before - own.ramp_down, own.p_min), min(before + own.ramp_up, own.p_max)


@inlined
def stops_after(commitment: np.ndarray, unit: int, hour: int) -> bool:
    return hour + 1 < commitment.shape[1] and not commitment[unit, hour + 1]


@inlined
def reach(own: Record, commitment: np.ndarray, power: np.ndarray, unit: int, hour: int) -> float:
    """The most output plus reserve of a unit that is on."""
    _, high = limits_after(own, commitment, power, unit, hour)
    return min(high, own.before_stop) if stops_after(commitment, unit, hour) else high


@inlined
def losses_of(tables: OutputTables, work: HourWork) -> float:
    """The MW that are lost at `work.power`. Overwrites `work.delivered`."""
    lost = tables.b00
    for unit in range(len(tables.b)):
        per_megawatt = 0.0
        for other in range(len(tables.b)):
            per_megawatt += tables.b[unit, other] * work.power[other]
        lost += work.power[unit] * (per_megawatt + tables.b0[unit])
        work.delivered[unit] = 1 - 2 * per_megawatt - tables.b0[unit]
    return lost


@inlined
def net_output(tables: OutputTables, work: HourWork) -> float:
    """What `work.power` delivers after losses. Overwrites `work.delivered`."""
    total = 0.0
    for power in work.power:
        total += power
    return total - losses_of(tables, work)


@inlined
def missing_from(need: Record, net: float) -> float:
    """The MW that are missing, or if negative, too much."""
    return min(max(net, need.least), need.most) - net


@inlined
def loss_coefficient(tables: OutputTables, unit: int, other: int) -> float:
    return tables.b[unit, other] if len(tables.b) else 0.0


@inlined
def step_to_deliver(missing: float, delivered: float, curvature: float) -> float:
    """The step s for which `delivered * s - curvature * s**2` is what is missing. If there is none, one too large."""
    if curvature == 0:
        return missing / delivered
    root = np.sqrt(max(delivered * delivered - 4 * curvature * missing, 0.0))
    return 2 * missing / (delivered + root)


@inlined
def _assess_hour(
    tables: OutputTables, commitment: np.ndarray, power: np.ndarray, hour: int, work: HourWork
) -> tuple[float, float]:
    """The hour's fuel cost, and the MW by which it is infeasible."""
    for unit in range(len(tables.units)):
        work.power[unit] = power[unit, hour]
    for unit in range(len(tables.units)):
        work.scratch[unit] = _on_curve(tables.curves, unit, work.power[unit])
    cost = 0.0
    violation = 0.0
    headroom = 0.0
    for unit in range(len(tables.units)):
        if not commitment[unit, hour]:
            continue
        own = tables.units[unit]
        output = work.power[unit]
        cost += fuel_cost(tables.fleet, unit, output) if own.has_cost_points else work.scratch[unit]
        low, high = limits_after(own, commitment, power, unit, hour)
        headroom += reach(own, commitment, power, unit, hour) - output
        if stops_after(commitment, unit, hour):
            high = min(high, own.last_output)
        violation += max(low - output, output - high, 0.0)
    for zone in tables.zones:
        output = work.power[zone.unit]
        violation += commitment[zone.unit, hour] * max(min(output - zone.low, zone.high - output), 0.0)
    need = tables.needs[hour]
    violation += abs(missing_from(need, net_output(tables, work))) + max(need.reserve - headroom, 0.0)
    return cost, violation


@inlined
def assess(tables: OutputTables, commitment: np.ndarray, power: np.ndarray, work: HourWork) -> Assessment:
    """A unit that is off must have a power of 0."""
    cost = 0.0
    megawatts = 0.0
    infeasible_hours = 0
    minimum_times = 0
    for hour in range(len(tables.needs)):
        fuel, violation = _assess_hour(tables, commitment, power, hour, work)
        cost += fuel
        if not violation <= FEASIBLE_MW:
            megawatts += violation
            infeasible_hours += 1
    if not tables.is_dispatch:
        for unit in range(len(tables.units)):
            switching_cost, broken = row_cost(tables.fleet, unit, commitment[unit])
            cost += switching_cost
            minimum_times += broken
    return Assessment(cost, megawatts, infeasible_hours, minimum_times)


@inlined
def is_feasible(found: Assessment) -> bool:
    return found.hours + found.minimum_times == 0
