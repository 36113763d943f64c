"""A subclass of `Stepwise` behind the solver protocol. Each of its steps is one iteration."""

import copy
import dataclasses
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ucray.errors import InputError, brief
from ucray.interrupts import keeping_interrupts
from ucray.kernels.tally import Tally, as_values, begin_iteration, evaluations_left, improves, new_tally, running, spend
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers import parameters as common
from ucray.solvers.external.base import Plugin
from ucray.solvers.external.plugins.returned import as_schedule
from ucray.solvers.external.plugins.stepwise import Stepwise
from ucray.solvers.external.seeding import global_generators_borrowed, seed_beside
from ucray.solvers.objective.meter import MeterReading, metering
from ucray.solvers.protocol import Solver, State, Terms

# The state's own entries, under names that a plug-in will not use.
BEST = "ucray.best"  # the best commitment
BEST_POWER = "ucray.best_power"  # its outputs, on an instance that is not convex
CUT_SHORT = "ucray.cut_short"  # is there if the budget ended within `start` or `step`, so that the rest is incomplete
DEFAULT_ITERATIONS = 100  # for a plug-in that declares no limit of its own
STACK_DIMENSIONS = 3  # of several commitments: [candidate, unit, hour]


class _Steps(Plugin):
    target: ClassVar[type[Stepwise]]

    def __init__(self, instance: Instance, parameters: Any) -> None:
        super().__init__(instance, parameters)
        own = {field.name: getattr(parameters, field.name) for field in dataclasses.fields(self.target.Parameters)}
        with metering(instance) as set_up:  # counted but not stopped, since half an object would be of no use
            self.method = self.target(copy.deepcopy(instance), self.target.Parameters(**own))
        self._set_up = set_up
        self._attributes = dict(vars(self.method))

    def _check_attributes(self) -> None:
        """Refuse a method that has set an attribute since it was made, other than a cached property."""
        for name, value in vars(self.method).items():
            unchanged = name in self._attributes and self._attributes[name] is value
            cached = isinstance(getattr(self.target, name, None), cached_property)
            if not unchanged and not cached:
                raise InputError(f"self.{name} would be lost at a checkpoint; keep what changes in the state")

    def _check_state(self, state: Any) -> None:
        """Refuse whatever a checkpoint could not hold, and overwrite the state's values with arrays."""
        self._check_attributes()
        if not isinstance(state, dict):
            raise InputError(f"start must return a dict of arrays, not {brief(state)}")
        for name, value in state.items():
            if not isinstance(name, str) or np.asarray(value).dtype.hasobject:
                raise InputError(f"the state must hold plain arrays by name, but {name!r} is {brief(value)}")
            state[name] = np.asarray(value)

    def _metering(self, tally: Tally) -> AbstractContextManager[MeterReading]:
        """The clock is left to the runner, because a state that is cut off within a step could not go on."""
        return metering(self.instance, new_tally(as_values(tally) | {"deadline": np.inf}))

    def begin(self, terms: Terms, rng: np.random.Generator, tally: Tally) -> State:
        spend(tally, self._set_up.evaluations)
        state: State = {}
        with self._metering(tally) as reading, keeping_interrupts(), global_generators_borrowed() as seed_all:
            seed_all(seed_beside(rng))
            state = self.method.start(rng)
        self._check_state(state)
        self.note_metered(self._set_up, tally)
        state = state | {BEST: np.zeros(self.shape, np.uint8)}
        self._settle(state, reading, [], tally)
        if evaluations_left(tally) <= 0 and self._set_up.best is not None:
            self._keep_if_best(state, ScheduleRecord(commitment=self._set_up.best), self._set_up.cost, tally)
        return state

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        with keeping_interrupts(), global_generators_borrowed() as seed_all:
            while running(tally):
                begin_iteration(tally)
                # Each step has a seed of its own, since a checkpoint may come between two.
                seed_all(seed_beside(rng, int(tally["iterations"])))
                self._step(state, rng, tally)

    def _step(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        candidates: Any = []
        with self._metering(tally) as reading:
            tried = self.method.step(state, rng)
            candidates = tried if np.ndim(tried) == STACK_DIMENSIONS else [tried]
        self._check_state(state)
        self._settle(state, reading, candidates, tally)

    def _settle(self, state: State, reading: MeterReading, candidates: Sequence[Any], tally: Tally) -> None:
        """Keep the best of what a step returned, and charge it. What it evaluated itself is not charged twice."""
        affordable = candidates[: evaluations_left(tally)]
        self.note_metered(reading, tally)
        metered = reading.evaluations - int(tally["evaluations"])
        spend(tally, metered)
        for count, candidate in enumerate(affordable, 1):
            schedule = as_schedule(self.instance, candidate)
            cost = self.cost_of(schedule)
            spend(tally, count > metered)
            self._keep_if_best(state, schedule, cost, tally)
            self.note_returned(schedule.commitment, cost, tally)
        if reading.was_stopped:
            state[CUT_SHORT] = np.array(True)
        # The budget has left it no chance to return what it has just evaluated.
        if evaluations_left(tally) <= 0 and reading.best is not None:
            self._keep_if_best(state, ScheduleRecord(commitment=reading.best), reading.cost, tally)

    def _keep_if_best(self, state: State, schedule: ScheduleRecord, cost: float, tally: Tally) -> None:
        if improves(cost, tally["best"]):
            state[BEST] = schedule.commitment
            if schedule.power is not None:
                state[BEST_POWER] = schedule.power
            tally["best"] = cost
            tally["stalled"] = 0

    def best(self, state: State) -> ScheduleRecord:
        return ScheduleRecord(commitment=state[BEST], power=state.get(BEST_POWER))

    @classmethod
    def has_islands(cls) -> bool:
        return bool(cls.individuals)

    def emigrate(self, state: State, count: int) -> State:
        return {} if CUT_SHORT in state else super().emigrate(state, count)

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        if CUT_SHORT not in state:
            super().immigrate(state, arrivals, tally)


def _check_class(target: type[Stepwise]) -> None:
    if not dataclasses.is_dataclass(target.Parameters):
        raise InputError("a plug-in's Parameters must be a dataclass")
    if target.start is Stepwise.start or target.step is Stepwise.step:
        raise InputError("a Stepwise plug-in needs both start(self, rng) and step(self, state, rng)")
    if target.individuals and "score" not in target.individuals:
        raise InputError('a plug-in\'s individuals must include "score"')


def _parameters(target: type[Stepwise]) -> type:
    """The runner's two limits, and then the class's own parameters. It may declare a limit, to set its default."""
    fields = {
        "iterations": (int | None, common.iterations(DEFAULT_ITERATIONS)),
        "stall": (int | None, common.stall(None)),
    }
    for name, own in common.describe(target.Parameters).items():
        is_limit = name in common.LIMITS
        hint = (own.type | None) if own.optional or is_limit else own.type
        low = 1 if is_limit else own.low
        fields[name] = (hint, common.parameter(own.default, own.doc, low=low, high=own.high))
    specs = [(name, hint, field) for name, (hint, field) in fields.items()]
    return dataclasses.make_dataclass("Parameters", specs, frozen=True, kw_only=True)


def stepwise_solver(target: type[Stepwise]) -> type[Solver]:
    _check_class(target)
    members = {"target": target, "Parameters": _parameters(target), "individuals": target.individuals}
    return type("Plugin", (_Steps,), members)
