"""Plug-ins that are plain functions: of an instance, or of a `Problem`. Their parameters come from their signature."""

import copy
import dataclasses
import inspect
import re
import typing
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ucray.errors import InputError
from ucray.kernels.tally import Tally
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.external.base import OwnLoop, Plugin, ProblemSolver
from ucray.solvers.external.plugins.returned import as_schedule
from ucray.solvers.external.seeding import global_generators_borrowed, seed_beside
from ucray.solvers.objective.problem import Decoding, Problem
from ucray.solvers.parameters import describe, parameter
from ucray.solvers.protocol import Solver

Function = Callable[..., Any]
# What Python says when a function without the annotation uses its instance as a problem.
MISTAKEN_FOR_A_PROBLEM = re.compile(
    r"'Instance' object (is not callable|has no attribute '(dimension|lower|upper|evaluate|max_evaluations)')"
)


class _OfInstance(OwnLoop):
    """A function that returns its commitment, or its outputs."""

    target: ClassVar[Function]

    def search(self, rng: np.random.Generator, tally: Tally) -> ScheduleRecord:
        function = type(self).target  # through the class, so that it is not bound as a method
        try:
            with global_generators_borrowed() as seed_all:
                seed_all(seed_beside(rng))
                found = function(copy.deepcopy(self.instance), rng, **vars(self.parameters))
        except (AttributeError, TypeError) as error:
            if MISTAKEN_FOR_A_PROBLEM.match(str(error)):
                raise InputError(
                    f"{error}; to be given a problem, annotate the first argument: ucray.Problem"
                ) from None
            raise
        return as_schedule(self.instance, found)


class _OfProblem(ProblemSolver):
    """A function whose result is the best that it evaluated."""

    target: ClassVar[Function]
    takes_rng: ClassVar[bool]

    @classmethod
    def warm_up(cls, like: Instance) -> None:
        super().warm_up(like)
        Plugin.warm_up(like)  # it may use `improve` too

    def optimise(self, problem: Problem, rng: np.random.Generator) -> None:
        arguments = (problem, rng) if self.takes_rng else (problem,)
        type(self).target(*arguments, **self.parameters.own)
        if problem.evaluations == 0:
            raise InputError("the function returned without calling its problem, so it has no result")


def _default_of(argument: inspect.Parameter) -> Any:
    return dataclasses.MISSING if argument.default is argument.empty else argument.default


def _type_of(argument: inspect.Parameter, function: Function) -> Any:
    """An argument's annotation, or else the type of its default."""
    if argument.annotation is argument.empty:
        return type(_default_of(argument))
    if not isinstance(argument.annotation, str):
        return argument.annotation
    # Only this hint is evaluated: the function's others may name types that are imported for checkers alone.
    holder = type("Holder", (), {"__annotations__": {argument.name: argument.annotation}})
    return typing.get_type_hints(holder, getattr(function, "__globals__", {}))[argument.name]


def _is_problem(argument: inspect.Parameter, function: Function) -> bool:
    try:
        return _type_of(argument, function) is Problem
    except (NameError, AttributeError, SyntaxError, TypeError):  # it names what is imported for checkers alone
        return argument.annotation in ("Problem", "ucray.Problem")


def _is_generator(argument: inspect.Parameter) -> bool:
    """Whether the argument after a problem is the random generator, and not the first parameter."""
    if argument.name == "rng" or "Generator" in str(argument.annotation):
        return True
    is_bare = argument.default is argument.empty and argument.annotation is argument.empty
    return is_bare and argument.kind != argument.KEYWORD_ONLY and argument.name != "seed"


def _parameters(arguments: list[inspect.Parameter], function: Function) -> type:
    fields = [(each.name, _type_of(each, function), parameter(_default_of(each))) for each in arguments]
    return dataclasses.make_dataclass("Parameters", fields, frozen=True, kw_only=True)


def _problem_solver(target: Function, plain: Function, arguments: list[inspect.Parameter]) -> type[Solver]:
    """`arguments` are those after the problem."""
    takes_rng = bool(arguments) and _is_generator(arguments[0])
    if takes_rng:
        arguments = arguments[1:]
    if any(each.name == "rng" or (each.name == "seed" and each.default is each.empty) for each in arguments):
        raise InputError("the run's seed comes as a NumPy generator: name the second argument rng, and draw from that")
    own = describe(_parameters(arguments, plain))
    for name in describe(Decoding):
        if name in own and name != "encoding":  # released plug-ins may have that one, and they keep the bits
            raise InputError(f"solver.{name} sets how the problem decodes a vector; give your parameter another name")
    return type("Plugin", (_OfProblem,), {"target": target, "takes_rng": takes_rng, "own_parameters": own})


def function_solver(target: Function) -> type[Solver]:
    """The solver class for a function, of whichever kind its first argument shows."""
    plain = getattr(target, "py_func", target)  # the Python function behind one that numba compiles
    arguments = [item for item in inspect.signature(plain).parameters.values() if item.kind != item.VAR_KEYWORD]
    if all(item.kind != item.VAR_POSITIONAL for item in arguments):
        if arguments and _is_problem(arguments[0], plain):
            return _problem_solver(target, plain, arguments[1:])
        if len(arguments) >= 2:
            _instance, _rng, *own = arguments
            return type("Plugin", (_OfInstance,), {"target": target, "Parameters": _parameters(own, plain)})
    raise InputError(
        "a plug-in function takes the instance, a random generator, and then its parameters; "
        "or its first argument is annotated ucray.Problem"
    )
