"""A binary swarm for status beside a real swarm for power, kept feasible by three repairs.

L. T. X. Yen, D. Sharma, D. Srinivasan and N. M. Pindoriya, "A modified hybrid particle swarm optimization approach
for unit commitment", 2011.

A particle is a whole schedule: whether each unit is on in each hour, and its power. In each iteration the binary swarm
moves the commitment and the real swarm moves the power, both towards the particle's own best and the swarm's best.
Three repairs follow: units are committed until the reserve is met, on intervals are lengthened to the minimum times,
and the power is balanced against the load in merit order. The particle's fitness is the cost of the result.

That is `hpso`. The modified method, `mhpso`, changes four things: an expensive unit is less likely to be on, a third
attractor pulls at the power, the power's step has a length that shrinks with the iterations, and the velocities are
reset from time to time.

The paper has no valve points, prohibited zones or losses. With those, the load includes an estimate of the losses, a
unit that must run never loses its power, and the repair of the encoding `outputs` follows the paper's three.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ucray.errors import InputError
from ucray.kernels.fleet import Fleet
from ucray.kernels.hourly.dispatch import Ledger, new_ledger, open_ledger
from ucray.kernels.hourly.fuel import fuel_cost
from ucray.kernels.hourly.switching import row_cost
from ucray.kernels.jit import copy_into, helper, inlined, kernel
from ucray.kernels.journal import ESTIMATE, Journal, note
from ucray.kernels.outputs.evaluation import assess
from ucray.kernels.outputs.repair import repair_outputs
from ucray.kernels.outputs.tables import HourWork, OutputTables, new_hour_work, output_tables
from ucray.kernels.random_stream import draw_at, skip
from ucray.kernels.search.repair import commit_for_minimum_times, commit_for_reserve
from ucray.kernels.search.swarm import PULLS, clamp, lowest, move_bits, pulled_velocity
from ucray.kernels.tally import Tally, begin_iteration, evaluations_left, keep_if_best, running, spend
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.model.tolerances import FEASIBLE_MW, NEGLIGIBLE_MW
from ucray.solvers.papers.swarm_parameters import Weights, bit_velocity_limit, swarm_parameters
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State, bundle

# The paper takes its repairs to succeed, as they always do on its systems. They fail where the committed units cannot
# run as low as the load. This penalty per MW, in the fleet's typical prices, ranks such a particle far behind.
INFEASIBLE_PENALTY = 1e6

SwarmParameters: Any = swarm_parameters(iterations=1200, particles=100, inertia=1.0, own_pull=1.5, leader_pull=2.5)


class Swarm(NamedTuple):
    commitment: np.ndarray  # this and the next five are [particle, unit, hour]
    power: np.ndarray
    bit_velocity: np.ndarray  # of the commitment
    velocity: np.ndarray  # of the power
    own_commitment: np.ndarray  # at the particle's own best
    own_power: np.ndarray
    score: np.ndarray  # [particle]: the fitness of its own best
    stream: np.ndarray
    best: np.ndarray  # the commitment of the best feasible schedule
    best_power: np.ndarray


class Settings(NamedTuple):
    weights: Weights
    velocity_limit: float
    bit_velocity_limit: float
    exact: bool  # whether each commitment is dispatched exactly, so that there is no real swarm
    divisors: np.ndarray  # [unit]: the paper's c, which divides the probability of being on
    modified: bool  # whether power has the third attractor and the normalised step
    c3: float
    reset_every: int


class Nonconvex(NamedTuple):
    tables: OutputTables
    work: HourWork


class Hybrid(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters(SwarmParameters):
        velocity_limit: float = parameter(0.1, "The limit on power's velocity, as a share of a unit's range.", low=0)
        bit_velocity_limit: float = bit_velocity_limit(4.0)  # the customary one: the paper gives none here
        dispatch: Literal["swarm", "exact"] = parameter("swarm", "Where power comes from. The paper's way is swarm.")

    exact_for = ("renewables", "shutdown_costs", "emissions", "valve_points", "prohibited_zones", "losses")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip
    individuals = ("commitment", "power", "bit_velocity", "velocity", "own_commitment", "own_power", "score")
    caps = False
    takes_warm_start = True

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.settings = Settings(
            weights=parameters.weights,
            velocity_limit=parameters.velocity_limit,
            bit_velocity_limit=parameters.bit_velocity_limit,
            exact=parameters.dispatch == "exact",
            divisors=np.ones(len(instance.units)),
            modified=False,
            c3=0.0,
            reset_every=0,
        )
        self.ledger = new_ledger(self.fleet)
        self.nonconvex = None
        if not instance.is_convex:
            tables = output_tables(instance)
            self.nonconvex = Nonconvex(tables, new_hour_work(tables))
            self.fleet = self.fleet._replace(hours=tables.fleet.hours)

    @classmethod
    def check(cls, instance: Instance, parameters: Parameters) -> None:
        super().check(instance, parameters)
        if parameters.dispatch == "exact" and not instance.is_convex:
            raise InputError("it is not convex, so it has no exact dispatch; use solver.dispatch=swarm")

    def start(self, rng: np.random.Generator) -> State:
        particles = self.parameters.population
        shape = (particles, *self.shape)
        units = self.fleet.units[:, np.newaxis]
        commitment = rng.integers(0, 2, shape, np.uint8)
        power = rng.uniform(units["p_min"], units["p_max"], shape)
        return super().start(rng) | {
            "commitment": commitment,
            "power": power,
            "bit_velocity": np.zeros(shape),
            "velocity": np.zeros(shape),
            "own_commitment": commitment.copy(),
            "own_power": power.copy(),
            "score": np.full(particles, np.inf),
            "best_power": np.zeros(self.shape),
        }

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        state["commitment"][-1] = start.commitment
        state["power"][-1] = start.power
        state["best_power"][:] = start.power

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        _fly(self.fleet, self.settings, bundle(Swarm, state), self.ledger, self.nonconvex, self.journal, tally)

    def best(self, state: State) -> ScheduleRecord:
        if self.settings.exact or self.instance.needs_horizon_dispatch:
            return ScheduleRecord(commitment=state["best"])
        return ScheduleRecord(commitment=state["best"], power=state["best_power"])


class ModifiedHybrid(Hybrid):
    @dataclass(frozen=True, kw_only=True)
    class Parameters(Hybrid.Parameters):
        bit_velocity_limit: float = bit_velocity_limit(2.0)
        c3: float = parameter(1.0, "The pull of the third attractor.", low=0)
        divisor: float = parameter(10.0, "The paper's c for the least preferred unit. The most preferred has 1.", low=1)
        reset_every: int = parameter(600, "Velocities are reset after this many iterations; 0 for never.", low=0)

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        costs = self.fleet.units["full_load_cost"]
        rank = np.searchsorted(np.sort(costs), costs)  # units of equal cost share a rank
        self.settings = self.settings._replace(
            divisors=parameters.divisor ** (rank / max(rank.max(), 1)),
            modified=True,
            c3=parameters.c3,
            reset_every=parameters.reset_every,
        )


@inlined
def move_commitment(settings: Settings, swarm: Swarm, particle: int, leader: int) -> None:
    """One step of the binary swarm. Overwrites the particle's commitment and its velocity."""
    own_best = swarm.own_commitment
    bits = (swarm.bit_velocity[particle], swarm.commitment[particle], own_best[particle], own_best[leader])
    move_bits(swarm.stream, settings.weights, settings.bit_velocity_limit, settings.divisors, bits)


