"""Parameters that a solver gained after its release, without a new version.

A run's id is a hash of its parameters, so a new one would make every stored run of that solver a stranger. Each is
therefore listed here with its default, which must be how the solver behaved without it. At that value it is left out
of the id and of the stored row. Reports read this table too, so it imports no solver.
"""

from collections.abc import Mapping
from typing import Any

LATER_PARAMETERS: dict[str, dict[str, Any]] = {
    "pso_lr": {"fitness": "dual"},
    "ipso": {"fitness": "penalty", "inner_iterations": 30},
}
LATER_IN_A_PROBLEM = {"exact_dispatch": False, "encoding": "bits"}
IN_EVERY_PROBLEM = {"transfer", "repair", "penalty"}  # by these, a solver is known to work through a Problem


def _later(solver: str, params: Mapping[str, Any]) -> dict[str, Any]:
    return LATER_IN_A_PROBLEM if params.keys() >= IN_EVERY_PROBLEM else LATER_PARAMETERS.get(solver, {})


def as_stored(solver: str, params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters without the later ones that are at their default."""
    later = _later(solver, params)
    return {name: value for name, value in params.items() if name not in later or value != later[name]}


def as_run(solver: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored parameters, with those that `as_stored` leaves out."""
    params = _later(solver, stored) | dict(stored)
    return dict(sorted(params.items()))
