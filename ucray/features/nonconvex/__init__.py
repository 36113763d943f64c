"""Valve points, prohibited zones and transmission losses.

With any of these, the dispatch of a commitment is itself a hard problem. So a method chooses the outputs too, and ucray
never dispatches for it.
"""

from typing import Any

import numpy as np

from ucray.errors import InputError, counted, number
from ucray.features.nonconvex.curves import check_valve_points, checked_zones, has_valve_points
from ucray.features.nonconvex.formulation import LossEstimate, add_ripple, add_zones, order_after_twin
from ucray.formulation.commitment import Block
from ucray.formulation.formulation import Formulation
from ucray.model.audit import Audit, UnitSchedule
from ucray.model.feature import Feature, features_of
from ucray.model.instance import Instance
from ucray.model.losses import Losses, coefficients
from ucray.model.registry import Field
from ucray.model.unit import Unit, assign

# All that the kernels which work on outputs know, and so all that these three can be combined with.
WITH_OUTPUTS = ("valve_points", "prohibited_zones", "losses", "ramps", "renewables", "shutdown_costs", "emissions")
SYMMETRY = 1e-9  # two entries of b that differ by less than this share are equal
ENERGY_LOST = "MWh lost"


def unknown_to_outputs(instance: Instance) -> str:
    """The titles of its features that the kernels on outputs do not know. It is empty if there are none."""
    return " or ".join(feature.title for feature in features_of(instance) if feature.name not in WITH_OUTPUTS)


class _Nonconvex(Feature):
    is_separable = True
    is_convex = False

    def validate_with_others(self, instance: Instance) -> None:
        if others := unknown_to_outputs(instance):
            raise InputError(f"{self.title} cannot be combined with {others}")


class ValvePoints(_Nonconvex):
    """`Unit.fuel_cost` includes their cost, so the verifier needs nothing more."""

    name = "valve_points"
    title = "valve points"
    fields = (
        Field("valve_amplitude", "unit", "money/h", ("valvepointamplitude", "vpeamplitude")),
        Field("valve_frequency", "unit", "rad/MW", ("valvepointfrequency", "vpefrequency")),
    )

    def present(self, instance: Instance) -> bool:
        return any(map(has_valve_points, instance.units))

    def validate_unit(self, unit: Unit) -> None:
        assign(unit, valve_amplitude=number("valve_amplitude", unit.valve_amplitude, 0))
        assign(unit, valve_frequency=number("valve_frequency", unit.valve_frequency, 0))
        check_valve_points(unit)

    def formulate_unit(self, model: Formulation, block: Block) -> None:
        if has_valve_points(block.unit):
            add_ripple(model, block)
            order_after_twin(model, block)


class ProhibitedZones(_Nonconvex):
    name = "prohibited_zones"
    title = "prohibited zones"
    fields = (Field("prohibited_zones", "unit", "MW", ("poz", "pozs", "prohibitedzone", "prohibitedoperatingzones")),)

    def validate_unit(self, unit: Unit) -> None:
        assign(unit, prohibited_zones=checked_zones(unit))

    def formulate_unit(self, model: Formulation, block: Block) -> None:
        if block.unit.prohibited_zones:
            add_zones(model, block)

    def check_unit(self, audit: Audit, schedule: UnitSchedule) -> None:
        hours = zip(schedule.on, schedule.power, schedule.tolerance, strict=True)
        for hour, (on, power, tolerance) in enumerate(hours):
            for low, high in schedule.unit.prohibited_zones:
                if on and low + tolerance < power < high - tolerance:
                    text = f"makes {power:.10g} MW, within its prohibited zone from {low:.10g} to {high:.10g} MW"
                    audit.verdict.fault(schedule.unit, hour, text)


def _refuse_total_loss(instance: Instance, losses: Losses) -> None:
    """More output must always deliver more. Coefficients per unit, read as per MW, break this."""
    b, b0 = coefficients(losses)
    most = np.array([unit.p_max for unit in instance.units])
    incremental_losses = 2 * np.maximum(b, 0) @ most + b0
    worst = int(incremental_losses.argmax())
    if incremental_losses[worst] >= 1:
        raise InputError(
            f"losses: one more MW from unit {instance.units[worst].name} could lose {incremental_losses[worst]:.3g} "
            "MW. If the coefficients are per unit on 100 MVA, divide b by 100 and multiply b00 by 100"
        )


class TransmissionLosses(_Nonconvex):
    name = "losses"
    title = "transmission losses"

    def present(self, instance: Instance) -> bool:
        return instance.losses is not None

    def validate(self, instance: Instance) -> None:
        losses: Any = instance.losses
        if losses is None:
            return
        if not isinstance(losses, Losses):
            raise InputError("losses must be a Losses object, as in ucray.Losses(b=...)")
        if len(losses.b) != len(instance.units):
            raise InputError(f"losses: b has {len(losses.b)} rows, but there are {len(instance.units)} units")
        _refuse_total_loss(instance, losses)

    def remarks(self, instance: Instance) -> list[str]:
        b = np.array(instance.losses.b if instance.losses else [[0.0]])
        unequal = np.argwhere(np.triu(~np.isclose(b, b.T, rtol=SYMMETRY, atol=0)))
        if not len(unequal):
            return []
        row, column = unequal[0]
        return [
            f"The loss matrix b is not symmetric in {counted(len(unequal), 'pair')} of entries, which is usually a "
            f"misprint: row {row + 1}, column {column + 1} is {b[row, column]:g}, but row {column + 1}, column "
            f"{row + 1} is {b[column, row]:g}. Only the mean of such a pair counts."
        ]

    def formulate(self, model: Formulation) -> None:
        model.estimates[self.name] = LossEstimate(model)

    def check_sources(self, audit: Audit) -> None:
        losses = audit.instance.losses
        assert losses is not None
        b, b0 = coefficients(losses)
        power = np.array([own.power for own in audit.units])
        lost = (power * (b @ power)).sum(axis=0) + b0 @ power + losses.b00
        audit.inject(None, -lost)
        audit.supply_words = "after losses, the units deliver"
        audit.verdict.quantities[ENERGY_LOST] = float(lost.sum()) * audit.verdict.period_hours
