"""The conditions under which a stored run searched: its encoding, the costs that it saw, and its final repair.

Reports state them, so this module imports no solver.
"""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from ucray.model.instance import Instance
from ucray.solvers.versions import TRUE_INCUMBENTS, calls_a_problem, is_built_in, revision_of

FINAL_REPAIRS = ("rule", "none", "search")  # the first is the default
Encoding = Literal["bits", "priority", "prices", "outputs"]
ENCODINGS: tuple[str, ...] = get_args(Encoding)  # the same
FOR_BOUND = {"baselines": "bound"}  # in the settings of a run that `baselines=true` added for its bound
OWN_SEARCHES = ("auto", "annealing", "branch_and_price", "redispatch", "milp", "dp")  # no encoding, no final repair
EXACT_ON_EVERY_FEATURE = (*OWN_SEARCHES, "ipso")  # that they take at all
GENETIC = ("ga", "ma", "seeded_ma")
WITHOUT_ENCODING = (*OWN_SEARCHES, "priority_list")
# How the message of a library's run begins, if its algorithm stopped before the budget did.
RESTARTED = "it stopped early, and was restarted"
STOPPED_EARLY = "it stopped early, and a restart would only repeat it"
LAGRANGIAN = ("lr", "pso_lr")


def _is_among(built_in: tuple[str, ...], solver: str, version: str) -> bool:
    return solver in built_in and is_built_in(solver, version)  # a plug-in can have such a name too


def encoding_of(solver: str, version: str, params: Mapping[str, Any], instance: Instance | None) -> str | None:
    """A `Problem`'s encoding, or the one that is most like the method's own. None if it does not search by trial."""
    if _is_among(WITHOUT_ENCODING, solver, version):
        return None
    if instance and not instance.is_convex:
        return "outputs"
    if calls_a_problem(params):
        return params["encoding"] if params.get("encoding") in ENCODINGS else ENCODINGS[0]
    return "prices" if solver in LAGRANGIAN else "bits"


def final_repair_of(
    solver: str, version: str, params: Mapping[str, Any], settings: Mapping[str, Any], instance: Instance
) -> str | None:
    """None if the solver's own costs are true on this instance, so that nothing follows its budget."""
    is_exact = _is_among(EXACT_ON_EVERY_FEATURE, solver, version) or not instance.needs_horizon_dispatch
    if is_exact or encoding_of(solver, version, params, instance) == "outputs":
        return None
    if revision_of(version) < TRUE_INCUMBENTS:
        return "search"
    return str(settings.get("final_repair", FINAL_REPAIRS[0]))


def searched_on_estimates(solver: str, version: str, params: Mapping[str, Any], instance: Instance) -> bool:
    """Whether it judged its candidates hour by hour, in spite of intertemporal or network constraints."""
    if _is_among(EXACT_ON_EVERY_FEATURE, solver, version) or not instance.needs_horizon_dispatch:
        return False
    if revision_of(version) < TRUE_INCUMBENTS:
        return not params.get("exact_dispatch")
    return not calls_a_problem(params) and solver not in GENETIC
