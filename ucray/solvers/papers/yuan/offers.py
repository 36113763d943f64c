"""The real-valued half of `ipso`: what each unit sells (Yuan et al. 2005, sections III and IV).

An *offer* is an array of [power or reserve, unit, hour]. Its loss is minus the profit. It may sell more than the market
takes, and the swarm then pays a penalty on the square of that excess.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.fuel import fuel_cost
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import copy_into, helper, inlined
from ucray.kernels.random_stream import uniform
from ucray.kernels.search.swarm import clamp, lowest, new_velocity
from ucray.model.tolerances import FEASIBLE_MW

# What a unit sells.
POWER = 0
RESERVE = 1
PRODUCTS = 2  # how many there are

INNER_PARTICLES = 10  # the size of the swarm that dispatches one hour
INNER_WEIGHTS = (0.729, 1.494, 1.494)  # w, c1 and c2: the customary ones for a swarm that must come to rest
INNER_VELOCITY_LIMIT = 0.5  # as a share of a unit's range


class InnerSwarm(NamedTuple):
    """Scratch space for the swarm that dispatches one hour. Each particle is an offer whose only hour is that one."""

    offer: np.ndarray
    velocity: np.ndarray
    own_offer: np.ndarray
    score: np.ndarray


def new_inner_swarm(fleet: Fleet) -> InnerSwarm:
    shape = (INNER_PARTICLES, PRODUCTS, len(fleet.units), 1)
    return InnerSwarm(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(INNER_PARTICLES))


@helper
def move_offer(
    fleet: Fleet,
    stream: np.ndarray,
    weights: tuple[float, float, float],
    velocity_limit: float,
    particle: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Equations 7 and 8, within the limits of equation 5.

    `particle` is its velocity and offer, which are overwritten, then its own best and the swarm's best.
    """
    velocity, offer, own, leader = particle
    for unit in range(len(fleet.units)):
        p_min = fleet.units[unit].p_min
        p_max = fleet.units[unit].p_max
        limit = velocity_limit * (p_max - p_min)
        for hour in range(offer.shape[2]):
            for product in range(PRODUCTS):
                cell = (product, unit, hour)
                speed = new_velocity(stream, weights, velocity[cell], offer[cell], own[cell], leader[cell])
                velocity[cell] = clamp(speed, -limit, limit)
                offer[cell] += velocity[cell]
            offer[POWER, unit, hour] = clamp(offer[POWER, unit, hour], p_min, p_max)
            offer[RESERVE, unit, hour] = clamp(offer[RESERVE, unit, hour], 0.0, p_max - offer[POWER, unit, hour])


@inlined
def _appraise_hour(fleet: Fleet, hour: int, on: np.ndarray, sales: np.ndarray) -> tuple[float, float]:
    """One hour's loss and squared excess. `on` is by unit, and `sales` by [power or reserve, unit]."""
    market = fleet.hours[hour]
    called = fleet.called
    fuel = 0.0
    power = 0.0
    reserve = 0.0
    for unit in range(len(fleet.units)):
        if on[unit]:
            made = sales[POWER, unit]
            held = sales[RESERVE, unit]
            fuel_if_not_called = fuel_cost(fleet, unit, made)
            fuel_if_called = fuel_cost(fleet, unit, made + held)
            fuel += (1 - called) * fuel_if_not_called + called * fuel_if_called
            power += made
            reserve += held
    revenue = market.spot_price * power + called * market.reserve_price * reserve
    squared_excess = max(power - market.ceiling, 0.0) ** 2 + max(reserve - market.reserve, 0.0) ** 2
    return fuel - revenue, squared_excess


@inlined
def switching_costs(fleet: Fleet, commitment: np.ndarray) -> float:
    """The cost of all starts and stops."""
    total = 0.0
    for unit in range(len(fleet.units)):
        cost, _ = row_cost(fleet, unit, commitment[unit])
        total += cost
    return total


@helper
def appraise(fleet: Fleet, commitment: np.ndarray, offer: np.ndarray) -> tuple[float, float]:
    """The loss (equations 1 and 2), and the squared excess over what can be sold (12 and 13)."""
    loss = switching_costs(fleet, commitment)
    squared_excess = 0.0
    for hour in range(commitment.shape[1]):
        hour_loss, hour_excess = _appraise_hour(fleet, hour, commitment[:, hour], offer[:, :, hour])
        loss += hour_loss
        squared_excess += hour_excess
    return loss, squared_excess


@helper
def trim(fleet: Fleet, commitment: np.ndarray, offer: np.ndarray, trimmed: np.ndarray) -> float:
    """Overwrite `trimmed` with the offer less its excess, taken from the most expensive units. Return its loss."""
    order = fleet.merit_order
    for product in range(PRODUCTS):
        for hour in range(commitment.shape[1]):
            most_sold = fleet.hours[hour].reserve if product == RESERVE else fleet.hours[hour].ceiling
            excess = -most_sold
            for unit in order:
                trimmed[product, unit, hour] = commitment[unit, hour] * offer[product, unit, hour]
                excess += trimmed[product, unit, hour]
            for unit in order[::-1]:
                least = 0.0 if product == RESERVE else commitment[unit, hour] * fleet.units[unit].p_min
                cut = clamp(excess, 0.0, trimmed[product, unit, hour] - least)
                trimmed[product, unit, hour] -= cut
                excess -= cut
            if excess > FEASIBLE_MW:
                return np.inf
    loss, _ = appraise(fleet, commitment, trimmed)
    return loss


@helper
def _scatter(fleet: Fleet, stream: np.ndarray, inner: InnerSwarm, hour: int, sales: np.ndarray) -> None:
    """Overwrite the inner swarm: one particle starts at `sales`, and the others at random."""
    reserve_share = fleet.hours[hour].reserve / len(fleet.units)
    copy_into(inner.offer[0], sales)
    for particle in range(1, len(inner.score)):
        for unit in range(len(fleet.units)):
            limits = fleet.units[unit]
            power = limits.p_min + uniform(stream) * (limits.p_max - limits.p_min)
            inner.offer[particle, POWER, unit, 0] = power
            inner.offer[particle, RESERVE, unit, 0] = uniform(stream) * min(limits.p_max - power, reserve_share)
    inner.velocity.fill(0.0)
    inner.score.fill(np.inf)


@helper
def settle_hour(
    fleet: Fleet,
    stream: np.ndarray,
    inner: InnerSwarm,
    iterations: int,
    sigma: float,
    hour: int,
    on: np.ndarray,
    sales: np.ndarray,
) -> None:
    """Overwrite one hour's `sales` with the best that a real swarm finds for the units that are on."""
    _scatter(fleet, stream, inner, hour, sales)
    for iteration in range(iterations):
        for particle in range(len(inner.score)):
            offer = inner.offer[particle]
            if iteration > 0:
                leader = inner.own_offer[lowest(inner.score)]
                moving = (inner.velocity[particle], offer, inner.own_offer[particle], leader)
                move_offer(fleet, stream, INNER_WEIGHTS, INNER_VELOCITY_LIMIT, moving)
            loss, squared_excess = _appraise_hour(fleet, hour, on, offer[:, :, 0])
            score = loss + sigma * squared_excess
            if score < inner.score[particle]:
                inner.score[particle] = score
                copy_into(inner.own_offer[particle], offer)
    copy_into(sales, inner.own_offer[lowest(inner.score)])
