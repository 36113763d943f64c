"""The genetic algorithm, the memetic algorithm and the seeded one.

J. Valenzuela and A. E. Smith, "A seeded memetic algorithm for large unit commitment problems", 2002.

A member of the population is a commitment, and its fitness is its cost plus penalties: lower is fitter. Each generation
breeds as many children as there are members. A child is a window crossover of two parents, which is then mutated.
With given probabilities, its expensive units are swapped for cheap ones and its minimum times are repaired. Each member
then meets one child, and the fitter of the two stays. That is `ga`.

The memetic algorithm, `ma`, also improves the fittest member by local search whenever it sets a new record.
`seeded_ma` also puts the result of a short Lagrangian relaxation into the first population.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ucray.kernels.fleet import Fleet
from ucray.kernels.horizon.tables import new_horizon
from ucray.kernels.hourly.dispatch import Ledger, new_ledger, open_ledger
from ucray.kernels.jit import Switch, copy_into, helper, inlined, kernel, merged, switch
from ucray.kernels.random_stream import below, shuffle_range, uniform
from ucray.kernels.search.repair import hold_minimum_times, hold_row, new_columns, swap_by_merit
from ucray.kernels.search.swarm import lowest
from ucray.kernels.tally import (
    SEARCHING,
    UNLIMITED,
    Tally,
    begin_iteration,
    evaluations_left,
    improves,
    keep_if_best,
    new_tally,
    running,
    spend,
)
from ucray.kernels.words import cells_differ, rows_differ
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers import parameters as common
from ucray.solvers.papers.balci.lr import Subgradient
from ucray.solvers.papers.balci.relaxation import RecoveryChoice
from ucray.solvers.papers.valenzuela.local_search import Neighbours, new_neighbours, one_opt, two_opt
from ucray.solvers.papers.valenzuela.on_horizon import TrueCosts, dispatch_member, hold_fixed_states
from ucray.solvers.papers.valenzuela.population import (
    COST,
    VIOLATIONS,
    Change,
    Penalties,
    Population,
    Reevaluation,
    change_of,
    copy_member,
    fitness,
    is_feasible,
    new_population,
    new_reevaluation,
    reevaluate,
)
from ucray.solvers.parameters import parameter
from ucray.solvers.protocol import Solver, State, bundle

NOT_A_BIT = 2  # a commitment full of this differs from any other in every cell
STALLED_TO_ADMIT = 40  # an island takes arrivals only after so many generations without a record
STALLED_TO_RESTART = 200  # and after so many, it begins again from random members


class Settings(NamedTuple):
    p_mutation: float
    p_repair: float
    p_swap: float
    p_exchange: float
    load_penalty: float
    excess_penalty: float
    time_penalty: float  # in money, per broken minimum time in the first generation
    memetic: Switch


class Evolution(NamedTuple):
    score: np.ndarray  # each member's fitness in the present generation
    record: np.ndarray  # the totals of the fittest member so far, feasible or not
    stream: np.ndarray
    best: np.ndarray  # the best feasible commitment


class Work(NamedTuple):
    """Scratch space."""

    offspring: Population
    ledger: Ledger
    neighbours: Neighbours
    before: np.ndarray  # a member's commitment when it was last evaluated
    reevaluation: Reevaluation
    changed: np.ndarray  # a list of units
    columns: np.ndarray
    order: np.ndarray  # [member]: the child that it meets
    true_costs: TrueCosts | None  # with intertemporal or network constraints


class Genetic(Solver):
    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        iterations: int | None = common.iterations(None)
        stall: int | None = common.stall(100)
        population: int = parameter(50, "The size of the population.", low=2)
        p_mutation: float = parameter(0.001, "The probability that a child's bit flips.", low=0, high=1)
        p_repair: float = parameter(0.7, "The probability that a child is repaired.", low=0, high=1)
        p_swap: float = parameter(0.3, "The probability that a child goes through the swap operator.", low=0, high=1)
        p_exchange: float = parameter(0.7, "Within that operator, the probability of each exchange.", low=0, high=1)
        load_penalty: float = parameter(200.0, "The paper's m: the penalty on a MW of unmet load or reserve.", low=0)
        time_penalty: float = parameter(1.0, "The paper's k, in hours of an average unit at full load.", low=0)
        excess_penalty: float = parameter(
            0.0, "The penalty on a MW of minimum output above the load. The paper has none.", low=0
        )

    exact_for = ("renewables", "shutdown_costs", "emissions")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip
    caps = False
    takes_warm_start = True
    individuals = (*Population._fields, "score")
    memetic: ClassVar[bool] = False

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        unit_hour_cost = self.fleet.price_scale * float(self.fleet.units["p_max"].mean())
        scaled = {"time_penalty": parameters.time_penalty * unit_hour_cost, "memetic": switch(self.memetic)}
        self.settings = bundle(Settings, vars(parameters) | scaled)
        true_costs = None
        if instance.needs_horizon_dispatch:
            true_costs = TrueCosts(new_horizon(instance), self.journal, penalties_in(self.settings, generation=1))
        self.work = Work(
            offspring=new_population(np.zeros((parameters.population, *self.shape), np.uint8)),
            ledger=new_ledger(self.fleet),
            neighbours=new_neighbours(self.fleet),
            before=np.zeros(self.shape, np.uint8),
            reevaluation=new_reevaluation(self.fleet),
            changed=np.zeros(len(instance.units), np.int64),
            columns=new_columns(self.fleet),
            order=np.zeros(parameters.population, np.int64),
            true_costs=true_costs,
        )

    def start(self, rng: np.random.Generator) -> State:
        size = self.parameters.population
        population = new_population(rng.integers(0, 2, (size, *self.shape), np.uint8))
        record = np.zeros_like(population.totals[0])
        record[COST] = np.inf
        return super().start(rng) | population._asdict() | {"score": np.zeros(size), "record": record}

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        state["commitment"][-1] = start.commitment

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        _evolve(self.fleet, self.settings, bundle(Population, state), bundle(Evolution, state), self.work, tally)

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """A fitter arrival soon takes over a population, after which all islands would search the same place."""
        # A restart would keep a limit on stalling from ever being reached, and must not leave members unevaluated.
        may_restart = tally["stall_limit"] == UNLIMITED and evaluations_left(tally) > 2 * self.parameters.population
        if may_restart and tally["stalled"] >= STALLED_TO_RESTART:
            rng = np.random.default_rng(int(state["stream"][0]))
            state |= self.start(rng) | {"best": state["best"]}
            tally["stalled"] = 0
        elif tally["stalled"] >= STALLED_TO_ADMIT:
            super().immigrate(state, arrivals, tally)


class Memetic(Genetic):
    memetic = True


class SeededMemetic(Memetic):
    @dataclass(frozen=True, kw_only=True)
    class Parameters(Genetic.Parameters):
        seed_iterations: int = parameter(100, "Iterations of lr, from fixed multipliers, that make the seed.", low=1)
        seed_copies: int = parameter(1, "Copies of the seed in the first population.", low=1)
        recovery: RecoveryChoice = parameter(True, "How that lr makes a dual solution feasible.")

    def __init__(self, instance: Instance, parameters: Parameters) -> None:
        super().__init__(instance, parameters)
        self.seeder = Subgradient(instance, Subgradient.Parameters(start="fixed", recovery=parameters.recovery))

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        if tally["iterations"] == 0:
            self._plant_seed(state, rng, tally)
        super().advance(state, rng, tally)

    def _plant_seed(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        """Overwrite the first members with the result of `lr`, which may spend half of the run's evaluations."""
        seeder_state = self.seeder.start(rng)
        limits = {
            "iteration_limit": self.parameters.seed_iterations,
            "evaluation_limit": tally["evaluation_limit"] // 2,
        }
        seeder_tally = new_tally(limits)
        self.seeder.advance(seeder_state, rng, seeder_tally)
        spend(tally, seeder_tally["evaluations"])
        tally["bound"] = seeder_tally["bound"]
        if seeder_tally["iterations"] == 0:
            return
        if seeder_tally["best"] < np.inf:
            seed = seeder_state["best"]
        else:  # nothing was feasible, so its last dual solution must do
            seed = self.seeder.relaxation.dual.commitment
        state["commitment"][: self.parameters.seed_copies] = seed


