"""Binary and real swarms side by side, for profit from energy and reserve.

X. Yuan, Y. Yuan, C. Wang and X. Zhang, "An improved PSO approach for profit-based unit commitment in electricity
market", 2005, section IV.B.

A binary swarm moves each particle's commitment, which then goes through a swap and a repair. Its fitness is its loss,
or minus its profit, plus a growing penalty on what it sells beyond the market's limits (equation 11). The paper calls
the dispatch an embedded subproblem, and also says that the two swarms run in parallel. `fitness` chooses a reading:

- penalty: the real swarm takes one step for each step of the binary swarm.
- nested: for each hour whose commitment is new, a real swarm runs until it has settled.
- dispatch: the commitment is dispatched exactly, and there is no real swarm.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, new_ledger, open_ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.jit import copy_into, helper, inlined, kernel
from ucray.kernels.random_stream import uniform
from ucray.kernels.search.repair import hold_minimum_times, new_columns, swap_by_merit
from ucray.kernels.search.swarm import lowest, move_bits
from ucray.kernels.tally import Tally, begin_iteration, evaluations_left, keep_if_best, running, spend
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.papers.swarm_parameters import Weights, bit_velocity_limit, swarm_parameters
from ucray.solvers.papers.yuan.offers import (
    PRODUCTS,
    InnerSwarm,
    appraise,
    move_offer,
    new_inner_swarm,
    settle_hour,
    switching_costs,
    trim,
)
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State, bundle

# The readings of `fitness`, as numbers, since a kernel takes no text.
PENALTY = 0
NESTED = 1
DISPATCH = 2
FITNESS_CODES = {"penalty": PENALTY, "nested": NESTED, "dispatch": DISPATCH}

# The two terms of a fitness. They are kept apart, because the weight of the second grows.
LOSS = 0
SQUARED_EXCESS = 1

SwarmParameters: Any = swarm_parameters(iterations=2000, particles=30, inertia=1.0, own_pull=2.0, leader_pull=2.0)


class Swarm(NamedTuple):
    """The arrays named `own_` hold each particle's own best, and those named `best` the best feasible schedule."""

    commitment: np.ndarray  # [particle, unit, hour]
    bit_velocity: np.ndarray
    own_commitment: np.ndarray
    offer: np.ndarray  # [particle, power or reserve, unit, hour]
    velocity: np.ndarray
    own_offer: np.ndarray
    own_terms: np.ndarray  # [particle, LOSS or SQUARED_EXCESS]
    score: np.ndarray  # [particle]: the fitness of its own best, at the present penalty
    stream: np.ndarray
    best: np.ndarray
    best_offer: np.ndarray


class Settings(NamedTuple):
    weights: Weights
    sigma0: float
    p_swap: float
    p_exchange: float
    velocity_limit: float
    bit_velocity_limit: float
    inner_iterations: int
    fitness: int  # one of FITNESS_CODES
    exact: bool  # whether the reported schedule is dispatched exactly
    divisors: np.ndarray  # [unit]: all 1, since this binary swarm prefers no unit


class Work(NamedTuple):
    """Scratch space."""

    ledger: Ledger
    trimmed: np.ndarray  # an offer
    inner: InnerSwarm
    columns: np.ndarray


