"""A particle swarm over the hourly multipliers.

H. H. Balci and J. F. Valenzuela, "Scheduling electric power generators using particle swarm optimization combined
with the Lagrangian relaxation method", 2004, section 4.

A particle holds a price for each hour's energy and reserve. The swarm moves the energy prices, and a subgradient step
the reserve prices. The paper defines the fitness as the dual value, but its pseudo code keeps the lower fitness, as if
it were a cost. `fitness` chooses between the two.
"""

import time
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ucray.kernels.dual.lagrangian import CONSTRAINTS, ENERGY, RESERVE
from ucray.kernels.fleet import Fleet, record_type
from ucray.kernels.jit import copy_into, helper, inlined, kernel
from ucray.kernels.search.swarm import clamp, lowest, new_velocity
from ucray.kernels.tally import Tally, begin_iteration, evaluations_left, is_out_of_time, running
from ucray.model.instance import Instance
from ucray.solvers.papers.balci.relaxation import Relaxation, RelaxationParameters, evaluate, new_relaxation
from ucray.solvers.papers.balci.restarts import restart_if_stuck
from ucray.solvers.papers.swarm_parameters import Weights, swarm_parameters
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Milestone, Solver, State, bundle

PROGRESS = record_type("best bound", "evaluations")  # the tally after one particle
SwarmParameters: Any = swarm_parameters(iterations=300, particles=20, inertia=0.6, own_pull=2.0, leader_pull=2.0)


class Swarm(NamedTuple):
    multipliers: np.ndarray  # [particle, energy or reserve, hour]
    velocity: np.ndarray  # [particle, hour]: of the energy multipliers
    own_best: np.ndarray  # [particle, hour]: its best energy multipliers
    score: np.ndarray  # at own_best: the cost, or minus the dual value, since the dual is maximised
    stream: np.ndarray
    best: np.ndarray  # the best feasible commitment


class Settings(NamedTuple):
    weights: Weights
    reserve_step: float
    cost_as_fitness: bool


class SwarmRelaxation(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters(SwarmParameters, RelaxationParameters):
        reserve_step: float = parameter(1e-4, "The subgradient step on the reserve multipliers.", low=0)
        fitness: Literal["dual", "cost"] = parameter("dual", "The dual value, or the cost of the recovered schedule.")

    exact_for = ("renewables", "shutdown_costs", "emissions")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip
    takes_warm_start = True  # as its best so far, since a particle holds prices and no schedule
    individuals = ("multipliers", "velocity", "own_best", "score")

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.relaxation = new_relaxation(instance, self.fleet, parameters, self.journal)
        self.settings = Settings(parameters.weights, parameters.reserve_step, parameters.fitness == "cost")

    def start(self, rng: np.random.Generator) -> State:
        particles = self.parameters.population
        hours = self.instance.hours
        marginal_costs = self.fleet.events["price"]
        multipliers = np.zeros((particles, CONSTRAINTS, hours))
        multipliers[:, ENERGY] = rng.uniform(marginal_costs.min(), marginal_costs.max(), (particles, hours))
        return super().start(rng) | {
            "multipliers": multipliers,
            "velocity": np.zeros((particles, hours)),
            "own_best": multipliers[:, ENERGY].copy(),
            "score": np.full(particles, np.inf),
        }

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        is_first_call = tally["iterations"] == 0
        began = time.perf_counter()
        first_pass = np.zeros(self.parameters.population, PROGRESS)
        _fly(self.fleet, self.relaxation, self.settings, bundle(Swarm, state), first_pass, tally)
        if is_first_call:
            state["milestones"] = _gains(first_pass, (time.perf_counter() - began) / max(tally["evaluations"], 1))
        if restart_if_stuck(self.fleet, self.relaxation, state["best"], rng, tally):
            self.note_estimate(state["best"], tally["best"], tally)


def _gains(first_pass: np.ndarray, seconds_per_evaluation: float) -> np.ndarray:
    """The first iteration recovers every particle, which can be most of a small budget. So its gains are traced too."""
    milestones = []
    best = np.inf
    for point in first_pass[first_pass["evaluations"] > 0]:
        if point["best"] < best:
            best = point["best"]
            seconds = seconds_per_evaluation * point["evaluations"]
            milestones.append(Milestone(seconds, point["evaluations"], best, point["bound"]))
    return np.array(milestones)


@inlined
def fitness(
    fleet: Fleet, relaxation: Relaxation, settings: Settings, swarm: Swarm, particle: int, tally: Tally
) -> float:
    """Solve the dual at the particle's multipliers, and return its score. Overwrites `relaxation` and `swarm.best`."""
    # A cost is known only after the recovery, so as a fitness it needs every solution recovered.
    value_to_beat = -np.inf if settings.cost_as_fitness else -swarm.score[particle]
    value, cost = evaluate(fleet, relaxation, swarm.multipliers[particle], value_to_beat, swarm.best, tally)
    return cost if settings.cost_as_fitness else -value


@helper
def move_multipliers(fleet: Fleet, settings: Settings, swarm: Swarm, particle: int, subgradient: np.ndarray) -> None:
    """The swarm moves the particle's energy multipliers, and a subgradient step its reserve multipliers."""
    energy = swarm.multipliers[particle, ENERGY]
    reserve = swarm.multipliers[particle, RESERVE]
    velocity = swarm.velocity[particle]
    own_best = swarm.own_best[particle]
    leader = swarm.own_best[lowest(swarm.score)]
    limit = abs(fleet.events[-1].price)  # the fleet's highest marginal cost
    for hour in range(len(velocity)):
        speed = new_velocity(swarm.stream, settings.weights, velocity[hour], energy[hour], own_best[hour], leader[hour])
        velocity[hour] = clamp(speed, -limit, limit)
        energy[hour] += velocity[hour]
        reserve[hour] = max(reserve[hour] + settings.reserve_step * subgradient[RESERVE, hour], 0.0)


@kernel
def _fly(
    fleet: Fleet, relaxation: Relaxation, settings: Settings, swarm: Swarm, first_pass: np.ndarray, tally: Tally
) -> None:
    """Iterate until the tally says to pause. Overwrites `relaxation`, the swarm and `first_pass`.

    An iteration that recovers every particle of a large fleet takes seconds, so the time limit can break it off.
    """
    while running(tally):
        begin_iteration(tally)
        for particle in range(len(swarm.score)):
            if evaluations_left(tally) == 0:
                return
            if tally["best"] < np.inf and is_out_of_time(tally):
                return
            score = fitness(fleet, relaxation, settings, swarm, particle, tally)
            if tally["iterations"] == 1:
                first_pass[particle].evaluations = tally["evaluations"]
                first_pass[particle].best = tally["best"]
                first_pass[particle].bound = tally["bound"]
            if score < swarm.score[particle]:
                swarm.score[particle] = score
                copy_into(swarm.own_best[particle], swarm.multipliers[particle, ENERGY])
            move_multipliers(fleet, settings, swarm, particle, relaxation.dual.subgradient)
