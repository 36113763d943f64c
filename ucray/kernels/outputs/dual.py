"""A Lagrangian bound that holds with valve points, prohibited zones and losses.

Demand and reserve get a price in each hour, and each unit takes its most profitable schedule at those. Of its ramp
limits it keeps only how far it can have moved from its initial output.

Its best output is sought on a grid that holds all its corners. Between two neighbours the ripple is concave, so the
cost can lie below both only by the *sag* of its quadratic part, which is taken off.

Losses are replaced by their tangent plane at the best schedule. That lies below them, if b has no negative eigenvalue,
and otherwise it is lowered until it does. So the units need deliver only at least the demand.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import CONSTRAINTS, ENERGY, RESERVE
from ucray.kernels.dual.unit_dp import Paths, best_row, new_paths
from ucray.kernels.fleet import record_type
from ucray.kernels.jit import helper, inlined, kernel
from ucray.kernels.outputs.evaluation import depth_in_zone, net_output, output_cost
from ucray.kernels.outputs.tables import HourWork, OutputTables
from ucray.model.cost_curve import cost_curves
from ucray.model.instance import Instance

GRID_STEPS = 32  # over a unit's range
PATIENCE = 20  # the step is halved after so many that have not raised the bound
MOMENTUM = 0.7  # the share of the last direction in the next
HOPELESS = 1e9  # the value of an hour in which a unit can reach no allowed output, in typical prices
ASCENT = record_type("bound step", "failures")


class Dual(NamedTuple):
    """Constants and scratch space."""

    sag: np.ndarray  # by unit
    loss_margin: float  # the MW by which the losses can lie below a tangent plane
    delivered: np.ndarray  # [unit, hour]: the plane's slopes, as what one more MW delivers
    value: np.ndarray  # [1, hour]: one unit's cost less earnings, if it is on
    output: np.ndarray  # [hour]: its output then
    missing: np.ndarray  # [ENERGY or RESERVE, hour]
    paths: Paths


class Prices(NamedTuple):
    """What the ascent remembers."""

    bound_prices: np.ndarray  # this and the next are [ENERGY or RESERVE, hour]
    bound_direction: np.ndarray
    bound_ascent: np.ndarray  # one ASCENT record


def new_dual(instance: Instance, tables: OutputTables) -> Dual:
    spacing = (tables.units["p_max"] - tables.units["p_min"]) / GRID_STEPS
    curvature = np.array([curve.quadratic for curve in cost_curves(instance.per_period)])
    most_negative = -np.linalg.eigvalsh(tables.b).min(initial=0.0)
    return Dual(
        sag=curvature * spacing**2 / 4,
        loss_margin=float(most_negative * np.sum(tables.units["p_max"] ** 2)),
        delivered=np.ones((len(instance.units), instance.hours)),
        value=np.zeros((1, instance.hours)),
        output=np.zeros(instance.hours),
        missing=np.zeros((CONSTRAINTS, instance.hours)),
        paths=new_paths(instance.hours),
    )


def first_prices(tables: OutputTables) -> Prices:
    prices = np.zeros((CONSTRAINTS, len(tables.needs)))
    prices[ENERGY] = tables.fleet.price_scale
    return Prices(prices, np.zeros_like(prices), np.array([(-np.inf, 1.0, 0)], ASCENT))


@inlined
def _cheaper(
    tables: OutputTables, unit: int, price: float, power: float, best: tuple[float, float]
) -> tuple[float, float]:
    """`best` is a cost less earnings and its output."""
    net_cost = output_cost(tables, unit, power) - price * power
    return (net_cost, power) if net_cost < best[0] and depth_in_zone(tables, unit, power) == 0 else best


@helper
def _best_output(tables: OutputTables, unit: int, hour: int, price: float) -> tuple[float, float]:
    own = tables.units[unit]
    low = max(own.first_low - hour * own.ramp_down, own.p_min)
    high = min(own.first_high + hour * own.ramp_up, own.p_max)
    if tables.fleet.units[unit].on_until <= hour and hour > 0:  # it may have stopped and started again
        low = own.p_min
        high = max(high, min(own.after_start + (hour - 1) * own.ramp_up, own.p_max))
    best = (HOPELESS * tables.fleet.price_scale, low)
    for step in range(GRID_STEPS + 1):
        best = _cheaper(tables, unit, price, low + (high - low) * step / GRID_STEPS, best)
    for index in range(own.first_corner, own.end_corner):
        if low <= tables.corners[index] <= high:
            best = _cheaper(tables, unit, price, tables.corners[index], best)
    return best


@helper
def _dual_value(tables: OutputTables, dual: Dual, prices: np.ndarray, around: np.ndarray, work: HourWork) -> float:
    """The bound at these prices. Overwrites `dual.missing` with its subgradient."""
    total = 0.0
    for hour in range(len(tables.needs)):
        need = tables.needs[hour]
        for unit in range(len(tables.units)):
            work.power[unit] = around[unit, hour]
        wanted = (need.least if prices[ENERGY, hour] >= 0 else need.most) - net_output(tables, work) - dual.loss_margin
        for unit in range(len(tables.units)):
            dual.delivered[unit, hour] = work.delivered[unit]
            wanted += work.delivered[unit] * work.power[unit]
        dual.missing[ENERGY, hour] = wanted
        dual.missing[RESERVE, hour] = need.reserve
        total += prices[ENERGY, hour] * wanted + prices[RESERVE, hour] * need.reserve
    for unit in range(len(tables.units)):
        capacity = tables.units[unit].p_max
        for hour in range(len(tables.needs)):
            price = prices[ENERGY, hour] * dual.delivered[unit, hour] - prices[RESERVE, hour]
            net_cost, dual.output[hour] = _best_output(tables, unit, hour, price)
            dual.value[0, hour] = net_cost - prices[RESERVE, hour] * capacity - dual.sag[unit]
        total += best_row(tables.fleet, unit, dual.value, dual.paths)
        for hour in range(len(tables.needs)):
            if dual.paths.row[hour]:
                dual.missing[ENERGY, hour] -= dual.delivered[unit, hour] * dual.output[hour]
                dual.missing[RESERVE, hour] -= capacity - dual.output[hour]
    return total


@kernel
def ascend(
    tables: OutputTables, dual: Dual, own: Prices, best_power: np.ndarray, best_cost: float, work: HourWork
) -> None:
    """One subgradient step. Overwrites `own`."""
    ascent = own.bound_ascent[0]
    value = _dual_value(tables, dual, own.bound_prices, best_power, work)
    ascent.failures = 0 if value > ascent.bound else ascent.failures + 1
    ascent.bound = max(ascent.bound, value)
    if ascent.failures == PATIENCE:
        ascent.failures = 0
        ascent.step /= 2
    squared_length = 0.0
    for kind in (ENERGY, RESERVE):
        lowest = 0.0 if kind == RESERVE or len(tables.b) else -np.inf
        for hour in range(len(tables.needs)):
            direction = dual.missing[kind, hour] + MOMENTUM * own.bound_direction[kind, hour]
            own.bound_direction[kind, hour] = (
                max(direction, 0.0) if own.bound_prices[kind, hour] == lowest else direction
            )
            squared_length += own.bound_direction[kind, hour] ** 2
    if squared_length == 0:
        return
    length = ascent.step * max(best_cost - value, 0.0) / squared_length
    for kind in (ENERGY, RESERVE):
        lowest = 0.0 if kind == RESERVE or len(tables.b) else -np.inf
        for hour in range(len(tables.needs)):
            own.bound_prices[kind, hour] = max(
                own.bound_prices[kind, hour] + length * own.bound_direction[kind, hour], lowest
            )