@inlined
def select_parents(stream: np.ndarray, score: np.ndarray) -> tuple[int, int]:
    """One wins a tournament of two and the other is drawn at random (section 3.3). The fitter is returned first."""
    contender = below(stream, len(score))
    rival = below(stream, len(score))
    drawn = below(stream, len(score))
    winner = contender if score[contender] <= score[rival] else rival
    if score[winner] <= score[drawn]:
        return winner, drawn
    return drawn, winner


@helper
def window_crossover(stream: np.ndarray, child: np.ndarray, better: np.ndarray, worse: np.ndarray) -> None:
    """The worse parent gives a random window, or the rest if that is the smaller part (section 3.4).

    `child` comes in as a copy of the better parent, and is overwritten.
    """
    units, hours = child.shape
    height = 1 + below(stream, units)
    width = 1 + below(stream, hours)
    top = below(stream, units - height + 1)
    left = below(stream, hours - width + 1)
    donor = worse
    if 2 * height * width > units * hours:  # the window is the larger part
        copy_into(child, worse)
        donor = better
    if not cells_differ(better[top : top + height], worse[top : top + height]):  # as in most of a long run
        return
    for unit in range(top, top + height):
        if rows_differ(child[unit], donor[unit]):
            for hour in range(left, left + width):
                child[unit, hour] = donor[unit, hour]


