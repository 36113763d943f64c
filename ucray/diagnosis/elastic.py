"""Why a solver found nothing, by a series of elastic MILPs within one time limit.

The first MILP says whether a schedule exists. If none does, bisection finds the shortest beginning of the horizon
that has none, and its last period is the first that cannot be met. Each rule is then dropped in turn, to see which one
stands in the way, and is put back for as many units as possible, to see whose it is.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ucray.diagnosis.wording import megawatts, unit_names
from ucray.formulation.feasibility import NONE_MISSED_MW, Closest, ElasticMilp
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.parts import Storage
from ucray.model.unit import StepStartup, Unit
from ucray.model.window import series_over
from ucray.verification.plain_dispatch import plain_dispatch
from ucray.verification.verifier import verify

SECONDS = 10.0  # for one instance
LARGEST = 100_000  # unit-periods; merely to build a larger MILP would take much of that time
NO_COSTS: dict[str, Any] = {
    "cost_fixed": 0,
    "cost_linear": 0,
    "cost_quadratic": 0,
    "cost_points": None,
    "valve_amplitude": 0,
    "startup": StepStartup(0, 0, 0),
}


@dataclass(frozen=True)
class Diagnosis:
    verdict: Literal["infeasible", "feasible", "undecided"]
    text: str  # a sentence or two, which name the instance


class UnitRule(NamedTuple):
    title: str
    dropped: dict[str, Any]  # the fields of a unit that is free of it

    def without(self, instance: Instance, units: Iterable[int]) -> Instance:
        """The instance with these units free of the rule."""
        free = set(units)
        fleet = (replace(unit, **self.dropped) if index in free else unit for index, unit in enumerate(instance.units))
        return replace(instance, units=tuple(fleet))

    def applies_to(self, unit: Unit) -> bool:
        return any(getattr(unit, name, None) not in (None, free) for name, free in self.dropped.items())


def _unit_rules(instance: Instance) -> list[UnitRule]:
    rules = [
        UnitRule("the minimum down time", {"min_down": 0}),
        UnitRule("the minimum up time", {"min_up": 0}),
        UnitRule("the must-run rule", {"must_run": False}),
        UnitRule("the fixed states", {"fixed_states": None}),
        UnitRule("the prohibited zones", {"prohibited_zones": ()}),
    ]
    for feature in features_of(instance):
        if not feature.is_separable:
            names = [field.name for field in feature.fields if field.owner == "unit"]
            rules.append(UnitRule(f"the {feature.title}", dict.fromkeys(names)))
    return rules


def _beginning(instance: Instance, periods: int) -> Instance:
    beginning = replace(instance, **series_over(instance, 0, periods))
    if periods == instance.hours:
        return beginning
    open_ended = (replace(storage, final_level_min=None, final_level_max=None) for storage in beginning.storage)
    return replace(beginning, storage=tuple(open_ended))


def _fewest(kept: list[int], candidates: list[int], suffice: Callable[[list[int]], bool]) -> list[int]:
    """Candidates that suffice together with `kept`, as all of them do, and of which none can be spared.

    Each half is thinned out while the other is taken as given (Junker 2004, "QuickXplain").
    """
    if kept and suffice(kept):
        return []
    if len(candidates) == 1:
        return candidates
    first_half = candidates[: len(candidates) // 2]
    second_half = candidates[len(candidates) // 2 :]
    from_second = _fewest(kept + first_half, second_half, suffice)
    return _fewest(kept + from_second, first_half, suffice) + from_second


def _idle(storage: Storage) -> Storage:
    return Storage(name=storage.name, bus=storage.bus, level_max=0, charge_max=0, discharge_max=0)


class _Inquiry:
    """The questions that are put to the elastic MILP. Once the time is up, each is answered with None."""

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def has_time(self) -> bool:
        return time.monotonic() < self.deadline

    def is_feasible(self, instance: Instance) -> bool | None:
        return ElasticMilp(instance, self.deadline).is_feasible() if self.has_time() else None

    def first_unmet(self, instance: Instance) -> tuple[int, bool]:
        """The length of the shortest beginning that is known to be infeasible, and whether none is shorter."""
        longest_feasible = 0
        shortest_infeasible = instance.hours
        while shortest_infeasible - longest_feasible > 1:
            middle = (longest_feasible + shortest_infeasible) // 2
            feasible = self.is_feasible(_beginning(instance, middle))
            if feasible is None:
                return shortest_infeasible, False
            if feasible:
                longest_feasible = middle
            else:
                shortest_infeasible = middle
        return shortest_infeasible, True

    def closest(self, instance: Instance) -> Closest | None:
        milp = ElasticMilp(instance, self.deadline)
        milp.miss_only_the_last_period()
        return milp.closest

    def units_to_free(self, instance: Instance, rule: UnitRule) -> list[Unit]:
        """Units that would make the instance feasible if they were free of this rule. Empty if there are none."""

        def suffice(units: list[int]) -> bool:
            return self.has_time() and bool(self.is_feasible(rule.without(instance, units)))

        bound = [index for index, unit in enumerate(instance.units) if rule.applies_to(unit)]
        if not bound or not suffice(bound):
            return []
        return [instance.units[index] for index in _fewest([], bound, suffice)]

    def obstacles(self, instance: Instance) -> list[str]:
        """Each rule without which the instance would be feasible."""
        found = []
        for rule in _unit_rules(instance):
            units = self.units_to_free(instance, rule)
            if units:
                found.append(f"{rule.title} of {unit_names(units)}")
        if any(instance.reserve) and self.is_feasible(replace(instance, reserve=(0.0,) * instance.hours)):
            found.append("the reserve")
        if instance.renewable_min and self.is_feasible(replace(instance, renewable_min=None)):
            found.append("renewable_min")
        idle = tuple(map(_idle, instance.storage))  # with none at all, a negative demand would be refused
        if idle and self.is_feasible(replace(instance, storage=idle)):
            found.append("the storage's limits on its level")
        if instance.profiled_units and all(np.min(plant.p_max) >= 0 for plant in instance.profiled_units):
            curtailable = (replace(plant, p_min=0) for plant in instance.profiled_units)
            if self.is_feasible(replace(instance, profiled_units=tuple(curtailable))):
                found.append("the profiled units' p_min")
        if instance.reserves:
            optional = (replace(reserve, shortfall_price=0) for reserve in instance.reserves)
            if self.is_feasible(replace(instance, reserves=tuple(optional))):
                found.append("the reserves that have no shortfall_price")
        return found

    def joint_obstacle(self, instance: Instance) -> str | None:
        """The cause, if no single rule is: a few of them together, or else the units' output limits."""
        rules = [rule for rule in _unit_rules(instance) if any(map(rule.applies_to, instance.units))]

        def feasible_without(chosen: Iterable[int]) -> bool | None:
            relaxed = instance
            for index in chosen:
                relaxed = rules[index].without(relaxed, range(len(instance.units)))
            return self.is_feasible(relaxed)

        every_rule = list(range(len(rules)))
        feasible = feasible_without(every_rule)
        if feasible is None:
            return None
        if feasible:
            needed = _fewest([], every_rule, lambda chosen: bool(feasible_without(chosen)))
            return f"It could be met without {' and '.join(rules[index].title for index in needed)} together."
        units = [unit for unit in instance.units if unit.p_min > 0]
        return f"No choice of units fits it, because of the minimum outputs of {unit_names(units or instance.units)}."


