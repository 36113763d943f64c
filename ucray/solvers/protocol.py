"""The stepwise protocol. Limits, traces, checkpoints and islands all come from the runner that drives it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ucray.errors import InputError
from ucray.kernels.clock import now
from ucray.kernels.fleet import shared_fleet
from ucray.kernels.journal import ESTIMATE, PENALISED, TRUE_COST, Incumbent, new_journal, note_incumbent
from ucray.kernels.random_stream import new_stream
from ucray.kernels.tally import Tally, evaluations_left, improves, keep_if_best, new_tally, spend
from ucray.library.generate import miniature
from ucray.model.feature import features_of, hourly_bound_holds
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers import dispatcher
from ucray.solvers.complete import dispatched, recovered, verified_cost, warm_up_dispatch
from ucray.solvers.parameters import LIMITS, Parameter, describe

State = dict[str, np.ndarray]
Bundle = TypeVar("Bundle", bound=NamedTuple)
MAX_POPULATION_CELLS = 10**8
WARM_UP_ITERATIONS = 2
UNRANKED = 1e300  # the loss of an infeasible candidate that has none, so that any other beats it


def bundle(kind: type[Bundle], values: Mapping[str, Any]) -> Bundle:
    """The named tuple that a kernel takes, filled from a state or from a solver's parameters."""
    return kind._make(values[name] for name in kind._fields)


class Support(Enum):
    """How well a solver knows a feature."""

    EXACT = "exact"  # every cost that it reports is true
    RELAXED = "relaxed"  # its costs may be estimates, so the runner finds the true ones of its incumbents


class Terms(NamedTuple):
    """What is known of a run as it begins, besides its tally."""

    seed: int
    time_limit: float | None
    hard_limit: float  # the seconds after which it is killed
    warm_start: np.ndarray | None  # a commitment to begin from


class Milestone(NamedTuple):
    """A point of the trace from within one long step. A solver leaves an array of these in its state."""

    seconds: float
    evaluations: int
    best: float
    bound: float


class Hang(Exception):
    """A solver has given up waiting for something outside it. The run's row says `timeout`."""


