"""What the libraries share: finding an algorithm, its version, and parameters from a signature.

Each library has a module `from_LIBRARY.py`, with a function `algorithms` that gives a solver class for every name. The
library is imported only then, so ucray works without it.
"""

import difflib
import importlib
import importlib.metadata
import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ucray.errors import LONGEST_MISSPELLING, InputError, brief, counted
from ucray.solvers.conditions import RESTARTED, STOPPED_EARLY
from ucray.solvers.external.base import ProblemSolver
from ucray.solvers.objective.problem import Decoding, Problem
from ucray.solvers.parameters import Parameter, describe
from ucray.solvers.protocol import Solver

SEED_LIMIT = 2**31  # every library takes seeds below this
OWN_LIMITS = {"epoch", "max_iteration", "maxfevals", "maxiter", "niter", "niter_success"}  # in any of the libraries
MOST_SUGGESTIONS = 3
LIBRARY_CHOOSES = "Without a value, the library chooses."


class Launch(NamedTuple):
    """One start of an algorithm."""

    arguments: dict[str, Any]  # those for its constructor that have a value
    seed: int
    warm_start: np.ndarray | None


class LibrarySolver(ProblemSolver):
    algorithm: ClassVar[Any]  # the library's class or function

    def minimise(self, problem: Problem, launch: Launch) -> str | None:
        """Run the algorithm. If it stops, and another start would only repeat this one, return why."""
        raise NotImplementedError

    def optimise(self, problem: Problem, rng: np.random.Generator) -> None:
        """Start it again whenever it stops before the budget does, unless the user has limited its iterations."""
        self.remark = None
        warm_start = problem.warm_start
        for restarts in itertools.count(1):
            arguments = with_a_value(self.parameters.own)
            spent_before = problem.evaluations
            with quietly():
                reason = self.minimise(problem, Launch(arguments, int(rng.integers(1, SEED_LIMIT)), warm_start))
            if problem.evaluations == problem.max_evaluations or not OWN_LIMITS.isdisjoint(arguments):
                return
            if reason or problem.evaluations == spent_before:
                self.remark = f"{STOPPED_EARLY}: {reason or 'it evaluates nothing more'}"
                return
            self.remark = f"{RESTARTED} {counted(restarts, 'time')}"
            warm_start = None


@contextmanager
def quietly() -> Iterator[None]:
    """Algorithms overflow and divide by zero as they go, which is no news to the user and harms no loss."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def with_a_value(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def first_population(problem: Problem, size: int, launch: Launch) -> np.ndarray:
    """Random vectors, of which the first is the run's warm start."""
    population = np.random.default_rng(launch.seed).uniform(problem.lower, problem.upper, (size, problem.dimension))
    population[0] = launch.warm_start
    return population


def fitted(name: str) -> Parameter:
    """The parameter for an algorithm's number of epochs or iterations."""
    return Parameter(name, int, True, None, "Without a value, as many as the budget allows.", low=1)


def _parameter(argument: inspect.Parameter) -> Parameter | None:
    """The parameter for one of a library's arguments, or None if that takes an object."""
    default = argument.default
    if isinstance(default, bool | str):
        return Parameter(argument.name, type(default), False, default)
    if isinstance(default, int | float) and math.isfinite(default):
        # A tolerance often has the default 0, and a weight the default 1 with an annotation.
        is_count = isinstance(default, int) and default != 0 and argument.annotation not in (float, "float")
        if is_count:
            return Parameter(argument.name, int, False, default)
        return Parameter(argument.name, type(default) if isinstance(default, float) else Any, False, default)
    if default is None or isinstance(default, float | tuple | list):
        return Parameter(argument.name, Any, True, None, LIBRARY_CHOOSES)
    return None


def parameters_of(function: Callable[..., Any], left_out: Collection[str] = ()) -> dict[str, Parameter]:
    """The arguments of a function or class that a key can set. The names of the decoding are taken."""
    parameters = {}
    for argument in inspect.signature(function).parameters.values():
        parameter = _parameter(argument)
        if parameter is not None and argument.name not in (*left_out, *describe(Decoding)):
            parameters[argument.name] = parameter
    return parameters


def solver_for(base: type[LibrarySolver], algorithm: Any, parameters: dict[str, Parameter]) -> type[LibrarySolver]:
    members = {"algorithm": staticmethod(algorithm), "own_parameters": parameters}
    return type(algorithm.__name__, (base,), members)


def installed_version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        raise InputError(f"{library} is not installed; install it with: pip install 'ucray[{library}]'") from None


@cache
def algorithms(library: str) -> dict[str, type[LibrarySolver]]:
    """A solver class for each of the library's algorithms, by name."""
    installed_version(library)
    try:
        with quietly():
            found = importlib.import_module(f"ucray.solvers.external.libraries.from_{library}").algorithms()
    except ImportError as error:
        raise InputError(
            f"{library} cannot be imported ({error}); install it with: pip install 'ucray[{library}]'"
        ) from None
    return dict(sorted(found.items()))


def _unknown_algorithm(library: str, name: str) -> InputError:
    """A name is often given without its prefix, as GWO for OriginalGWO, so those that end in it come first."""
    by_lower_case = {known.lower(): known for known in algorithms(library)}
    wanted = name.lower()[:LONGEST_MISSPELLING]
    ending_so = [known for known in by_lower_case if wanted and known.endswith(wanted)]
    ending_so.sort(key=lambda known: (known != wanted, known != f"original{wanted}", len(known)))
    nearest = ending_so or difflib.get_close_matches(wanted, by_lower_case, n=1)
    suggestions = " or ".join(f"{library}:{by_lower_case[known]}" for known in nearest[:MOST_SUGGESTIONS])
    hint = f"Did you mean {suggestions}? " if suggestions else ""
    return InputError(f"{library} has no algorithm {brief(name)}. {hint}`ucray list {library}` names them all.")


@dataclass(frozen=True)
class LibraryCode:
    """Only names travel, so each worker needs the driver's version of the library."""

    library: str
    name: str
    version: str

    def solver_class(self) -> type[Solver]:
        here = installed_version(self.library)
        if here != self.version:
            raise InputError(f"this worker has {self.library} {here}, but the driver has {self.version}")
        return algorithms(self.library)[self.name]


def find_algorithm(library: str, name: str) -> LibraryCode:
    if name not in algorithms(library):
        raise _unknown_algorithm(library, name)
    return LibraryCode(library, name, installed_version(library))
