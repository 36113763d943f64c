"""pymoo's algorithms for one objective. Each generation is evaluated in one call."""

import importlib
import inspect
import math
import pkgutil
import time
from typing import Any

import numpy as np
import pymoo.core.problem
from pymoo.algorithms.soo import nonconvex
from pymoo.algorithms.soo.nonconvex.de import DE, Variant
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize

from ucray.errors import InputError
from ucray.model.instance import Instance
from ucray.solvers.external.base import Choices
from ucray.solvers.external.libraries.library import (
    LIBRARY_CHOOSES,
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
from ucray.solvers.parameters import Parameter

UNSUITED_MODULES = ("optuna",)  # its algorithm takes only problems with named variables
# The arguments that ucray sets, or that take an object although their default does not show it.
LEFT_OUT = (
    *("seed", "termination", "verbose", "save_history", "return_least_infeasible", "output", "display", "callback"),
    *("x0", "repair", "survival", "selection", "sampling", "noise_handler", "opts", "archive", "evaluator"),
)
PLANNED_ITERATIONS = "max_iteration"  # NRBO shrinks its steps over so many
SET_BY_DE = ("selection", "n_diffs", "crossover")  # from its `variant`


class _InPymoosTerms(pymoo.core.problem.Problem):
    def __init__(self, problem: Problem) -> None:
        super().__init__(n_var=problem.dimension, n_obj=1, xl=problem.lower, xu=problem.upper)
        self.losses_of = problem

    def _evaluate(self, vectors: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = self.losses_of(vectors)


def _plan_of_iterations(problem: Problem, population: int) -> dict[str, Any]:
    """The arguments that make the last planned iteration meet the end of the run."""
    if problem.max_evaluations:
        return {PLANNED_ITERATIONS: math.ceil(problem.max_evaluations / population)}
    began = time.perf_counter()

    def plan_by_the_clock(algorithm: Algorithm) -> None:
        share_spent = (time.perf_counter() - began) / (problem.time_limit or math.inf)
        setattr(algorithm, PLANNED_ITERATIONS, (algorithm.n_iter + 1) / min(share_spent, 1))

    return {"callback": plan_by_the_clock}


class Pymoo(LibrarySolver):
    @classmethod
    def check(cls, instance: Instance, parameters: Choices) -> None:
        super().check(instance, parameters)
        try:
            with quietly():
                cls.algorithm(**with_a_value(parameters.own))
        except Exception as error:  # pymoo raises this very class
            raise InputError(f"pymoo refuses its parameters: {error}") from None

    def minimise(self, problem: Problem, launch: Launch) -> None:
        arguments = launch.arguments
        termination = ("n_eval", problem.max_evaluations) if problem.max_evaluations else NoTermination()
        if PLANNED_ITERATIONS in arguments:
            termination = ("n_gen", arguments[PLANNED_ITERATIONS])
        elif PLANNED_ITERATIONS in self.own_parameters:
            arguments = arguments | _plan_of_iterations(problem, arguments["pop_size"])
        algorithm = self.algorithm(**arguments)
        if launch.warm_start is not None and hasattr(algorithm, "initialization"):
            size = getattr(algorithm, "pop_size", None) or algorithm.n_sample_points
            algorithm.initialization.sampling = first_population(problem, size, launch)
        minimize(_InPymoosTerms(problem), algorithm, termination, seed=launch.seed)


def _parameters(algorithm: type) -> dict[str, Parameter]:
    """Its own arguments, and those that it passes on to its parents or, for DE, to its variant."""
    parameters = parameters_of(algorithm, LEFT_OUT)
    for parent in algorithm.__mro__[1:]:
        if parent.__module__.startswith(nonconvex.__name__):
            for name in parameters_of(parent, (*LEFT_OUT, *parameters)):
                parameters[name] = Parameter(name, Any, True, None, LIBRARY_CHOOSES)
    if algorithm is DE:
        parameters |= parameters_of(Variant, (*LEFT_OUT, *SET_BY_DE))
    if PLANNED_ITERATIONS in parameters:
        parameters[PLANNED_ITERATIONS] = fitted(PLANNED_ITERATIONS)
    return parameters


def algorithms() -> dict[str, type[LibrarySolver]]:
    found = {}
    for entry in pkgutil.iter_modules(nonconvex.__path__):
        if entry.name in UNSUITED_MODULES:
            continue
        module = importlib.import_module(f"{nonconvex.__name__}.{entry.name}")
        for name, member in inspect.getmembers(module, inspect.isclass):
            if issubclass(member, Algorithm) and member.__module__ == module.__name__:
                found[name] = solver_for(Pymoo, member, _parameters(member))
    return found
