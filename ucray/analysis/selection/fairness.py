"""Whether a row's runs kept their limits, and whether their evaluations say what they spent."""

from collections.abc import Mapping
from typing import Any

from ucray.solvers.versions import calls_a_problem, is_built_in, predates_mark

# A run ends with the step in which its time runs out, so it may be late by this share of the limit plus these seconds.
LATE_SHARE = 0.1
LATE_SECONDS = 0.25
EXACT_SOLVERS = ("dp", "milp")  # nearly all their work lies between two evaluations

Runs = Mapping[str, list[Any]]  # columns, with one value for each run


def passed_limit(settings: Mapping[str, Any], runs: Runs) -> bool:
    """Whether any run that ended spent more evaluations, or clearly more time, than it was given."""
    most_evaluations = settings.get("max_evaluations")
    time_limit = settings.get("time_limit")
    for evaluations, seconds in zip(runs["evaluations"], runs["seconds"], strict=True):
        if evaluations is None:  # an error or a timeout
            continue
        if most_evaluations is not None and evaluations > most_evaluations:
            return True
        if time_limit is not None and seconds > (1 + LATE_SHARE) * time_limit + LATE_SECONDS:
            return True
    return False


def is_uncounted(solver: str, version: str, params: Mapping[str, Any], settings: Mapping[str, Any], runs: Runs) -> bool:
    """Whether the solver did work that its evaluations leave out."""
    budget = settings.get("max_evaluations")
    if is_built_in(solver, version):
        return solver in EXACT_SOLVERS and budget is not None
    if predates_mark(solver, version, budget):
        return True
    if calls_a_problem(params):  # it has nothing but a Problem to price with
        return False
    # A function that prices its candidates by its own code is seen only once, when it returns.
    endings = zip(runs["evaluations"], runs["stopped_by"], strict=True)
    return (1, "iterations") in endings