@helper
def mutate(stream: np.ndarray, child: np.ndarray, probability: float) -> None:
    """Flip each bit with this probability (section 3.5), by drawing the geometric gaps between flips."""
    cells = child.flat
    position = -1.0  # a float, because a small probability can skip more bits than an integer holds
    if probability <= 0:
        return
    log_of_no_flip = np.log1p(-probability)
    while True:
        skipped = np.floor(np.log(1 - uniform(stream)) / log_of_no_flip)
        position += 1 + skipped
        if not position < child.size:
            return
        cells[int(position)] ^= 1


@inlined
def _keep_if_feasible_and_best(population: Population, member: int, run: Evolution, tally: Tally) -> None:
    totals = population.totals[member]
    if is_feasible(totals):
        keep_if_best(tally, run.best, population.commitment[member], totals[COST])


@inlined
def _must_stop(tally: Tally) -> bool:
    return evaluations_left(tally) == 0 or tally["ended"] != SEARCHING


@inlined
def _update_account(
    fleet: Fleet, population: Population, member: int, change: Change, work: Work, tally: Tally
) -> None:
    if work.true_costs is None:
        reevaluate(fleet, work.ledger, population, member, change, work.reevaluation)
    elif len(change.units):
        dispatch_member(work.true_costs, population.commitment[member], population.totals[member], tally)


@helper
def _reevaluate_member(fleet: Fleet, population: Population, member: int, work: Work, tally: Tally) -> None:
    """Update an account that is of `work.before`."""
    change = change_of(population.commitment[member], work.before, work.changed)
    _update_account(fleet, population, member, change, work, tally)


@merged
def evaluate_first_generation(fleet: Fleet, population: Population, run: Evolution, work: Work, tally: Tally) -> None:
    """Overwrite every member's accounts."""
    work.before.fill(NOT_A_BIT)
    for member in range(len(run.score)):
        if _must_stop(tally):
            return
        spend(tally, 1)
        _reevaluate_member(fleet, population, member, work, tally)
        _keep_if_feasible_and_best(population, member, run, tally)


@inlined
def penalties_in(settings: Settings, generation: int) -> Penalties:
    """The penalty on broken minimum times grows with the square root of the generation (section 3.2)."""
    return Penalties(settings.load_penalty, settings.excess_penalty, settings.time_penalty * np.sqrt(generation))


@inlined
def hold_changed_rows(fleet: Fleet, child: np.ndarray, change: Change) -> Change:
    """Repair the changed rows. One that kept its minimum times in the parent, and has not changed, needs nothing.

    A repair often takes a row back to the parent's. So this overwrites the list of units, and returns what is left.
    """
    for unit in change.units:
        hold_row(fleet, unit, child[unit])
    count = 0
    for unit in change.units:
        change.units[count] = unit
        count += rows_differ(child[unit], change.before[unit])
    return Change(change.before, change.units[:count])


