"""Marks on a solver's version, for changes that touched only some of its runs. Every other stored run is kept.

One says that a run was held to `max_evaluations` exactly. The first release let a solver finish the iteration in which
it passed the budget, and did not count a plug-in's work. The other says that the method was revised for the run's kind
of instance. Reports read this module too, so it imports no solver.
"""

from ucray.solvers import BUILT_IN, LIBRARIES, PROGRAM

BUDGET_MARK = "+b"
REVISION_MARK = "+r"  # comes before the other


def needs_mark(solver: str) -> bool:
    """Whether the first release could have stored a run of this solver that broke its budget."""
    prefix, colon, _ = solver.partition(":")
    came_later = bool(colon) and prefix in (*LIBRARIES, PROGRAM)
    return not came_later and solver != "priority_list"


def run_version(solver: str, version: str, is_revised: bool, max_evaluations: int | None) -> str:
    """The version under which a run is stored."""
    if is_revised:
        version += REVISION_MARK
    if max_evaluations is not None and needs_mark(solver):
        version += BUDGET_MARK
    return version


def unmarked(version: str) -> str:
    return version.removesuffix(BUDGET_MARK).removesuffix(REVISION_MARK)


def predates_mark(solver: str, version: str, max_evaluations: int | None) -> bool:
    """Whether a stored run with a budget was done before budgets were kept."""
    return max_evaluations is not None and needs_mark(solver) and not version.endswith(BUDGET_MARK)


def went_uncounted(solver: str, version: str, max_evaluations: int | None) -> bool:
    """Whether a stored run is a plug-in's, from before a plug-in's work was counted."""
    return solver not in BUILT_IN and predates_mark(solver, version, max_evaluations)
