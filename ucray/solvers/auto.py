"""`auto`, ucray's own method, which only chooses among three engines.

`annealing` takes the instances whose hours can be dispatched one by one, and `branch_and_price` those with
intertemporal or network constraints. But column generation is slow on a long horizon, so there `annealing` takes all
that it can. `redispatch` takes the instances that are not convex.
"""

from collections.abc import Callable
from typing import Any

from ucray.model.instance import Instance
from ucray.solvers.annealing.solver import Annealing
from ucray.solvers.branch_and_price.proposal import LONG_HORIZON
from ucray.solvers.branch_and_price.solver import BranchAndPrice
from ucray.solvers.protocol import Solver, Support
from ucray.solvers.redispatch import Redispatch


def engine_for(instance: Instance) -> type[Solver]:
    if not instance.is_convex:
        return Redispatch
    prefers_annealing = instance.hours > LONG_HORIZON or not instance.needs_horizon_dispatch
    return Annealing if prefers_annealing and not Annealing.refusal(instance) else BranchAndPrice


class Auto(Solver):
    Parameters = Annealing.Parameters  # type: ignore[assignment]
    takes_warm_start = True

    def __new__(cls, instance: Instance, parameters: Any) -> Any:
        return engine_for(instance)(instance, parameters)

    @classmethod
    def support_for(cls, feature: str) -> Support | None:
        return Annealing.support_for(feature) or BranchAndPrice.support_for(feature) or Redispatch.support_for(feature)

    @classmethod
    def refusal(cls, instance: Instance) -> str | None:
        return engine_for(instance).refusal(instance)

    @classmethod
    def warm_up_parts(cls, like: Instance) -> list[Callable[[], object]]:
        return engine_for(like).warm_up_parts(like)

    @classmethod
    def has_islands(cls) -> bool:
        return True
