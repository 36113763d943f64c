"""Ramp limits: how fast a unit's output may change, and how much it may make next to a start or a stop.

They join each hour to the next, so a commitment must be dispatched over the whole horizon.
"""

import math

from ucray.errors import InputError, number, unknown
from ucray.features.ramps.check import check_ramps
from ucray.features.ramps.formulation import add_plain_ramp_rows, add_ramp_rows
from ucray.features.ramps.limits import (
    RAMP_RULES,
    UCJL,
    begins_free,
    can_never_stop,
    first_minimum,
    given_power,
    hours_to_wind_down,
    is_irregular,
    is_limited,
    ramps_of,
)
from ucray.formulation.commitment import Block
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit, UnitSchedule
from ucray.model.feature import Feature
from ucray.model.instance import Instance
from ucray.model.registry import Field
from ucray.model.tolerances import FEASIBLE_MW
from ucray.model.unit import Unit, assign


def _check_initial_power(unit: Unit) -> None:
    was_on = unit.initial_hours > 0
    low = unit.p_min - FEASIBLE_MW if was_on else 0
    high = unit.p_max + FEASIBLE_MW if was_on else 0
    if was_on and unit.ramp_up is not None:  # it may still be on its way up to its minimum
        low = 0
    if was_on and unit.ramp_down is not None:  # or down to its maximum
        high = unit.p_max + unit.ramp_down
    if was_on and (unit.ramp_rules == UCJL or unit.cost_points_by_period):
        low = 0
        high = math.inf
    assign(unit, initial_power=number("initial_power", unit.initial_power, low, high))


class RampLimits(Feature):
    name = "ramps"
    title = "ramp limits"
    only_restricts = True
    fields = (
        Field("ramp_up", "unit", "MW/h", ("ru", "rampuplimit", "rampuprate", "rup", "ramplimitup")),
        Field("ramp_down", "unit", "MW/h", ("rd", "rampdownlimit", "rampdownrate", "rdown", "rampdn", "ramplimitdown")),
        Field(
            "ramp_startup", "unit", "MW", ("su", "rampstartuplimit", "startupramp", "startuplimit", "ramplimitstartup")
        ),
        Field(
            "ramp_shutdown",
            "unit",
            "MW",
            ("sd", "rampshutdownlimit", "shutdownramp", "shutdownlimit", "ramplimitshutdown"),
        ),
        Field("initial_power", "unit", "MW", ("p0", "pinit", "initialoutput", "poweroutputt0")),
    )

    def present(self, instance: Instance) -> bool:
        """Limits that can never bind do not count."""
        return any(map(is_limited, instance.units))

    def validate_unit(self, unit: Unit) -> None:
        if unit.ramp_rules not in RAMP_RULES:
            raise unknown("ramp_rules", unit.ramp_rules, RAMP_RULES)
        lowest_to_stop = 0 if unit.ramp_rules == UCJL else unit.p_min
        lowest = {"ramp_up": 0, "ramp_down": 0, "ramp_startup": unit.p_min, "ramp_shutdown": lowest_to_stop}
        for name, low in lowest.items():
            limit = getattr(unit, name)
            if limit is not None:
                assign(unit, **{name: number(name, limit, low)})
        if unit.initial_power is not None and not begins_free(unit):
            _check_initial_power(unit)

    def validate_with_others(self, instance: Instance) -> None:
        for unit in instance.per_period.units:
            power = given_power(unit)
            if power is None or unit.ramp_up is None:
                continue
            least = first_minimum(unit)
            if power + unit.ramp_up < least - FEASIBLE_MW:
                raise InputError(f"unit {unit.name} cannot ramp from its initial_power to its minimum of {least:g} MW")

    def hours_held_on(self, unit: Unit) -> int:
        return hours_to_wind_down(unit)

    def forbids_stop(self, unit: Unit) -> bool:
        return can_never_stop(unit)

    def may_merge(self, unit: Unit) -> bool:
        return not is_limited(unit)

    def prepare(self, model: Formulation) -> None:
        for block in model.blocks:
            if block.unit.cost_points_by_period is None and not is_irregular(block.unit):
                ramps = ramps_of(block.unit)
                block.most_after_start = ramps.first
                block.most_after_opening = ramps.opening
                block.most_before_stop = ramps.last_output

    def formulate_unit(self, model: Formulation, block: Block) -> None:
        if is_irregular(block.unit):
            add_plain_ramp_rows(model, block)
        elif ramps_of(block.unit).bind:
            add_ramp_rows(model, block)

    def prepare_audit(self, audit: Audit) -> None:
        audit.reach_depends_on_power = True

    def check_unit(self, audit: Audit, schedule: UnitSchedule) -> None:
        check_ramps(audit.verdict, schedule)


class UcjlRampRules(Feature):
    """UnitCommitment.jl's reading of the same limits. `RampLimits` holds both readings.

    This one only has a name of its own, so that a solver that knows just the other is not given it.
    """

    name = "ucjl_ramps"
    title = "ramp limits by UnitCommitment.jl's rules"
    merges_identical_units = True

    def present(self, instance: Instance) -> bool:
        return any(unit.ramp_rules == UCJL and is_limited(unit) for unit in instance.units)
