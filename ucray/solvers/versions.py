"""The version under which a run is stored, and all that keeps the runs of earlier releases valid.

A run's id is a hash of its version and its parameters, so a run is done again exactly when one of them changes. A
version has up to three parts, as in `3+r4+b`:

- The solver's own: a number from `NUMBERS`, a library's release, or a hash of a plug-in's code.
- The last of the `REVISIONS` that changed the results of such a run.
- `+b` if the run was held to `max_evaluations` exactly. Release 1.0 let a solver finish the iteration in which it
  passed the budget, and did not count a plug-in's work.

Reports read this module too, so it imports no solver.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ucray.model.contingencies import contingencies
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.merit_order import twins
from ucray.solvers import BUILT_IN, LIBRARIES, PROGRAM

# Raise a built-in solver's number if all its results change, or the arrays of its state. One that is not here has 1.
NUMBERS = {"ga": 3, "ma": 3, "seeded_ma": 3, "hpso": 2}
LONGEST_NUMBER = 3  # digits
BUDGET_MARK = "+b"
REVISION_MARK = "+r"
MARKS = re.compile(r"(?P<revised>\+r(?P<revision>\d*))?(\+b)?$")
TRUE_INCUMBENTS = 2  # before this revision, a local search followed a heuristic's budget

# Parameters that came after their solver's release, each with the default at which it behaves as it did without. At
# that value it is left out of a run's id and row.
LATER_PARAMETERS: dict[str, dict[str, Any]] = {
    "pso_lr": {"fitness": "dual"},
    "ipso": {"fitness": "penalty", "inner_iterations": 30},
}
LATER_IN_A_PROBLEM = {"exact_dispatch": False, "encoding": "bits"}
IN_EVERY_PROBLEM = {"transfer", "repair", "penalty"}  # by these, a solver is known to work through a Problem
# Released plug-ins can be stored under these names, and keep them unless the built-in solver runs beside them.
LATER_SOLVERS = ("random_search", "annealing", "branch_and_price", "redispatch")

# What the revisions depend on. These are facts of earlier releases, and never change.
MOST_BLOCK_HOURS_FOR_WINDOWS = 500
STOPPED_EARLY = (
    "pymoo:BIPOPCMAES", "pymoo:CMAES", "pymoo:SimpleCMAES", "pymoo:NRBO", "scipy:direct", "scipy:differential_evolution"
)  # fmt: skip
RELEASED_LEAST_DETOUR = 1e-6  # release 1.1 left out a contingency with a smaller detour
HAD_OWN_DISPATCH = {"ramps", "ucjl_ramps", "shedding"}


class Run(NamedTuple):
    """What a revision can depend on."""

    solver: str
    instance: Instance
    max_evaluations: int | None


@lru_cache(maxsize=64)
def _has_many_identical_units(instance: Instance) -> bool:
    blocks = len(set(twins(instance)))
    return 2 * blocks <= len(instance.units) and blocks * instance.hours <= MOST_BLOCK_HOURS_FOR_WINDOWS


@lru_cache(maxsize=16)
def _lost_a_contingency(instance: Instance) -> bool:
    if not instance.lines:
        return False
    sizes = np.abs([line.susceptance for line in instance.lines])
    least_detours = 1 / (sizes * np.sum(1 / sizes))  # no path has more reactance than all lines together
    suspects = [line for line in contingencies(instance).tolist() if least_detours[line] <= RELEASED_LEAST_DETOUR]
    if not suspects:
        return False
    from ucray.features.network.flows import Flows  # loads SciPy

    flows = Flows(instance)
    return any(abs(flows.detour(line)) <= RELEASED_LEAST_DETOUR for line in suspects)


def _searches_windows(run: Run) -> bool:
    return run.solver == "auto" and _has_many_identical_units(run.instance)


def _now_spends_its_budget(run: Run) -> bool:
    return run.solver in STOPPED_EARLY or (run.solver.startswith("mealpy:") and run.max_evaluations is None)


def _has_corrected_model(run: Run) -> bool:
    """Whether release 1.1 solved another problem: no sink could take surplus renewables, or a contingency was lost."""
    return min(run.instance.needs.least) < 0 or _lost_a_contingency(run.instance)


def _has_another_dispatch(run: Run) -> bool:
    """The dispatch kernel ends every search. `milp` keeps its own model, which now also serves for ramp limits."""
    coupling = {feature.name for feature in features_of(run.instance) if not feature.is_separable}
    return bool(coupling) and (run.solver != "milp" or coupling <= HAD_OWN_DISPATCH)


# Changes to some runs only, the latest first: a number, and which runs changed. Add the next number at the top.
REVISIONS: tuple[tuple[int, Callable[[Run], bool]], ...] = (
    (4, _has_another_dispatch),
    (3, _has_corrected_model),
    (1, _now_spends_its_budget),
    (1, _searches_windows),
)


def run_version(solver: str, own_version: str, instance: Instance, max_evaluations: int | None) -> str:
    """The version under which a run is stored."""
    run = Run(solver, instance, max_evaluations)
    revision = next((number for number, applies in REVISIONS if applies(run)), 0)
    budget_mark = BUDGET_MARK if _needs_budget_mark(solver, max_evaluations) else ""
    return own_version + revision_mark(revision) + budget_mark


def _needs_budget_mark(solver: str, max_evaluations: int | None) -> bool:
    """Whether release 1.0 could have stored such a run, and have broken its budget."""
    prefix, colon, _ = solver.partition(":")
    came_later = bool(colon) and prefix in (*LIBRARIES, PROGRAM)
    return max_evaluations is not None and not came_later and solver != "priority_list"


def revision_mark(revision: int) -> str:
    return REVISION_MARK * revision if revision <= 1 else f"{REVISION_MARK}{revision}"


def revision_of(version: str) -> int:
    marks = MARKS.search(version)
    return int(marks["revision"] or 1) if marks and marks["revised"] else 0


def unmarked(version: str) -> str:
    return MARKS.sub("", version)


def is_built_in(solver: str, version: str) -> bool:
    """A plug-in can have the name of a solver that was built in later, but its version is a long hash."""
    return solver in BUILT_IN and len(unmarked(version)) <= LONGEST_NUMBER


def predates_mark(solver: str, version: str, max_evaluations: int | None) -> bool:
    """Whether a stored run with a budget was done before budgets were kept."""
    return _needs_budget_mark(solver, max_evaluations) and not version.endswith(BUDGET_MARK)


def calls_a_problem(params: Mapping[str, Any]) -> bool:
    return params.keys() >= IN_EVERY_PROBLEM


def _later(solver: str, params: Mapping[str, Any]) -> dict[str, Any]:
    return LATER_IN_A_PROBLEM if calls_a_problem(params) else LATER_PARAMETERS.get(solver, {})


def as_stored(solver: str, params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters without the later ones that are at their default."""
    later = _later(solver, params)
    return {name: value for name, value in params.items() if name not in later or value != later[name]}


def as_run(solver: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored parameters, with those that `as_stored` leaves out."""
    params = _later(solver, stored) | dict(stored)
    return dict(sorted(params.items()))
