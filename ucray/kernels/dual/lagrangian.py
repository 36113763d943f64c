"""The Lagrangian dual: with a price on each hour's demand and reserve, the units separate.

Only demand and reserve tie the units together. The relaxation drops both constraints, and instead pays each unit an
hourly price, the *multiplier*, for its energy and for its reserve. Each unit then schedules itself: `value_hours` finds
what an hour on would cost it after these payments, and the DP of `unit_dp.py` picks its best hours. The sum of those
costs, plus the worth of the demand and reserve at the same prices, is the *dual value*: a lower bound on the cost of
every feasible schedule. The *subgradient* is what the units leave unmet, and says which prices should rise.

Multipliers and subgradients are arrays of [ENERGY or RESERVE, hour]. In a market the energy multiplier is at most 0
and the reserve multiplier at least 0: each lowers the price that its market pays.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.dual.unit_dp import Paths, best_row, best_row_by_criterion, new_paths
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import kind_at
from ucray.kernels.jit import Switch, copy_into, helper, inlined, kernel

# The rows of multipliers and subgradients.
ENERGY = 0
RESERVE = 1
CONSTRAINTS = 2  # how many rows there are

LEAST_DIVISOR = 1e-300  # stands in for a probability of zero, so that a price divided by it is huge and never NaN


class Dual(NamedTuple):
    """What the last evaluation found."""

    value: np.ndarray  # [kind, hour]: the cost of an hour on, at these prices
    power: np.ndarray  # [kind, hour]: the best output, at these prices
    reserve: np.ndarray  # [kind, hour]: what counts towards the reserve constraint
    hour_constant: np.ndarray  # [hour]: the Lagrangian's terms that depend on no unit
    commitment: np.ndarray  # [unit, hour]
    subgradient: np.ndarray
    copies: np.ndarray  # [unit]: how many identical units it stands for, or 0 if an earlier one stands for it
    paths: Paths
    criterion: bool  # whether units are scheduled by the on/off criterion, in place of the DP


def new_dual(fleet: Fleet, criterion: bool = False) -> Dual:
    units = len(fleet.units)
    kinds = len(fleet.kinds)
    hours = len(fleet.hours)
    return Dual(
        value=np.zeros((kinds, hours)),
        power=np.zeros((kinds, hours)),
        reserve=np.zeros((kinds, hours)),
        hour_constant=np.zeros(hours),
        commitment=np.zeros((units, hours), np.uint8),
        subgradient=np.zeros((CONSTRAINTS, hours)),
        copies=np.bincount(fleet.units["twin"], minlength=units),
        paths=new_paths(hours),
        criterion=criterion,
    )


def merit_order_multipliers(fleet: Fleet) -> np.ndarray:
    """A start: each hour's energy is worth the full-load cost of the last unit that a priority list would commit."""
    multipliers = np.zeros((CONSTRAINTS, len(fleet.hours)))
    if fleet.market:
        return multipliers
    units = fleet.units[fleet.merit_order]
    last_needed = np.searchsorted(np.cumsum(units["p_max"]), fleet.hours["load"])
    last_needed = np.minimum(last_needed, len(units) - 1)
    multipliers[ENERGY] = np.nan_to_num(units["full_load_cost"][last_needed], posinf=0.0)
    return multipliers


@inlined
def _best_output(fleet: Fleet, kind: int, price: float) -> tuple[float, float]:
    """The output at which a unit of this kind earns most at this price, and its fuel cost there."""
    curve = fleet.kinds[kind]
    output = curve.p_min
    cost = curve.base_cost
    for index in range(curve.first_segment, curve.end_segment):
        segment = fleet.segments[index]
        if price <= segment.first_price:
            break
        price_reached = min(price, segment.last_price)
        used = segment.width if price >= segment.last_price else segment.slope * (price - segment.first_price)
        output += used
        cost += used * (segment.first_price + price_reached) / 2
    return output, cost


@helper
def _value_in_market(is_market: Switch, fleet: Fleet, multipliers: np.ndarray, dual: Dual) -> None:
    """`value_hours` for a profit instance, whose constraints are the most energy and reserve that can be sold."""
    if is_market is None:
        return
    called = fleet.called
    for hour in range(len(fleet.hours)):
        market = fleet.hours[hour]
        energy_multiplier = multipliers[ENERGY, hour]
        reserve_multiplier = multipliers[RESERVE, hour]
        energy_pay = market.spot_price + energy_multiplier
        reserve_pay = called * market.reserve_price - reserve_multiplier
        # The marginal costs at which a unit's output, and its output plus reserve, are best.
        if reserve_pay > called * energy_pay:
            output_price = (energy_pay - reserve_pay) / max(1 - called, LEAST_DIVISOR)
            price_if_called = reserve_pay / max(called, LEAST_DIVISOR)
        else:  # reserve pays too little for any to be held
            output_price = energy_pay
            price_if_called = energy_pay
        for kind in range(len(fleet.kinds)):
            output, fuel_if_not_called = _best_output(fleet, kind, output_price)
            output_plus_reserve, fuel_if_called = _best_output(fleet, kind, price_if_called)
            fuel = (1 - called) * fuel_if_not_called + called * fuel_if_called
            dual.value[kind, hour] = fuel - energy_pay * output - reserve_pay * (output_plus_reserve - output)
            dual.power[kind, hour] = output
            dual.reserve[kind, hour] = output - output_plus_reserve  # negative, since the constraint is an upper limit
        dual.hour_constant[hour] = energy_multiplier * market.ceiling - reserve_multiplier * market.reserve
        dual.subgradient[ENERGY, hour] = market.ceiling
        dual.subgradient[RESERVE, hour] = -market.reserve


