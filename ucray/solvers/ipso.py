"""Binary and real swarms side by side, for profit from energy and reserve.

X. Yuan, Y. Yuan, C. Wang and X. Zhang, "An improved PSO approach for profit-based unit commitment in electricity
market", 2005, section IV.B.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ucray.kernels.chance import uniform
from ucray.kernels.dispatch import SLACK_MW, Ledger, new_ledger
from ucray.kernels.fleet import Fleet
from ucray.kernels.fuel import fuel_cost
from ucray.kernels.jit import copy_into, helper, kernel
from ucray.kernels.repair import hold_minimum_times, swap_by_merit
from ucray.kernels.spells import row_cost, total_cost
from ucray.kernels.swarm import clamp, lowest, move_bits, new_velocity
from ucray.kernels.tally import Tally, begin_iteration, keep_if_best, running
from ucray.problem.instance import Instance
from ucray.problem.schedule import Schedule
from ucray.solvers import parameters as common
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State, bundle

POWER, RESERVE = 0, 1


class Swarm(NamedTuple):
    commitment: np.ndarray  # [particle, unit, hour]
    bit_velocity: np.ndarray
    own_commitment: np.ndarray
    offer: np.ndarray  # [particle, power or reserve, unit, hour]
    velocity: np.ndarray
    own_offer: np.ndarray
    own_terms: np.ndarray  # [particle, minus profit or squared excess]
    score: np.ndarray
    stream: np.ndarray
    best: np.ndarray
    best_offer: np.ndarray


class Settings(NamedTuple):
    w: float
    c1: float
    c2: float
    sigma0: float
    p_swap: float
    p_exchange: float
    velocity_limit: float
    bit_velocity_limit: float
    exact: bool
    divisors: np.ndarray


class ProfitSwarm(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        iterations: int | None = common.iterations(2000)
        population: int = common.particles(30)
        w: float = common.inertia(1.0)
        c1: float = common.own_pull(2.0)
        c2: float = common.leader_pull(2.0)
        sigma0: float = parameter(1.0, "The penalty on squared excess sales is sigma0 + log(k + 1).", low=0)
        p_swap: float = parameter(0.3, "The chance that a particle goes through the swap operator.", low=0, high=1)
        p_exchange: float = parameter(0.7, "Within that operator, the chance of each exchange.", low=0, high=1)
        velocity_limit: float = parameter(0.02, "The limit on real velocities, as a share of a unit's range.", low=0)
        bit_velocity_limit: float = parameter(6.0, "The limit on the binary swarm's velocity.", low=0, high=100)
        finish: Literal["exact", "trim"] = parameter("exact", "How a particle that sells too much is made feasible.")

    senses = ("max",)
    ramps = False
    individuals = Swarm._fields[:8]

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        derived = {"exact": parameters.finish == "exact", "divisors": np.ones(len(instance.units))}
        self.settings = bundle(Settings, vars(parameters) | derived)
        self.ledger, self.trimmed = new_ledger(self.fleet), np.zeros((2, *self.shape))

    def start(self, rng: np.random.Generator) -> State:
        shape, units = (self.parameters.population, *self.shape), self.fleet.units[:, np.newaxis]
        commitment, power = rng.integers(0, 2, shape, np.uint8), rng.uniform(units["p_min"], units["p_max"], shape)
        share = self.fleet.hours["reserve"] / len(units)  # so that no particle begins by selling too much reserve
        offer = np.stack([power, rng.random(shape) * np.minimum(units["p_max"] - power, share)], axis=1)
        return super().start(rng) | {
            "commitment": commitment,
            "bit_velocity": np.zeros(shape),
            "own_commitment": commitment.copy(),
            "offer": offer,
            "velocity": np.zeros(offer.shape),
            "own_offer": offer.copy(),
            "own_terms": np.tile([np.inf, 0.0], (shape[0], 1)),
            "score": np.full(shape[0], np.inf),
            "best_offer": np.zeros(offer.shape[1:]),
        }

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        _fly(self.fleet, self.settings, bundle(Swarm, state), self.ledger, self.trimmed, tally)

    def best(self, state: State) -> Schedule:
        power, reserve = (None, None) if self.settings.exact else state["best_offer"]
        return Schedule(commitment=state["best"], power=power, reserve=reserve)


@helper
def move_offer(fleet: Fleet, settings: Settings, swarm: Swarm, particle: int, leader: int) -> None:
    """Equations 7 and 8, within the limits of equation 5."""
    offer, velocity, own, first = (
        swarm.offer[particle],
        swarm.velocity[particle],
        swarm.own_offer[particle],
        swarm.own_offer[leader],
    )
    weights = (settings.w, settings.c1, settings.c2)
    for unit in range(len(fleet.units)):
        low, high = fleet.units[unit].p_min, fleet.units[unit].p_max
        limit = settings.velocity_limit * (high - low)
        for hour in range(offer.shape[2]):
            for part in range(2):
                cell = (part, unit, hour)
                speed = new_velocity(swarm.stream, weights, velocity[cell], offer[cell], own[cell], first[cell])
                velocity[cell] = clamp(speed, -limit, limit)
                offer[cell] += velocity[cell]
            offer[POWER, unit, hour] = clamp(offer[POWER, unit, hour], low, high)
            offer[RESERVE, unit, hour] = clamp(offer[RESERVE, unit, hour], 0.0, high - offer[POWER, unit, hour])


@helper
def appraise(fleet: Fleet, commitment: np.ndarray, offer: np.ndarray) -> tuple[float, float]:
    """Minus the profit (equations 1 and 2), and the squared excess over what can be sold (12 and 13)."""
    loss, excess, called = 0.0, 0.0, fleet.called
    for unit in range(len(fleet.units)):
        loss += row_cost(fleet, unit, commitment[unit])[0]
    for hour in range(commitment.shape[1]):
        need, power, reserve = fleet.hours[hour], 0.0, 0.0
        for unit in range(len(fleet.units)):
            if commitment[unit, hour]:
                made, held = offer[POWER, unit, hour], offer[RESERVE, unit, hour]
                loss += (1 - called) * fuel_cost(fleet, unit, made) + called * fuel_cost(fleet, unit, made + held)
                power, reserve = power + made, reserve + held
        loss -= need.spot_price * power + called * need.reserve_price * reserve
        excess += max(power - need.ceiling, 0.0) ** 2 + max(reserve - need.reserve, 0.0) ** 2
    return loss, excess


@helper
def trim(fleet: Fleet, commitment: np.ndarray, offer: np.ndarray, trimmed: np.ndarray) -> float:
    """Overwrite `trimmed` with the offer less its excess, taken from the dearest units. Return minus its profit."""
    order = fleet.merit_order
    for part in range(2):
        for hour in range(commitment.shape[1]):
            excess = -(fleet.hours[hour].reserve if part == RESERVE else fleet.hours[hour].ceiling)
            for unit in order:
                trimmed[part, unit, hour] = commitment[unit, hour] * offer[part, unit, hour]
                excess += trimmed[part, unit, hour]
            for unit in order[::-1]:
                least = 0.0 if part == RESERVE else commitment[unit, hour] * fleet.units[unit].p_min
                cut = clamp(excess, 0.0, trimmed[part, unit, hour] - least)
                trimmed[part, unit, hour] -= cut
                excess -= cut
            if excess > SLACK_MW:
                return np.inf
    return appraise(fleet, commitment, trimmed)[0]


@kernel
def _fly(fleet: Fleet, settings: Settings, swarm: Swarm, ledger: Ledger, trimmed: np.ndarray, tally: Tally) -> None:
    weights = (settings.w, settings.c1, settings.c2)
    while running(tally):
        begin_iteration(tally)
        sigma = settings.sigma0 + np.log(tally["iterations"] + 1)
        for particle in range(len(swarm.score)):
            swarm.score[particle] = swarm.own_terms[particle, 0] + sigma * swarm.own_terms[particle, 1]
        for particle in range(len(swarm.score)):
            commitment, offer, leader = swarm.commitment[particle], swarm.offer[particle], lowest(swarm.score)
            if tally["iterations"] > 1:
                bits = (
                    swarm.bit_velocity[particle],
                    commitment,
                    swarm.own_commitment[particle],
                    swarm.own_commitment[leader],
                )
                move_bits(swarm.stream, weights, settings.bit_velocity_limit, settings.divisors, bits)
                move_offer(fleet, settings, swarm, particle, leader)
            if uniform(swarm.stream) < settings.p_swap:
                swap_by_merit(fleet, commitment, swarm.stream, settings.p_exchange)
            hold_minimum_times(fleet, commitment)
            loss, excess = appraise(fleet, commitment, offer)
            tally["evaluations"] += 1
            if loss + sigma * excess < swarm.score[particle]:
                swarm.score[particle] = loss + sigma * excess
                swarm.own_terms[particle, 0], swarm.own_terms[particle, 1] = loss, excess
                copy_into(swarm.own_commitment[particle], commitment)
                copy_into(swarm.own_offer[particle], offer)
            # The penalty leaves violations, so what is reported is made feasible. The swarm never sees that price.
            loss = total_cost(fleet, ledger, commitment) if settings.exact else trim(fleet, commitment, offer, trimmed)
            if keep_if_best(tally, swarm.best, commitment, loss):
                copy_into(swarm.best_offer, trimmed)
