"""What every kind of plug-in shares, and the base of those that own their loop."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ucray.errors import InputError
from ucray.features.nonconvex import unknown_to_outputs
from ucray.interrupts import keeping_interrupts
from ucray.kernels.horizon.dispatch import is_feasible, kind_of_loss
from ucray.kernels.hourly.dispatch import new_ledger
from ucray.kernels.hourly.switching import total_cost
from ucray.kernels.journal import ESTIMATE, note_incumbent
from ucray.kernels.tally import EXHAUSTED, UNLIMITED, Tally, end_by_clock, evaluations_left, keep_if_best, spend
from ucray.library.generate import miniature
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.complete import verified_cost, warm_up_dispatch
from ucray.solvers.dispatcher import Dispatcher
from ucray.solvers.external.seeding import SEED_LIMIT, global_generators_borrowed
from ucray.solvers.objective import toolkit
from ucray.solvers.objective.meter import MeterReading, metering, use_up_budget
from ucray.solvers.objective.problem import Decoding, Problem, best_power, close
from ucray.solvers.parameters import Parameter, describe
from ucray.solvers.protocol import UNRANKED, Milestone, Solver, State, Terms

DEFAULT_EVALUATIONS = 10_000  # for a run through a Problem that is given no limit


class Plugin(Solver):
    """It gets a copy of the instance, and only its schedules are believed."""

    exact_for = ("renewables", "shutdown_costs", "emissions", "market", "valve_points", "prohibited_zones", "losses")
    relaxed_for = (
        "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
        "storage", "shedding", "network",
    )  # fmt: skip

    def __init__(self, instance: Instance, parameters: Any) -> None:
        super().__init__(instance, parameters)
        self.ledger = new_ledger(self.fleet)

    @classmethod
    def warm_up(cls, like: Instance) -> None:
        """Only ucray's own kernels: a plug-in's code runs on nothing but what the user asked for."""
        if not like.is_convex:
            return
        instance = miniature(like)
        commitment = np.ones((len(instance.units), instance.hours), np.uint8)
        with metering(instance):
            pricer = toolkit.pricer(instance)
            toolkit.price(pricer, commitment)
            toolkit.repair(pricer, commitment)
            toolkit.improve(pricer, commitment)
        total_cost(pricer.fleet, pricer.work.ledger, commitment)
        warm_up_dispatch(instance)

    def cost_of(self, returned: ScheduleRecord) -> float:
        """ucray's own evaluation of what a plug-in returns, which the meter does not see."""
        if returned.power is None:
            return total_cost(self.fleet, self.ledger, returned.commitment)
        return verified_cost(self.instance, returned)

    def note_returned(self, commitment: np.ndarray, estimate: float, tally: Tally) -> None:
        """The estimate rules out a commitment that leans on storage or sheds load, so such a one is dispatched."""
        if estimate == np.inf and self.instance.may_have_other_supply:
            found = self._dispatcher.evaluate(commitment)
            if is_feasible(found):
                self.note(commitment, found.cost, kind_of_loss(found), tally)
                return
        self.note_estimate(commitment, estimate, tally)

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher(self.instance)

    def note_metered(self, reading: MeterReading, tally: Tally) -> None:
        """Move the meter's incumbents into the run's journal."""
        for incumbent in reading.incumbents:
            note_incumbent(self.journal, incumbent._replace(iterations=int(tally["iterations"])))