def _miss(closest: Closest | None) -> str:
    """By how much the last period is missed."""
    if closest is None:
        return ""
    if closest.surplus[-1] > max(closest.short[-1], NONE_MISSED_MW):
        return f" At best the units make {megawatts(closest.surplus[-1])} more than its demand."
    return f" At best it is {megawatts(closest.short[-1])} short of its demand and reserve."


def _why_infeasible(instance: Instance, inquiry: _Inquiry) -> str:
    periods, is_first = inquiry.first_unmet(instance)
    place = f"{instance.period_word} {periods}"
    if not is_first:
        return f"no schedule gets past {place}. The time ran out before the cause was found."
    beginning = _beginning(instance, periods)
    miss = _miss(inquiry.closest(beginning))
    obstacles = inquiry.obstacles(beginning)
    if obstacles:
        cause = f"It could be met without {', or without '.join(obstacles)}."
    else:
        cause = inquiry.joint_obstacle(beginning) or "The time ran out before the cause was found."
    return f"{place} is the first that cannot be met.{miss} {cause}"


def _passes_verifier(instance: Instance, closest: Closest | None) -> bool:
    if closest is None:
        return False
    if not instance.is_convex:  # it has no dispatch to verify, and the MILP only estimates any losses
        return instance.losses is None and (closest.short + closest.surplus).sum() <= NONE_MISSED_MW
    return not verify(instance, plain_dispatch(instance, closest.commitment)).faults


def diagnose(instance: Instance, seconds: float = SECONDS) -> Diagnosis:
    """Whether the instance has a schedule, and if it has none, why."""
    undecided = Diagnosis(
        "undecided", f"It is undecided whether {instance.name} has a schedule; solver=milp with more time can tell."
    )
    if seconds <= 0 or len(instance.units) * instance.hours > LARGEST:
        return undecided
    inquiry = _Inquiry(seconds)
    # Without their costs, more units are alike, and the MILP is smaller.
    costless = replace(instance, units=tuple(replace(unit, **NO_COSTS) for unit in instance.units))
    milp = ElasticMilp(costless, inquiry.deadline)
    if milp.is_feasible() is False:
        return Diagnosis("infeasible", f"{instance.name} is infeasible: {_why_infeasible(costless, inquiry)}")
    if _passes_verifier(instance, milp.closest):
        text = (
            f"{instance.name} is feasible, and the search missed it; try a larger budget, solver=auto or solver=milp."
        )
        return Diagnosis("feasible", text)
    return undecided


def diagnoses(instances: Sequence[Instance], seconds: float) -> Iterable[Diagnosis]:
    """One for each instance, until so many seconds are spent in all. The rest are undecided."""
    deadline = time.monotonic() + seconds
    for instance in instances:
        yield diagnose(instance, min(SECONDS, deadline - time.monotonic()))