class ProfitSwarm(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters(SwarmParameters):
        sigma0: float = parameter(1.0, "The penalty on squared excess sales is sigma0 + log(k + 1).", low=0)
        p_swap: float = parameter(0.3, "The probability that a particle goes through the swap operator.", low=0, high=1)
        p_exchange: float = parameter(0.7, "Within that operator, the probability of each exchange.", low=0, high=1)
        velocity_limit: float = parameter(0.02, "The limit on real velocities, as a share of a unit's range.", low=0)
        bit_velocity_limit: float = bit_velocity_limit(6.0)
        finish: Literal["exact", "trim"] = parameter("exact", "How a particle that sells too much is made feasible.")
        fitness: Literal["penalty", "nested", "dispatch"] = parameter(
            "penalty", "Where a particle's sales come from: a real swarm beside it, one within it, or exact dispatch."
        )
        inner_iterations: int = parameter(30, "With fitness=nested, the real swarm's iterations for an hour.", low=1)

    exact_for = ("shutdown_costs", "emissions", "market")
    minimises_cost = False
    takes_warm_start = True
    individuals = (
        "commitment",
        "bit_velocity",
        "own_commitment",
        "offer",
        "velocity",
        "own_offer",
        "own_terms",
        "score",
    )

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        derived = {
            "weights": parameters.weights,
            "fitness": FITNESS_CODES[parameters.fitness],
            "exact": parameters.finish == "exact" or parameters.fitness == "dispatch",
            "divisors": np.ones(len(instance.units)),
        }
        self.settings = bundle(Settings, vars(parameters) | derived)
        self.work = Work(
            ledger=new_ledger(self.fleet),
            trimmed=np.zeros((PRODUCTS, *self.shape)),
            inner=new_inner_swarm(self.fleet),
            columns=new_columns(self.fleet),
        )

    def start(self, rng: np.random.Generator) -> State:
        particles = self.parameters.population
        shape = (particles, *self.shape)
        units = self.fleet.units[:, np.newaxis]
        commitment = rng.integers(0, 2, shape, np.uint8)
        power = rng.uniform(units["p_min"], units["p_max"], shape)
        share = self.fleet.hours["reserve"] / len(units)  # so that no particle begins by selling too much reserve
        reserve = rng.random(shape) * np.minimum(units["p_max"] - power, share)
        offer = np.stack([power, reserve], axis=1)
        own_terms = np.zeros((particles, 2))
        own_terms[:, LOSS] = np.inf
        return super().start(rng) | {
            "commitment": commitment,
            "bit_velocity": np.zeros(shape),
            "own_commitment": commitment.copy(),
            "offer": offer,
            "velocity": np.zeros(offer.shape),
            "own_offer": offer.copy(),
            "own_terms": own_terms,
            "score": np.full(particles, np.inf),
            "best_offer": np.zeros((PRODUCTS, *self.shape)),
        }

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        """It is also the last particle's own best, since the swap can change a particle before it is evaluated."""
        offer = np.array([start.power, start.reserve])
        state["commitment"][-1] = start.commitment
        state["own_commitment"][-1] = start.commitment
        state["offer"][-1] = offer
        state["own_offer"][-1] = offer
        state["own_terms"][-1, LOSS] = cost
        state["best_offer"][:] = offer

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        _fly(self.fleet, self.settings, bundle(Swarm, state), self.work, tally)

    def best(self, state: State) -> ScheduleRecord:
        if self.settings.exact:
            return ScheduleRecord(commitment=state["best"])
        power, reserve = state["best_offer"]
        return ScheduleRecord(commitment=state["best"], power=power, reserve=reserve)


@helper
def move_particle(fleet: Fleet, settings: Settings, swarm: Swarm, particle: int, leader: int) -> None:
    """One step of the binary swarm (equations 8 to 10), and of the real swarm if it runs beside it."""
    own_bits = swarm.own_commitment
    bits = (swarm.bit_velocity[particle], swarm.commitment[particle], own_bits[particle], own_bits[leader])
    move_bits(swarm.stream, settings.weights, settings.bit_velocity_limit, settings.divisors, bits)
    if settings.fitness == PENALTY:
        reals = (swarm.velocity[particle], swarm.offer[particle], swarm.own_offer[particle], swarm.own_offer[leader])
        move_offer(fleet, swarm.stream, settings.weights, settings.velocity_limit, reals)


@inlined
def _has_settled(swarm: Swarm, particle: int, hour: int, on: np.ndarray) -> bool:
    """Whether this particle's best has the same units on in this hour, so that its sales can be used again."""
    if swarm.score[particle] == np.inf:
        return False
    for unit in range(len(on)):
        if on[unit] != swarm.own_commitment[particle, unit, hour]:
            return False
    return True


@helper
def _settle_offer(
    fleet: Fleet, settings: Settings, swarm: Swarm, inner: InnerSwarm, particle: int, leader: int, sigma: float
) -> None:
    """Overwrite the particle's offer with one that suits its commitment. The hours do not depend on each other."""
    for hour in range(len(fleet.hours)):
        on = swarm.commitment[particle, :, hour]
        sales = swarm.offer[particle, :, :, hour]
        source = leader if _has_settled(swarm, leader, hour, on) else particle
        copy_into(sales, swarm.own_offer[source, :, :, hour])
        if not _has_settled(swarm, source, hour, on):
            settle_hour(fleet, swarm.stream, inner, settings.inner_iterations, sigma, hour, on, sales)


@helper
def appraise_dispatched(fleet: Fleet, ledger: Ledger, commitment: np.ndarray) -> tuple[float, float]:
    """The loss under exact dispatch, and the squared excess of the minimum output over what can be sold."""
    fuel_less_revenue, _ = open_ledger(fleet, ledger, commitment)
    squared_excess = 0.0
    for dispatch_state in ledger.dispatch_states:
        squared_excess += dispatch_state.short**2
    return fuel_less_revenue + switching_costs(fleet, commitment), squared_excess


@helper
def _keep_if_best_when_feasible(
    fleet: Fleet, settings: Settings, swarm: Swarm, work: Work, particle: int, tally: Tally
) -> None:
    """Keep the particle if it is the best so far once it is made feasible. The swarm never sees that cost."""
    commitment = swarm.commitment[particle]
    if settings.exact:
        loss = total_cost(fleet, work.ledger, commitment)
    else:
        loss = trim(fleet, commitment, swarm.offer[particle], work.trimmed)
    if keep_if_best(tally, swarm.best, commitment, loss):
        copy_into(swarm.best_offer, work.trimmed)


@inlined
def rescore(swarm: Swarm, sigma: float) -> None:
    """Overwrite the scores of the particles' bests under a new penalty. Else an early excess would never be beaten."""
    for particle in range(len(swarm.score)):
        swarm.score[particle] = swarm.own_terms[particle, LOSS] + sigma * swarm.own_terms[particle, SQUARED_EXCESS]


@inlined
def appraise_particle(
    fleet: Fleet, settings: Settings, swarm: Swarm, work: Work, particle: int, leader: int, sigma: float
) -> tuple[float, float]:
    """The particle's loss and squared excess, in the chosen reading. The nested one overwrites its offer."""
    commitment = swarm.commitment[particle]
    if settings.fitness == DISPATCH:
        return appraise_dispatched(fleet, work.ledger, commitment)
    if settings.fitness == NESTED:
        _settle_offer(fleet, settings, swarm, work.inner, particle, leader, sigma)
    return appraise(fleet, commitment, swarm.offer[particle])


@inlined
def update_own_best(swarm: Swarm, particle: int, loss: float, squared_excess: float, sigma: float) -> None:
    """Overwrite the particle's own best if its present fitness (equation 11) is better."""
    score = loss + sigma * squared_excess
    if score < swarm.score[particle]:
        swarm.score[particle] = score
        swarm.own_terms[particle, LOSS] = loss
        swarm.own_terms[particle, SQUARED_EXCESS] = squared_excess
        copy_into(swarm.own_commitment[particle], swarm.commitment[particle])
        copy_into(swarm.own_offer[particle], swarm.offer[particle])


@kernel
def _fly(fleet: Fleet, settings: Settings, swarm: Swarm, work: Work, tally: Tally) -> None:
    """Iterate until the tally says to pause. Overwrites the swarm and `work`."""
    while running(tally):
        begin_iteration(tally)
        sigma = settings.sigma0 + np.log(tally["iterations"] + 1)
        rescore(swarm, sigma)
        for particle in range(len(swarm.score)):
            if evaluations_left(tally) == 0:
                return
            commitment = swarm.commitment[particle]
            leader = lowest(swarm.score)
            if tally["iterations"] > 1:  # the first iteration begins from the random start
                move_particle(fleet, settings, swarm, particle, leader)
            if uniform(swarm.stream) < settings.p_swap:
                swap_by_merit(fleet, commitment, swarm.stream, settings.p_exchange, work.columns)
            hold_minimum_times(fleet, commitment)
            loss, squared_excess = appraise_particle(fleet, settings, swarm, work, particle, leader, sigma)
            spend(tally, 1)
            update_own_best(swarm, particle, loss, squared_excess, sigma)
            if settings.fitness != DISPATCH:
                _keep_if_best_when_feasible(fleet, settings, swarm, work, particle, tally)
            elif squared_excess == 0:
                keep_if_best(tally, swarm.best, commitment, loss)