class OwnLoop(Plugin):
    """A plug-in that is called once, and that the meter stops at the run's limits."""

    iterates = False

    def search(self, rng: np.random.Generator, tally: Tally) -> ScheduleRecord | None:
        """Run the method. Returns its schedule, or None if its result is the best that it evaluated."""
        raise NotImplementedError

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        returned = None
        with metering(self.instance, tally) as reading, keeping_interrupts(use_up_budget):
            returned = self.search(rng, tally)
        tally["iterations"] = 1
        spend(tally, reading.evaluations - tally["evaluations"])
        cost_before = float(tally["best"])  # of a warm start
        self.note_metered(reading, tally)

        if reading.is_out_of_time:
            end_by_clock(tally)
        elif evaluations_left(tally) > 0:
            tally["ended"] = EXHAUSTED

        if returned is not None and not reading.was_stopped:
            state["best"] = returned.commitment
            if returned.power is not None:
                state["best_power"] = returned.power
            # Whatever the cost, the verifier is shown the commitment, so that the row can name its first fault.
            tally["best"] = min(self.cost_of(returned), np.finfo(float).max)
            spend(tally, reading.evaluations == 0)  # to return a commitment is to have it evaluated
            self.journal.least_loss[ESTIMATE] = np.inf  # it is the method's choice, whatever its estimate
            self.note_estimate(returned.commitment, min(tally["best"], UNRANKED), tally)
        elif reading.best is not None:
            keep_if_best(tally, state["best"], reading.best, reading.cost)
        state["milestones"] = np.array(_milestones(reading, cost_before, float(tally["best"])))


def _milestones(reading: MeterReading, cost_before: float, final_cost: float) -> list[Milestone]:
    """The meter's gains, without any that the run's result does not keep."""
    return [
        Milestone(point["seconds"], point["evaluations"], point["best"], bound=-np.inf)
        for point in reading.points
        if final_cost <= point["best"] < cost_before
    ]


class Choices(NamedTuple):
    """The parameters of a solver that works through a Problem."""

    decoding: Decoding
    own: dict[str, Any]  # the method's


class ProblemSolver(OwnLoop):
    """A method that calls a `Problem`: a plug-in function, a library's algorithm or an executable."""

    default_evaluations = DEFAULT_EVALUATIONS
    takes_warm_start = True
    own_parameters: ClassVar[dict[str, Parameter]] = {}

    @classmethod
    def described(cls, given: Iterable[str] = ()) -> dict[str, Parameter]:
        decoding = {name: each for name, each in describe(Decoding).items() if name not in cls.own_parameters}
        return cls.own_parameters | decoding

    @classmethod
    def configured(cls, values: Mapping[str, Any]) -> Choices:
        own = dict(values)
        decoding = Decoding(**{name: own.pop(name) for name in describe(Decoding) if name not in cls.own_parameters})
        return Choices(decoding, own)

    @classmethod
    def defaults_on(cls, instance: Instance) -> dict[str, Any]:
        return {} if instance.is_convex or "encoding" in cls.own_parameters else {"encoding": "outputs"}

    @classmethod
    def works_on_outputs(cls, instance: Instance, parameters: Choices) -> bool:
        return not instance.is_convex or parameters.decoding.encoding == "outputs"

    @classmethod
    def check(cls, instance: Instance, parameters: Choices) -> None:
        super().check(instance, parameters)
        encoding = parameters.decoding.encoding
        if encoding != cls.defaults_on(instance).get("encoding", encoding):
            raise InputError(f"it is not convex, so solver.encoding must be outputs, and not {encoding}")
        if encoding == "outputs" and (others := unknown_to_outputs(instance)):
            raise InputError(f"solver.encoding=outputs does not handle {others}")

    @classmethod
    def warm_up(cls, like: Instance) -> None:
        instance = miniature(like)
        with metering(instance):
            problem = Problem(instance, Decoding(encoding="prices"), np.random.default_rng(0))
            problem(problem.lower)
        warm_up_dispatch(instance)

    def begin(self, terms: Terms, rng: np.random.Generator, tally: Tally) -> State:
        self.terms = terms  # a plug-in is set up afresh for each run
        return super().begin(terms, rng, tally)

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        super().advance(state, rng, tally)
        if self._best_power is not None:
            state["best_power"] = self._best_power

    def optimise(self, problem: Problem, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def search(self, rng: np.random.Generator, tally: Tally) -> None:
        budget = int(tally["evaluation_limit"])
        problem = Problem(
            self.instance,
            self.parameters.decoding,
            rng,
            max_evaluations=None if budget == UNLIMITED else budget,
            time_limit=self.terms.time_limit,
            warm_start=self.terms.warm_start,
        )
        self._best_power = best_power(problem)  # which the search overwrites
        try:
            with global_generators_borrowed() as seed_all:
                seed_all(int(rng.integers(SEED_LIMIT)))
                self.optimise(problem, rng)
        finally:
            close(problem)
