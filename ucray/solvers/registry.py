"""Finding a solver by what the user wrote, in a form that can travel to a worker."""

import importlib
import os
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from ucray.errors import InputError
from ucray.solvers import BUILT_IN, LIBRARIES, PROGRAM
from ucray.solvers.external.executables.executable import ExecutableCode, find_executable
from ucray.solvers.external.libraries.library import LibraryCode, find_algorithm
from ucray.solvers.external.plugins.adapter import adapt
from ucray.solvers.external.plugins.code import Code, find_code, is_module, load
from ucray.solvers.protocol import Solver
from ucray.solvers.versions import LATER_SOLVERS, NUMBERS


@dataclass(frozen=True)
class SolverSpec:
    """A solver's identity, and all that a worker needs to load it. A built-in solver has no `code`."""

    name: str
    version: str
    code: Code | LibraryCode | ExecutableCode | None = field(default=None, compare=False, repr=False)


def _built_in(name: str) -> type[Solver]:
    location, _description = BUILT_IN[name]
    module, attribute = location.split(":")
    return getattr(importlib.import_module(f"ucray.solvers.{module}"), attribute)


@lru_cache(maxsize=512)
def _class_of(spec: SolverSpec, folders: frozenset[Path]) -> type[Solver]:
    code = spec.code
    if code is None:
        return _built_in(spec.name)
    if isinstance(code, LibraryCode | ExecutableCode):
        return code.solver_class()
    target, importer = load(code)
    with importer.in_force():
        return type("Plugin", (adapt(target),), {"own_imports": staticmethod(importer.in_force)})


def solver_class(spec: SolverSpec) -> type[Solver]:
    """Import a built-in solver, or load any other and put it behind the solver protocol."""
    return _class_of(spec, spec.code.folders if isinstance(spec.code, Code) else frozenset())


def forget_plugins() -> None:
    """Have each be imported again, so that it sees a change that is no part of its version."""
    _class_of.cache_clear()
    load.cache_clear()


def _names_a_program(prefix: str, rest: str) -> bool:
    """`program:NAME` can also be a function in the user's own module `program`, unless a file has that name."""
    if prefix != PROGRAM:
        return False
    return os.path.isfile(rest) or not (rest.isidentifier() and is_module(PROGRAM))


def find_solver(source: Any) -> SolverSpec:
    """A built-in name, LIBRARY:NAME, program:PATH, an entry point, FILE.py:NAME, MODULE:NAME, a function or a class."""
    if isinstance(source, str):
        if source in BUILT_IN:
            return SolverSpec(source, str(NUMBERS.get(source, 1)))
        prefix, colon, rest = source.partition(":")
        if colon and prefix in LIBRARIES:
            algorithm = find_algorithm(prefix, rest)
            return SolverSpec(source, algorithm.version, algorithm)
        if colon and _names_a_program(prefix, rest):
            name, program = find_executable(rest)
            return SolverSpec(name, program.version, program)
    try:
        name, code = find_code(source)
    except InputError:
        if source in LIBRARIES:
            raise InputError(f"solver: name an algorithm, as {source}:NAME; `ucray list {source}` has them") from None
        raise
    spec = SolverSpec(name, code.version, code)
    return spec if name in LATER_SOLVERS else told_from_built_in(spec)


def told_from_built_in(spec: SolverSpec) -> SolverSpec:
    """A plug-in that has a built-in solver's name gets a prefix, since tables must tell the two apart."""
    is_namesake = spec.code is not None and spec.name in BUILT_IN
    return replace(spec, name=f"plugin:{spec.name}") if is_namesake else spec
