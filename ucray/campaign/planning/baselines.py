"""What `baselines=true` adds to a grid."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ucray.campaign.planning.cell import Cell
from ucray.library.references import reference_name
from ucray.model.instance import Instance
from ucray.solvers.conditions import FOR_BOUND, encoding_of
from ucray.solvers.versions import IN_EVERY_PROBLEM, calls_a_problem

SHARED_SETTINGS = ("time_limit", "max_evaluations", "final_repair")
GIVE_A_BOUND = ("auto", "annealing", "branch_and_price", "redispatch", "milp")
ITERATIONS_FOR_BOUND = 20  # `auto` has found its multipliers by then


class Baseline(NamedTuple):
    solver: str
    params: dict[str, Any]
    settings: dict[str, Any]


def baselines_of(instance: Instance, cell: Cell) -> Iterator[Baseline]:
    """The priority list, and random search in the method's own encoding, both with the method's budget."""
    settings = {key: value for key, value in cell.settings.items() if key in SHARED_SETTINGS}
    if not instance.market:
        yield Baseline("priority_list", {}, settings)
    encoding = encoding_of(cell.solver.name, cell.solver.version, cell.params, instance)
    if encoding is None:
        return
    shared_params = (*IN_EVERY_PROBLEM, "exact_dispatch") if calls_a_problem(cell.params) else ()
    params = {name: cell.params[name] for name in shared_params}
    yield Baseline("random_search", params | {"encoding": encoding}, settings)


def run_for_bound(instance: Instance, cells: list[Cell]) -> Baseline | None:
    """One run of `auto`, unless the instance has a known optimum or one of its cells gives a bound."""
    if reference_name(instance) or any(cell.solver.name in GIVE_A_BOUND for cell in cells):
        return None
    return Baseline("auto", {"iterations": ITERATIONS_FOR_BOUND}, dict(FOR_BOUND))