@helper
def value_hours(fleet: Fleet, multipliers: np.ndarray, dual: Dual) -> None:
    """Overwrite `dual` with what an hour on is worth to each kind, and start its subgradient at the hours' needs."""
    if fleet.market:
        _value_in_market(fleet.market, fleet, multipliers, dual)
        return
    for kind in range(len(fleet.kinds)):
        capacity = fleet.kinds[kind].capacity
        for hour in range(len(fleet.hours)):
            energy_price = multipliers[ENERGY, hour]
            output, fuel = _best_output(fleet, kind, energy_price)
            dual.value[kind, hour] = fuel - energy_price * output - multipliers[RESERVE, hour] * capacity
            dual.power[kind, hour] = output
            dual.reserve[kind, hour] = capacity
    value_needs(fleet, multipliers, dual)


@inlined
def value_needs(fleet: Fleet, multipliers: np.ndarray, dual: Dual) -> None:
    """Overwrite the dual's constants with the worth of each hour's needs, and its subgradient with those needs."""
    for hour in range(len(fleet.hours)):
        need = fleet.hours[hour]
        # The capacity must cover load plus reserve, so a MW of load is charged both multipliers.
        load_price = multipliers[ENERGY, hour] + multipliers[RESERVE, hour]
        load = need.load if load_price >= 0 else need.ceiling  # at a negative price, renewables give way
        dual.hour_constant[hour] = load_price * load + multipliers[RESERVE, hour] * need.reserve
        dual.subgradient[ENERGY, hour] = load
        dual.subgradient[RESERVE, hour] = load + need.reserve


@kernel
def dual_value(fleet: Fleet, multipliers: np.ndarray, dual: Dual) -> float:
    """A lower bound on the cost. Overwrites `dual` with the commitment that attains it, and its subgradient."""
    value_hours(fleet, multipliers, dual)
    total = 0.0
    for hour in range(len(fleet.hours)):
        total += dual.hour_constant[hour]
    for unit in range(len(fleet.units)):
        limits = fleet.units[unit]
        copies = dual.copies[unit]
        row = dual.commitment[unit]
        if copies == 0:
            copy_into(row, dual.commitment[limits.twin])
            continue
        if dual.criterion:
            # Only the cheapest start keeps this relaxation of the unit's rules a valid bound.
            cost = best_row_by_criterion(dual.value[limits.kind], limits.cheapest_start, limits.was_on, row)
        else:
            cost = best_row(fleet, unit, dual.value[limits.kind :], dual.paths)
            copy_into(row, dual.paths.row)
        total += copies * cost
        for hour in range(len(row)):
            if row[hour]:
                kind = kind_at(fleet, unit, row, hour)
                dual.subgradient[ENERGY, hour] -= copies * dual.power[kind, hour]
                dual.subgradient[RESERVE, hour] -= copies * dual.reserve[kind, hour]
    return total


@inlined
def _project(fleet: Fleet, constraint: int, multiplier: float) -> float:
    """The nearest value whose sign keeps the bound valid."""
    if constraint == RESERVE:
        return max(multiplier, 0.0)
    if fleet.market:
        return min(multiplier, 0.0)
    return multiplier


@helper
def step_along(fleet: Fleet, multipliers: np.ndarray, direction: np.ndarray, length: float) -> None:
    """Move `multipliers` by `length` per hour, root mean square, leaving out those held at a limit."""
    hours = len(fleet.hours)
    squared_norm = 0.0
    for constraint in range(CONSTRAINTS):
        for hour in range(hours):
            wanted = direction[constraint, hour]
            can_move = multipliers[constraint, hour] != 0 or _project(fleet, constraint, wanted) != 0
            if can_move:
                squared_norm += wanted**2
    if squared_norm > 0:
        scale = length * np.sqrt(hours / squared_norm)
        for constraint in range(CONSTRAINTS):
            for hour in range(hours):
                moved = multipliers[constraint, hour] + scale * direction[constraint, hour]
                multipliers[constraint, hour] = _project(fleet, constraint, moved)
