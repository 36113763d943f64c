"""mealpy's algorithms.

Many of them shrink a step from the first epoch to the last, so `epoch` must be fitted to the budget: with too many, the
run would end while they still explore. How many evaluations an epoch takes differs from one algorithm to the next. A
*rehearsal* therefore runs a few epochs on a sphere function, which knows nothing of the instance, and counts them.
Under a time limit, a few random vectors also show how long one true evaluation takes.
"""

import math
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import mealpy
import numpy as np

from ucray.errors import InputError
from ucray.model.instance import Instance
from ucray.solvers.external.base import Choices
from ucray.solvers.external.libraries.library import (
    Launch,
    LibrarySolver,
    first_population,
    fitted,
    parameters_of,
    quietly,
    solver_for,
    with_a_value,
)
from ucray.solvers.objective.problem import Problem

MOST_EPOCHS = 100_000  # mealpy refuses more
NOMINAL_EPOCHS = 1000  # what an algorithm is told in a rehearsal, and when its arguments are checked
REHEARSED_EPOCHS = 3
TIMED = 9  # evaluations
REHEARSAL_SHARE_OF_TIME = 0.1  # of a time limit


class Pace(NamedTuple):
    """What an algorithm spends."""

    first_evaluations: int  # before its first epoch
    evaluations: float  # per epoch
    seconds: float  # per epoch


class _RehearsalOver(BaseException):
    pass


def _description(problem: Problem, objective: Callable[[np.ndarray], float]) -> dict[str, Any]:
    """A problem in mealpy's terms."""
    bounds = mealpy.FloatVar(lb=problem.lower, ub=problem.upper)
    return {"obj_func": objective, "bounds": bounds, "minmax": "min", "log_to": None}


def rehearse(model: Any, problem: Problem, seed: int) -> Pace:
    """Run a model on a sphere function, for a few epochs or until it has spent what the whole run may."""
    deadline = time.perf_counter() + REHEARSAL_SHARE_OF_TIME * (problem.time_limit or math.inf)
    evaluations = 0
    epoch_starts: list[tuple[int, float]] = []  # the evaluations and the time at each
    evolve = model.evolve

    def sphere(vector: np.ndarray) -> float:
        nonlocal evaluations
        evaluations += 1
        out_of_time = problem.max_evaluations is None and time.perf_counter() > deadline
        if evaluations == problem.max_evaluations or out_of_time:
            raise _RehearsalOver
        return 1 + float(np.nansum(np.square(vector - 0.3)))

    def counted_evolve(epoch: int) -> None:
        epoch_starts.append((evaluations, time.perf_counter()))
        if len(epoch_starts) > REHEARSED_EPOCHS:
            raise _RehearsalOver
        evolve(epoch)

    model.evolve = counted_evolve
    began = time.perf_counter()
    try:
        model.solve(_description(problem, sphere), seed=seed)
    except _RehearsalOver:
        pass
    epochs = len(epoch_starts) - 1
    if epochs < 1:  # none was finished, so all that was spent stands for one
        return Pace(0, max(evaluations, 1), time.perf_counter() - began)
    first_evaluations, first_time = epoch_starts[0]
    last_evaluations, last_time = epoch_starts[-1]
    per_epoch = max((last_evaluations - first_evaluations) / epochs, 1)
    return Pace(first_evaluations, per_epoch, (last_time - first_time) / epochs)


def _seconds_per_evaluation(problem: Problem, seed: int) -> float:
    """These evaluations count like any other."""
    began = time.perf_counter()
    seconds = []
    for vector in np.random.default_rng(seed).uniform(problem.lower, problem.upper, (TIMED, problem.dimension)):
        before = time.perf_counter()
        problem(vector)
        seconds.append(time.perf_counter() - before)
        if time.perf_counter() - began > REHEARSAL_SHARE_OF_TIME * (problem.time_limit or math.inf):
            break
    return statistics.median(seconds)


def fitted_epochs(pace: Pace, problem: Problem, seconds_spent: float, seed: int) -> int:
    """The epochs that use up the rest of the run. Evaluations decide if they are limited, so that the seed does."""
    if problem.max_evaluations is not None:
        epochs = (problem.max_evaluations - problem.evaluations - pace.first_evaluations) / pace.evaluations
    else:
        each = _seconds_per_evaluation(problem, seed)
        seconds_left = (problem.time_limit or 0.0) - seconds_spent - (TIMED + pace.first_evaluations) * each
        epochs = seconds_left / (pace.seconds + pace.evaluations * each)
    return min(max(math.ceil(epochs), 1), MOST_EPOCHS)


class Mealpy(LibrarySolver):
    @classmethod
    def check(cls, instance: Instance, parameters: Choices) -> None:
        super().check(instance, parameters)
        try:
            with quietly():
                cls.algorithm(**{"epoch": NOMINAL_EPOCHS} | with_a_value(parameters.own))
        except (ValueError, TypeError) as error:
            raise InputError(f"mealpy refuses its parameters: {error}") from None

    def _model(self, arguments: dict[str, Any], epochs: int) -> Any:
        """Some algorithms refuse fewer epochs than one of their other arguments. Those get the least that they take."""
        while epochs < NOMINAL_EPOCHS:
            try:
                return self.algorithm(**arguments, epoch=epochs)
            except (ValueError, TypeError):
                epochs += 1
        return self.algorithm(**arguments, epoch=epochs)

    def _solve(self, model: Any, problem: Problem, first: Any, launch: Launch) -> None:
        """`first` is the population to begin from, or None."""
        if first is None and launch.warm_start is not None:
            first = first_population(problem, model.pop_size, launch)
        model.solve(_description(problem, problem), seed=launch.seed, starting_solutions=first)

    def minimise(self, problem: Problem, launch: Launch) -> None:
        arguments, seed, _ = launch
        if "epoch" in arguments:
            self._solve(self.algorithm(**arguments), problem, None, launch)
            return
        began = time.perf_counter()
        pace = rehearse(self._model(arguments, NOMINAL_EPOCHS), problem, seed)
        population = None
        # An algorithm whose later epochs are cheaper ends early. It then goes on from its last population.
        while problem.evaluations != problem.max_evaluations:
            model = self._model(arguments, fitted_epochs(pace, problem, time.perf_counter() - began, seed))
            if population is not None and len(population) != model.pop_size:
                population = None
            self._solve(model, problem, population, launch._replace(seed=seed))
            population = [agent.solution for agent in model.pop]
            seed += 1


def algorithms() -> dict[str, type[LibrarySolver]]:
    return {
        name: solver_for(Mealpy, algorithm, parameters_of(algorithm) | {"epoch": fitted("epoch")})
        for name, algorithm in mealpy.get_all_optimizers(verbose=False).items()
    }