@inlined
def third_attractor(draw: float, own_best: float, leader_best: float, p_min: float, span: float) -> float:
    """A power above the leader's, by up to the distance between the two bests. If they agree, any within the range."""
    distance = abs(own_best - leader_best)
    if distance > 0:
        return leader_best + draw * distance
    return p_min + draw * span


@helper
def move_power(fleet: Fleet, settings: Settings, swarm: Swarm, particle: int, leader: int, iteration: int) -> None:
    """One step of the real swarm. Overwrites the particle's power and its velocity.

    Equations 9 and 10, or with the third attractor and the normalised step, 13, 14 and 17.
    """
    power = swarm.power[particle]
    velocity = swarm.velocity[particle]
    own_best = swarm.own_power[particle]
    leader_best = swarm.own_power[leader]
    draws_per_cell = 2 * PULLS if settings.modified else PULLS
    for unit in range(len(fleet.units)):
        p_min = fleet.units[unit].p_min
        span = fleet.units[unit].p_max - p_min
        limit = settings.velocity_limit * span
        counter = skip(swarm.stream, draws_per_cell * power.shape[1])
        for hour in range(power.shape[1]):
            cell = (unit, hour)
            first = draws_per_cell * hour
            draws = (draw_at(counter, first), draw_at(counter, first + 1))
            speed = pulled_velocity(
                draws, settings.weights, velocity[cell], power[cell], own_best[cell], leader_best[cell]
            )
            if settings.modified:
                attractor = third_attractor(draw_at(counter, first + 2), own_best[cell], leader_best[cell], p_min, span)
                speed += settings.c3 * draw_at(counter, first + 3) * (attractor - power[cell])
            velocity[cell] = clamp(speed, -limit, limit)
    step = 1.0
    if settings.modified:
        squared_norm = 0.0
        for speed in velocity.flat:
            squared_norm += speed * speed
        if squared_norm > 0:
            step = 1 / np.sqrt(iteration * squared_norm)
    for unit in range(len(fleet.units)):
        for hour in range(power.shape[1]):
            power[unit, hour] += step * velocity[unit, hour]


@helper
def switch_off(commitment: np.ndarray, power: np.ndarray) -> None:
    """A unit that the binary swarm turns off loses its power, also if a repair then commits it again."""
    for unit in range(commitment.shape[0]):
        for hour in range(commitment.shape[1]):
            power[unit, hour] *= commitment[unit, hour]


