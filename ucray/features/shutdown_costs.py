"""A cost at each stop, one at hour 1 included."""

from itertools import pairwise

from ucray.errors import number
from ucray.model.audit import Audit, UnitSchedule
from ucray.model.feature import Feature
from ucray.model.registry import Field
from ucray.model.unit import Unit, assign

SPELLINGS = ("stopcost", "sdcost", "sdc", "cshutdown", "costshutdown", "nonfuelshutdowncost")


class ShutdownCosts(Feature):
    name = "shutdown_costs"
    title = "shut-down costs"
    merges_identical_units = True
    fields = (Field("shutdown_cost", "unit", "money", SPELLINGS),)
    is_separable = True

    def validate_unit(self, unit: Unit) -> None:
        assign(unit, shutdown_cost=number(f"{unit.name}'s shutdown_cost", unit.shutdown_cost, 0))

    def stop_cost(self, unit: Unit) -> float:
        return unit.shutdown_cost

    def check_unit(self, audit: Audit, schedule: UnitSchedule) -> None:
        states = [schedule.unit.initial_hours > 0, *schedule.on]
        stops = sum(1 for before, now in pairwise(states) if before and not now)
        audit.verdict.charge("shut-down", stops * schedule.unit.shutdown_cost)