class Solver:
    """A method, set up for one instance and one choice of parameters.

    The object holds only what never changes, and scratch space. All that a run must remember is in its state.
    """

    @dataclass(frozen=True, kw_only=True)
    class Parameters:
        pass

    # Each solver names the features that it supports, and refuses an instance with any other.
    exact_for: ClassVar[tuple[str, ...]] = ()
    relaxed_for: ClassVar[tuple[str, ...]] = ()
    minimises_cost: ClassVar[bool] = True  # if not, it needs a market
    caps: ClassVar[bool] = True  # whether its kernels know the ramp caps next to a start or a stop
    iterates: ClassVar[bool] = True  # if not, it works in one step and is told the seconds left
    takes_warm_start: ClassVar[bool] = False
    default_evaluations: ClassVar[int | None] = None  # the budget of a run that is given no limit
    remark: str | None = None  # for the message of the last run's row
    # The state's arrays with one row per member of a population. One is "score", lowest for the best member.
    individuals: ClassVar[tuple[str, ...]] = ()

    def __init__(self, instance: Instance, parameters: Any) -> None:
        self.instance = instance
        self.parameters = parameters
        self.fleet = shared_fleet(instance, self.caps)
        self.shape = (len(instance.units), instance.hours)
        self.is_relaxed = self.relaxes_a_feature_of(instance, parameters)
        self.journal = new_journal(has_space=self.is_relaxed)

    @classmethod
    def described(cls, given: Iterable[str] = ()) -> dict[str, Parameter]:
        """Its parameters by name. `given` holds the names that the user wrote, for a solver that takes any."""
        return describe(cls.Parameters)

    @classmethod
    def defaults_on(cls, instance: Instance) -> dict[str, Any]:
        """The parameters that have another default on this instance."""
        return {}

    @classmethod
    def configured(cls, values: Mapping[str, Any]) -> Any:
        """The `parameters` to set it up with, from a checked value for each."""
        return cls.Parameters(**values)

    @classmethod
    def support_for(cls, feature: str) -> Support | None:
        if feature in cls.exact_for:
            return Support.EXACT
        return Support.RELAXED if feature in cls.relaxed_for else None

    @classmethod
    def works_on_outputs(cls, instance: Instance, parameters: Any) -> bool:
        """If so, its own outputs are its result, and ucray neither dispatches nor repairs that."""
        return not instance.is_convex

    @classmethod
    def relaxes_a_feature_of(cls, instance: Instance, parameters: Any) -> bool:
        """If so, it must note each incumbent in its journal, and the runner chooses the result among those."""
        has_estimates = Support.RELAXED in map(cls.support_for, instance.features)
        return has_estimates and not cls.works_on_outputs(instance, parameters)

    def note(self, commitment: np.ndarray, loss: float, kind_of_loss: int, tally: Tally) -> None:
        """Put a candidate into the journal, if it is the best so far."""
        if self.is_relaxed:
            counts = (int(tally["iterations"]), int(tally["evaluations"]))
            cells = np.array(commitment, np.uint8, order="C")
            note_incumbent(self.journal, Incumbent(cells, float(loss), now(), kind_of_loss, *counts))

    def note_estimate(self, commitment: np.ndarray, cost: float, tally: Tally) -> None:
        """The same for a candidate whose estimated cost is infinite if it seems infeasible."""
        if cost < np.inf:
            self.note(commitment, cost, ESTIMATE, tally)
        else:
            self.note(commitment, UNRANKED, PENALISED, tally)

    @cached_property
    def has_true_bound(self) -> bool:
        return hourly_bound_holds(self.instance) or not self.is_relaxed

    @staticmethod
    def own_imports() -> AbstractContextManager[None]:
        """Within this, a plug-in finds its own modules."""
        return nullcontext()

    @classmethod
    def refusal(cls, instance: Instance) -> str | None:
        """Why it cannot take such an instance at any size, or None if it can."""
        if not instance.market and not cls.minimises_cost:
            return "it does not handle cost instances"
        refused = [feature.title for feature in features_of(instance) if cls.support_for(feature.name) is None]
        return f"it does not handle {' or '.join(refused)}" if refused else None

    @classmethod
    def check(cls, instance: Instance, parameters: Any) -> None:
        """Raise InputError for what this solver cannot handle."""
        if reason := cls.refusal(instance):
            raise InputError(reason)
        most = MAX_POPULATION_CELLS // (len(instance.units) * instance.hours)
        if cls.individuals and getattr(parameters, "population", 0) > most:
            raise InputError(f"solver.population is too large for memory; the limit on this instance is {most:,}")

    @classmethod
    def needs_a_limit(cls, params: Mapping[str, Any]) -> bool:
        return cls.iterates and not any(params.get(name) for name in LIMITS)

    @classmethod
    def warm_up(cls, like: Instance) -> None:
        """Compile or load the kernels that such an instance needs, by a short run on a tiny one."""
        instance = miniature(like)
        rng = np.random.default_rng(0)
        tally = new_tally()
        solver = cls(instance, cls.Parameters())
        state = solver.start(rng)
        tally["iteration_limit"] = WARM_UP_ITERATIONS
        solver.advance(state, rng, tally)
        if cls.has_islands():
            solver.immigrate(state, [solver.emigrate(state, 1)], tally)
        warm_up_dispatch(instance)

    @classmethod
    def warm_up_parts(cls, like: Instance) -> list[Callable[[], object]]:
        """Calls that together are the warm-up, the slowest first, so that processes can share the work."""
        parts: list[Callable[[], object]] = [partial(cls.warm_up, like)]
        if like.needs_horizon_dispatch:
            parts += dispatcher.warm_up_parts(miniature(like))
        return parts

    @classmethod
    def has_islands(cls) -> bool:
        return bool(cls.individuals) or cls.immigrate is not Solver.immigrate

    def begin(self, terms: Terms, rng: np.random.Generator, tally: Tally) -> State:
        """A new run's state. A warm start costs one evaluation, and is the best so far if it is feasible."""
        state = self.start(rng)
        if terms.warm_start is not None and evaluations_left(tally) > 0:
            complete = dispatched if self.is_relaxed else recovered
            start = complete(self.instance, terms.warm_start)
            cost = verified_cost(self.instance, start)
            spend(tally, 1)
            self.note(start.commitment, min(cost, UNRANKED), TRUE_COST if cost < np.inf else PENALISED, tally)
            keep_if_best(tally, state["best"], start.commitment, cost)
            self.plant(state, start, cost)
        return state

    def plant(self, state: State, start: ScheduleRecord, cost: float) -> None:
        """Put a warm start where the search builds on it, such as into a population. Its cost may be infinite."""

    def start(self, rng: np.random.Generator) -> State:
        """A new run's state."""
        return {"stream": new_stream(rng), "best": np.zeros(self.shape, np.uint8)}

    def advance(self, state: State, rng: np.random.Generator, tally: Tally) -> None:
        """Iterate while `running(tally)`, keeping the tally's counts, best cost and bound up to date."""
        raise NotImplementedError

    def best(self, state: State) -> ScheduleRecord:
        """The best schedule so far. Without power, it is dispatched exactly."""
        return ScheduleRecord(commitment=state["best"], power=state.get("best_power"))

    def emigrate(self, state: State, count: int) -> State:
        """Copies of the best members."""
        chosen = np.argsort(state["score"], kind="stable")[:count]
        return {name: state[name][chosen] for name in self.individuals}

    def immigrate(self, state: State, arrivals: Sequence[State], tally: Tally) -> None:
        """The best arrivals replace the worst members, and at most half of them."""
        migrants = {name: np.concatenate([arrival[name] for arrival in arrivals]) for name in self.individuals}
        places = np.argsort(state["score"], kind="stable")[::-1]
        if improves(migrants["score"].min(), state["score"].min()):
            tally["stalled"] = 0
        chosen = np.argsort(migrants["score"], kind="stable")[: len(places) // 2]
        for name in self.individuals:
            state[name][places[: len(chosen)]] = migrants[name][chosen]