@merged
def breed(fleet: Fleet, settings: Settings, parents: Population, run: Evolution, work: Work, tally: Tally) -> None:
    """Overwrite `work.offspring` with one evaluated child for each member."""
    for index in range(len(run.score)):
        if _must_stop(tally):
            return
        better, worse = select_parents(run.stream, run.score)
        copy_member(work.offspring, index, parents, better)
        child = work.offspring.commitment[index]
        window_crossover(run.stream, child, parents.commitment[better], parents.commitment[worse])
        mutate(run.stream, child, settings.p_mutation)
        if uniform(run.stream) < settings.p_swap:
            swap_by_merit(fleet, child, run.stream, settings.p_exchange, work.columns)
        is_repaired = uniform(run.stream) < settings.p_repair
        if is_repaired:
            hold_fixed_states(work.true_costs, child)
        if is_repaired and parents.totals[better, VIOLATIONS]:
            hold_minimum_times(fleet, child)
        change = change_of(child, parents.commitment[better], work.changed)
        if is_repaired:
            change = hold_changed_rows(fleet, child, change)
        spend(tally, 1)
        _update_account(fleet, work.offspring, index, change, work, tally)
        _keep_if_feasible_and_best(work.offspring, index, run, tally)


@merged
def survive(population: Population, run: Evolution, work: Work, penalties: Penalties) -> None:
    """Each member meets one child, and the fitter stays (section 3.6, whose step 2.2 is printed inverted)."""
    shuffle_range(run.stream, work.order)
    for member in range(len(run.score)):
        child = work.order[member]
        child_score = fitness(work.offspring.totals[child], penalties)
        if child_score < run.score[member]:
            copy_member(population, member, work.offspring, child)
            run.score[member] = child_score


@helper
def search_locally(
    memetic: Switch, fleet: Fleet, penalties: Penalties, population: Population, member: int, work: Work, tally: Tally
) -> None:
    """Overwrite a member by one step of 1-opt and one of 2-opt (section 4)."""
    if memetic is None:
        return
    commitment = population.commitment[member]
    copy_into(work.before, commitment)
    open_ledger(fleet, work.ledger, commitment)
    spend(tally, one_opt(fleet, work.ledger, commitment, penalties, evaluations_left(tally)))
    open_ledger(fleet, work.ledger, commitment)
    spend(tally, two_opt(fleet, work.ledger, work.neighbours, commitment, penalties, evaluations_left(tally)))
    if work.true_costs is None:
        _reevaluate_member(fleet, population, member, work, tally)
        return
    if evaluations_left(tally) == 0:  # a longer run would not see this half of a step
        copy_into(commitment, work.before)
        return
    # The neighbours were judged hour by hour, so the step can turn out to be a loss. The offspring are free by now.
    copy_member(work.offspring, 0, population, member)
    _reevaluate_member(fleet, population, member, work, tally)
    if fitness(population.totals[member], penalties) > fitness(work.offspring.totals[0], penalties):
        copy_into(population.totals[member], work.offspring.totals[0])
        copy_into(commitment, work.before)


@kernel
def _evolve(fleet: Fleet, settings: Settings, population: Population, run: Evolution, work: Work, tally: Tally) -> None:
    """Go through generations until the tally says to pause. Overwrites the population, `run` and `work`."""
    while running(tally):
        begin_iteration(tally)
        if run.record[COST] == np.inf:  # the population is new
            evaluate_first_generation(fleet, population, run, work, tally)
        penalties = penalties_in(settings, tally["iterations"])
        for member in range(len(run.score)):  # the penalty has grown since they were last scored
            run.score[member] = fitness(population.totals[member], penalties)
        breed(fleet, settings, population, run, work, tally)
        if _must_stop(tally):  # some children may be missing
            return
        survive(population, run, work, penalties)
        leader = lowest(run.score)
        if improves(run.score[leader], fitness(run.record, penalties)):
            if settings.memetic:
                search_locally(settings.memetic, fleet, penalties, population, leader, work, tally)
                run.score[leader] = fitness(population.totals[leader], penalties)
                _keep_if_feasible_and_best(population, leader, run, tally)
            copy_into(run.record, population.totals[leader])
            tally["stalled"] = 0
