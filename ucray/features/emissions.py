"""Emissions, and a price on them.

A unit that is on emits `emission_fixed + emission_linear * p + emission_quadratic * p**2` tonnes an hour. At a price,
that is one more convex term in its running cost. Without a price, the tonnes are only counted.
"""

from ucray.errors import InputError, number
from ucray.model.audit import Audit, UnitSchedule
from ucray.model.feature import Feature
from ucray.model.instance import Instance
from ucray.model.registry import Field
from ucray.model.unit import Quadratic, Unit, assign

TONNES = "tonnes emitted"
CHARGE = "emission"  # the kind of cost


def _refuse_negative_emissions(unit: Unit) -> None:
    """Published curves often have a negative linear term, so that is judged by the curve's lowest point."""
    curve = Quadratic(unit.emission_fixed, unit.emission_linear, unit.emission_quadratic)
    power = unit.p_max
    if curve.quadratic > 0:
        power = min(max(-curve.linear / (2 * curve.quadratic), unit.p_min), unit.p_max)
    if curve.at(power) < 0:
        raise InputError(f"{unit.name}'s emission_linear is {curve.linear:g}, so it emits less than 0 at {power:g} MW")


class Emissions(Feature):
    name = "emissions"
    title = "emissions"
    merges_identical_units = True
    fields = (
        Field("emission_fixed", "unit", "t/h", ("emissionsfixed", "fixedemission", "fixedemissions", "co2fixed")),
        Field("emission_linear", "unit", "t/MWh", ("emissionslinear", "linearemission", "co2linear")),
        Field("emission_quadratic", "unit", "t/MW²h", ("emissionsquadratic", "quadraticemission", "co2quadratic")),
        Field("emission_price", "instance", "money/t", ("emissionsprice", "carbonprice", "co2price", "carbontax")),
    )
    is_separable = True

    def validate_unit(self, unit: Unit) -> None:
        assign(
            unit,
            emission_fixed=number(f"{unit.name}'s emission_fixed", unit.emission_fixed, 0),
            emission_linear=number(f"{unit.name}'s emission_linear", unit.emission_linear),
            emission_quadratic=number(f"{unit.name}'s emission_quadratic", unit.emission_quadratic),
        )
        if unit.emission_quadratic < 0:
            raise InputError(
                f"{unit.name}'s emission_quadratic is {unit.emission_quadratic:g}, so its emissions are not convex; "
                "use 0 or more"
            )
        if unit.emission_linear < 0:
            _refuse_negative_emissions(unit)

    def validate(self, instance: Instance) -> None:
        assign(instance, emission_price=number("emission_price", instance.emission_price, 0))

    def running_cost(self, instance: Instance, unit: Unit) -> Quadratic:
        price = instance.emission_price
        return Quadratic(price * unit.emission_fixed, price * unit.emission_linear, price * unit.emission_quadratic)

    def check_unit(self, audit: Audit, schedule: UnitSchedule) -> None:
        unit = schedule.unit

        def emitted(power: float) -> float:
            return unit.emission_fixed + unit.emission_linear * power + unit.emission_quadratic * power * power

        tonnes = sum(audit.expected(schedule, emitted))
        quantities = audit.verdict.quantities
        quantities[TONNES] = quantities.get(TONNES, 0.0) + tonnes
        audit.verdict.charge(CHARGE, audit.instance.emission_price * tonnes)