@helper
def balance_by_merit(fleet: Fleet, commitment: np.ndarray, power: np.ndarray) -> float:
    """Raise the most preferred units or lower the least preferred until load is met (section III.C.3).

    Overwrites `power`, and returns the MW of load and reserve that could not be placed.
    """
    order = fleet.merit_order
    short = 0.0
    for hour in range(commitment.shape[1]):
        need = fleet.hours[hour]
        # The load is the demand less all renewables. Curtailing those lets the units make up to the ceiling.
        unserved = need.load  # negative if there is too much power
        most_output = -need.reserve  # that still leaves the reserve
        for unit in range(len(order)):
            limits = fleet.units[unit]
            on = commitment[unit, hour]
            power[unit, hour] = on * clamp(power[unit, hour], limits.p_min, limits.p_max)
            unserved -= power[unit, hour]
            most_output += on * limits.p_max
        for rank in range(len(order)):
            if abs(unserved) < NEGLIGIBLE_MW:
                break
            unit = order[rank] if unserved > 0 else order[len(order) - 1 - rank]
            if commitment[unit, hour]:
                limits = fleet.units[unit]
                new_power = clamp(power[unit, hour] + unserved, limits.p_min, limits.p_max)
                unserved -= new_power - power[unit, hour]
                power[unit, hour] = new_power
        output = need.load - unserved
        violation = max(unserved, output - need.ceiling, output - most_output)
        if violation > FEASIBLE_MW:
            short += violation
    return short


@helper
def repair_and_evaluate(
    fleet: Fleet, exact: bool, ledger: Ledger, commitment: np.ndarray, power: np.ndarray
) -> tuple[float, float]:
    """The three repairs, in the paper's order. Returns the cost, and the MW by which the particle is infeasible.

    Overwrites `commitment`, and `power` or, if the dispatch is exact, the ledger.
    """
    commit_for_reserve(fleet, commitment)
    commit_for_minimum_times(fleet, commitment)
    if exact:
        cost, short = open_ledger(fleet, ledger, commitment)
    else:
        cost = 0.0
        short = balance_by_merit(fleet, commitment, power)
    for unit in range(len(fleet.units)):
        switching_cost, _ = row_cost(fleet, unit, commitment[unit])
        cost += switching_cost
        if not exact:
            for hour in range(commitment.shape[1]):
                if commitment[unit, hour]:
                    cost += fuel_cost(fleet, unit, power[unit, hour])
    return cost, short


@inlined
def repair_and_evaluate_nonconvex(
    fleet: Fleet, nonconvex: Nonconvex, commitment: np.ndarray, power: np.ndarray
) -> tuple[float, float]:
    for unit in range(len(fleet.units)):
        for hour in range(fleet.units[unit].on_until):
            commitment[unit, hour] = 1
    switch_off(commitment, power)
    commit_for_reserve(fleet, commitment)
    commit_for_minimum_times(fleet, commitment)
    balance_by_merit(fleet, commitment, power)
    repair_outputs(nonconvex.tables, commitment, power, nonconvex.work)
    found = assess(nonconvex.tables, commitment, power, nonconvex.work)
    return found.cost, found.megawatts + found.minimum_times


@inlined
def update_bests(fleet: Fleet, swarm: Swarm, particle: int, cost: float, short: float, tally: Tally) -> None:
    """Overwrite the particle's own best, and the run's best schedule, where its present position beats them."""
    commitment = swarm.commitment[particle]
    power = swarm.power[particle]
    score = cost + INFEASIBLE_PENALTY * fleet.price_scale * short
    if score < swarm.score[particle]:
        swarm.score[particle] = score
        copy_into(swarm.own_commitment[particle], commitment)
        copy_into(swarm.own_power[particle], power)
    if short == 0 and keep_if_best(tally, swarm.best, commitment, cost):
        copy_into(swarm.best_power, power)


@kernel
def _fly(
    fleet: Fleet,
    settings: Settings,
    swarm: Swarm,
    ledger: Ledger,
    nonconvex: Nonconvex | None,
    journal: Journal,
    tally: Tally,
) -> None:
    """Iterate until the tally says to pause. Overwrites the swarm, the ledger and the journal."""
    while running(tally):
        done = tally["iterations"]
        begin_iteration(tally)
        if settings.reset_every and done % settings.reset_every == 0:
            swarm.velocity.fill(0.0)
            swarm.bit_velocity.fill(0.0)
        for particle in range(len(swarm.score)):
            if evaluations_left(tally) == 0:
                return
            if done > 0:  # the first iteration only evaluates the random start
                leader = lowest(swarm.score)
                move_commitment(settings, swarm, particle, leader)
                if not settings.exact:
                    move_power(fleet, settings, swarm, particle, leader, done)
            commitment = swarm.commitment[particle]
            power = swarm.power[particle]
            if nonconvex is None:
                switch_off(commitment, power)
                cost, short = repair_and_evaluate(fleet, settings.exact, ledger, commitment, power)
            else:
                cost, short = repair_and_evaluate_nonconvex(fleet, nonconvex, commitment, power)
            spend(tally, 1)
            update_bests(fleet, swarm, particle, cost, short, tally)
            if short == 0:
                note(journal, commitment, cost, ESTIMATE, tally["iterations"], tally["evaluations"])
